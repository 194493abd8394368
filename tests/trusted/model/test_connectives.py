"""`and` and `or` on sets and relations are refused, and a test for `None` is not."""

import pytest

from smtbisim import InputError, automaton, formula, load_model, pattern, same

LANGUAGES = {
    "pattern": pattern("a"),
    "combination": pattern("a") | "b",
    "automaton": automaton(0, lambda state, letter: state, bool),
    "formula": formula("x = x"),
    "same": same("a*", 0, lambda value, letter: value),
}
FAR = "[" + "q, " * 300 + "][0]"
"""An operand so long that the jump over it needs a prefix."""


def run(statements, p, in_function):
    """Return the `result` that the statements leave. Locals and globals are compiled differently."""
    if in_function:
        body = statements.replace("\n", "\n    ")
        statements = f"def f(p, q):\n    {body}\n    return result\nresult = f(p, q)"
    names = {"p": p, "q": pattern("b")}
    exec(statements, names)
    return names["result"]


@pytest.mark.parametrize("kind", LANGUAGES)
@pytest.mark.parametrize(("connective", "operator"), [("and", "&"), ("or", "|")])
def test_every_kind_names_the_right_operator(kind, connective, operator):
    with pytest.raises(InputError) as error:
        run(f"result = p {connective} q", LANGUAGES[kind], in_function=False)
    assert f"Write `p {operator} q`" in str(error.value)


@pytest.mark.parametrize("in_function", [False, True])
@pytest.mark.parametrize(
    ("expression", "connective"),
    [
        ("p and q", "and"),
        ("p or 'b'", "or"),
        ("p and q and q", "and"),
        ("None or p or q", "or"),
        ("(p and q) or q", "and"),
        ("(p or q) and q", "or"),
        ("(p\n or q)", "or"),
        ("p & q or q", "or"),
        ("(p if q else q) and q", "and"),
        ("[each and q for each in [p]]", "and"),
        ("(lambda: p or q)()", "or"),
        pytest.param(f"p and {FAR}", "and", id="far"),
        pytest.param(f"(p or {FAR}) and {FAR}", "or", id="far and nested"),
    ],
)
def test_a_connective_is_refused_wherever_it_stands(expression, connective, in_function):
    with pytest.raises(InputError, match=f"^`{connective}` does not combine"):
        run(f"result = {expression}", pattern("a"), in_function)


@pytest.mark.parametrize("in_function", [False, True])
@pytest.mark.parametrize("p", [pattern("a"), None])
@pytest.mark.parametrize(
    "statements",
    [
        "result = False\nif p: result = True",
        "result = True\nif not p: result = False",
        "result = False\nif p and q: result = True",
        "result = False\nif p or not q: result = True",
        "result = False\nif (p or None) and q: result = True",
        "result = False\nif found := p: result = True",
        "result = False\nwhile p and not result: result = True",
        "result = False\nmatch p:\n    case found if found: result = True",
        "result = True if p else False",
        "result = (True if p else False) and True",
        "result = (0 or False) if not p else (1 and True)",
        "result = not (not p or False)",
        "result = bool(p) and True",
        "result = any([p]) or False",
        "result = len([each for each in [p] if each]) == 1",
        "result = len(list(filter(None, [p]))) == 1",
    ],
)
def test_a_condition_tells_a_pattern_from_none(statements, p, in_function):
    assert run(statements, p, in_function) is (p is not None)


def test_a_hot_function_is_judged_like_a_cold_one():
    """Python rewrites the instructions of a function that runs often."""

    def either(left, right):
        return left or right

    for _ in range(1000):
        either(None, 1)
    with pytest.raises(InputError, match="`or` does not combine"):
        either(pattern("a"), "b")


def test_the_error_names_the_line_of_the_model(tmp_path):
    path = tmp_path / "m.py"
    path.write_text('from smtbisim import *\nmodel = Model("a b", ".")\nmodel.claim(pattern("a/b") or "b/a")')
    with pytest.raises(InputError, match=r"m\.py:3: `or` does not combine"):
        load_model(path)
