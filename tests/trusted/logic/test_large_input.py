import pytest

from smtbisim import InputError, LimitReached, decide

DEEP = 1_500
"""Beyond Python's recursion limit of 1,000, even for code that takes only one frame for each level."""


def chain(count):
    return " and ".join(f'x{i + 1} = x{i} ++ "1"' for i in range(count))


def variables(count):
    return ", ".join(f"x{i}" for i in range(count))


@pytest.mark.parametrize(
    "text",
    [
        "not " * DEEP + "true",
        "forall x. " * DEEP + "true",
        "".join(f"exists x{i}. " for i in range(DEEP)) + "true",
        "(true and " * DEEP + "true" + ")" * DEEP,
        ("(" + "true <-> " * 63) * 90 + "true" + ")" * 90,
        "n = " + "(1 + " * DEEP + "1" + ")" * DEEP,
        'x in "' + "(" * DEEP + "0" + ")" * DEEP + '"',
    ],
    ids=["negations", "one variable", "many variables", "conjunctions", "equivalences", "sums", "pattern"],
)
def test_deep_nesting_is_refused(text):
    with pytest.raises(InputError, match="nested more than 100 deep"):
        decide(text)


@pytest.mark.parametrize(
    "text",
    [f"exists {variables(DEEP)}. true", chain(DEEP), "n = " + " + ".join(["m"] * DEEP)],
    ids=["bound", "free", "sum"],
)
def test_too_many_variables_are_refused(text):
    with pytest.raises(InputError, match="more than 100 variables"):
        decide(text)


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("(" * DEEP + "false" + ")" * DEEP, False),
        ("def f(x) := true; forall x. " + " and ".join(["f(x)"] * DEEP), True),
        (" -> ".join(["true"] * DEEP) + " -> false", False),
        (" <-> ".join(["false"] * 1001), False),
        ("def p0 := false;" + "".join(f"def p{i + 1} := not p{i};" for i in range(DEEP)) + f"p{DEEP}", False),
        (
            "def p0(x, y) := prefix(x, y);"
            + "".join(f"def p{i + 1}(x, y) := p{i}(x, y) and p{i}(y, x);" for i in range(200))
            + "forall x, y. p200(x, y) <-> x = y",
            True,
        ),
        ('forall x. x = "' + "0 " * 3000 + '" -> last(x, "0")', True),
        ("".join(f'{("forall", "exists")[i % 2]} x{i} in "0*". ' for i in range(98)) + "x96 = x97", True),
        (f"forall {variables(24)}. " + " or ".join(f'x{i} in "1 .*"' for i in range(24)), False),
    ],
    ids=["parentheses", "and", "implies", "iff", "definitions", "doubling", "word", "alternation", "wide"],
)
def test_long_formulas_are_answered(text, truth):
    assert bool(decide(text)) == truth


def test_the_deepest_and_widest_formula_fits_on_the_stack():
    names = [f"x{i}" for i in range(98)]
    equal = f"def equal({', '.join(names)}) := {' = '.join(names)};"
    quantifiers = "".join(f'forall {name} in ".*". ' for name in names)
    assert decide(f"{equal} {quantifiers} equal({', '.join(reversed(names))}) -> x0 = x97", alphabet="a b")


def test_many_variables_get_a_witness():
    witness = decide(f'exists {variables(16)}. x0 = "0" and {chain(15)}').witness
    assert witness == {f"x{i}": " ".join("0" + "1" * i) for i in range(16)}


@pytest.mark.parametrize(
    "text",
    [
        'exists y. x = y ++ "1" and y in ".* 1' + " ." * 30 + '"',
        'x = "' + "0 1 " * DEEP + '" ++ y',
        "len(x) = len(y) + 1000000000000",
        " and ".join(f'last(x{i}, "1")' for i in range(90)),
    ],
    ids=["pattern", "shift", "offset", "variables"],
)
def test_large_automata_stop_at_the_size_limit(text):
    with pytest.raises(LimitReached, match="size limit of 20,000"):
        decide(text, max_automaton_size=20_000)
