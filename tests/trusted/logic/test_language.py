import pytest

from smtbisim import InputError, Truth, decide
from smtbisim.trusted.support.errors import Place


@pytest.mark.parametrize(
    ("sentence", "truth"),
    [
        ("true or false and false", True),
        ("not true or true", True),
        ("false -> false -> false", True),
        ("true or true -> false", False),
        ("false -> true <-> false", False),
        ("false <-> false <-> false", False),
        ('exists x. false or x = ""', True),
        ('not exists x. false or x = ""', False),
        ('∀x. ∃y. x ⪯ y ∧ x ≠ y ∧ ¬(y ∈ "0*") ∧ y ∉ "1*" ∧ eqL(y, y) ∧ ε ⪯ x', True),
        ("forall x: exists y: !(x == y) && prefix(x, y) || false;", True),
        ("exists y. forall x. prefix(x, y)", False),
        ('forall x, y in "0*". prefix(x, y) | prefix(y, x)', True),
        ('forall x in ".*", y in "0*". prefix(x, y) | prefix(y, x)', False),
        ('exists x. x = "0" and (exists x. x = "1") and last(x, "0")', True),
        ('exists x. x = x ++ "0"', False),
        ('forall x. "0" ++ x = x ++ "0" <-> x in "0*"', True),
        ('def zeros(x) := x in "0*"; def same(x, y) := x = y; forall x in zeros. ("0" ++ x, x ++ "0") in same', True),
        ("forall m, n. m + n = n + m", True),
        ("forall n. exists m. n = 2 * m or n = m * 2 + 1", True),
        ("exists n. 1 < n < 2", False),
        ("forall n in Nat. n >= 0", True),
        ("340282366920938463463374607431768211455 + 1 = 340282366920938463463374607431768211456", True),
        ('binary("0 1 1", 6) and binary("0 1 1 0", 6) and binary("", 0) and not binary("0 1 1", 3)', True),
    ],
)
def test_meaning(sentence, truth):
    assert decide(sentence).verdict == (Truth.TRUE if truth else Truth.FALSE)


def test_a_hash_is_a_letter_in_quotes_and_a_comment_outside():
    result = decide("""x in "# X'?" # or x = "#"\n and last(x, "X'")  # it's the end""", alphabet="# X'")
    assert result.solutions == ({"x": "# X'"},)


def test_one_letter_is_enough_for_numbers_and_stays_the_only_letter():
    assert decide("forall x, y. eqlen(x, y) -> x = y and 2 + 3 = 5", alphabet="a")
    assert decide("not len(x) > 1", alphabet="a").solutions == ({"x": ""}, {"x": "a"})


@pytest.mark.parametrize(
    ("sentence", "witness", "counterexample"),
    [
        ("exists a, b. 3 * a + 5 * b = 22", {"a": 4, "b": 2}, None),
        ("forall n. n > 4 -> exists a, b. n = 3 * a + 5 * b", None, {"n": 7}),
        ('forall x in "0 1+". forall y in "1 1+". len(x) < len(y)', None, {"x": "0 1", "y": "1 1"}),
        ('not exists x. last(x, "1")', None, {"x": "1"}),
        ('def goal := exists x. last(x, "1"); def main := goal; main', {"x": "1"}, None),
        ("exists x. true", {"x": ""}, None),
        ("forall x. x = x", None, None),
        ('"0" = "0"', None, None),
    ],
)
def test_values_that_show_the_answer(sentence, witness, counterexample):
    result = decide(sentence)
    assert (result.witness, result.counterexample) == (witness, counterexample)


def test_open_formulas():
    exact, cut = (decide("m + n = 2", solutions=count) for count in (3, 2))
    assert sorted(values["m"] for values in exact.solutions) == [0, 1, 2]
    assert (exact.verdict, exact.variables, exact.more) == (Truth.SATISFIABLE, ("m", "n"), False)
    assert (len(cut.solutions), cut.more) == (2, True)
    assert decide("n + 1 = 0").verdict == Truth.UNSATISFIABLE


@pytest.mark.parametrize(
    ("text", "line", "column", "cause"),
    [
        ("", 1, 1, "unexpected end"),
        ("forall x.\n  x = ", 2, 6, "unexpected end"),
        ("forall x y. x = y", 1, 10, "unexpected `y`"),
        ("x = y\nand $", 2, 5, "unexpected '\\$'"),
        ('x = "0', 1, 5, "not closed"),
        ("x = “0”", 1, 5, "straight quotes"),
        ('true and\n x in "0 (1 2)"', 2, 13, "'2' is not a letter"),
        ('x = "01"', 1, 5, "Separate letters"),
        ('x = "0*"', 1, 5, "use `in`"),
        ('(x, y) in "0/ 1"', 1, 11, "has ended"),
        ('(x, y, z) in "0"', 1, 8, "one word or a pair"),
        ("prefx(x, y)", 1, 1, "Did you mean `prefix`"),
        ("prefix(x)", 1, 1, "takes 2 arguments, not 1"),
        ("S(x)", 1, 1, "--model"),
        ('last(x, "1") and x = 1', 1, 22, "a number, but a word"),
        ("prefix(x, y) and x < y", 1, 18, "`x` is a word, but a number"),
        ('def f(n) := n > 0; f("1")', 1, 22, "a word, but a number"),
        ("x = 01", 1, 5, "cannot start with 0"),
        ("x = y ++ z", 1, 10, "undecidable"),
        ("len(x) = n", 1, 10, "length can only"),
        ("m * n = 6", 1, 1, "one constant"),
        ("x + 1", 1, 1, "a formula is needed"),
        ("(x = y) = (y = x)", 1, 2, "a word or a number"),
        ("def f(x) := x = y; true", 1, 17, "`y` is not bound"),
        ("def f(x) := f(x); true", 1, 13, "not a predicate"),
        ("def f := true; def f := false; f", 1, 20, "already defined"),
        ("forall x, x. true", 1, 11, "twice"),
        ('last(x, "0 1")', 1, 9, "one letter"),
    ],
)
def test_an_error_has_its_line_and_column(text, line, column, cause):
    with pytest.raises(InputError, match=cause) as error:
        decide(text)
    assert error.value.place == Place("<formula>", line, column)
