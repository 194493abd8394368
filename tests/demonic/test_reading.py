from fractions import Fraction

import pytest

from smtbisim.demonic import Verdict, load, parse, run, verify
from smtbisim.trusted.support.errors import InputError

DEEP = 1_200  # past Python's limit of 1,000 nested calls


@pytest.mark.parametrize(
    ("text", "line", "column", "fragment"),
    [
        ("P = l:a\nQ = l:b;", 2, 1, "ends with `;`"),
        ("P = l:a.", 1, 9, "end of text"),
        ("P = a.0;", 1, 6, "needs a label"),
        ("\n\nP = l:a $;", 3, 9, "'$'"),
        ("P = 7;", 1, 5, "not a process"),
        ("P = 0:a;", 1, 5, "0 cannot be a label"),
        ("P = !l:'a;", 1, 9, "only an input"),
        ("Proto = 0; check Prot ~ 0;", 1, 18, "Did you mean Proto?"),
        ("P(x) = 0; check P ~ 0;", 1, 17, "takes 1 argument, not 0"),
        ("P = 0;\nP = 0;", 2, 1, "defined twice"),
        ("P(x, x) = 0;", 1, 6, "listed twice"),
        ("param n = 1; param n = 2;", 1, 20, "declared twice"),
        ("P = l:c(x).m:'c<x> | k:'c<x>;", 1, 27, "x is not defined"),
        ("P = l:c | m:'c<1>;", 1, 14, "0 subscripts and 1 value"),
        ("P = (new c[0]) l:c;", 1, 10, "hide nothing"),
        ("check l:{0.33: 0, 0.66: 0} ~ 0;", 1, 7, "sum to 99/100"),
        ("check l:(0 +[2] 0) ~ 0;", 1, 14, "between 0 and 1"),
        ("check l[1 % 0]:a ~ 0;", 1, 11, "division by zero"),
        ('check l["a" + 1]:a ~ 0;', 1, 9, "number is needed"),
        ("check par i in 0..1/2: 0 ~ 0;", 1, 11, "takes integers"),
        ("check 0 ~ 0 for i in 1..0;", 1, 1, "vacuously"),
        ("P = 0;", None, None, "no `check`"),
        ("X = Y + l:a; Y = X; check X ~ 0;", 1, 18, "unguarded recursion"),
        ("X(n) = X(n + 1); check X(0) ~ 0;", 1, 8, "2,000 nested calls"),
        ("X(n) = l:a.X(n * n); check X(2) ~ 0;", 1, 16, "4,096 bits"),
        ("check par i in 0..99999999999999999999: 0 ~ 0;", 1, 11, "10,000 rounds"),
    ],
)
def test_bad_input_names_its_place(text, line, column, fragment):
    with pytest.raises(InputError) as error:
        verify(parse(text, file="f.ccs"))
    assert error.value.place == ("f.ccs", line, column)
    assert fragment in str(error.value)


def test_exponential_unfolding_is_stopped():
    with pytest.raises(InputError, match="100,000 terms"):
        verify(parse("X(n) = if n then (X(n - 1) | X(n - 1)) else 0; check X(99) ~ 0;"))


@pytest.mark.parametrize(("opening", "core", "closing"), [("(new c)", "0", ""), ("(0 | ", "0", ")")])
def test_deep_nesting_is_refused(opening, core, closing):
    with pytest.raises(InputError, match="limit of 100 levels"):
        parse(f"P = {opening * DEEP}{core}{closing * DEEP};")


def test_long_chains_and_many_brackets_are_fine():
    chain = "l:a." * DEEP
    program = parse(f"P = {'(' * DEEP}{chain}0{')' * DEEP}; check P ~ {chain}l:b;")
    [found] = verify(program).comparisons
    assert found.witness.right.traces == {("a",) * DEEP + ("b",): 1}
    assert run(program, "P", str(found.witness.scheduler)) == found.witness.left


def test_parameters_follow_their_defaults():
    text = 'param n = 3; param m = n + 1; param p = 1/2; param s = "x";'
    assert parse(text, {"n": " 5", "p": "0.1", "s": "7"}).parameters == {"n": 5, "m": 6, "p": Fraction(1, 10), "s": "7"}
    for given, fragment in ({"k": "1"}, "n, m, p, s"), ({"n": "three"}, "takes a number"), ({"p": "1/0"}, "number"):
        with pytest.raises(InputError, match=fragment):
            parse(text, given)


@pytest.mark.parametrize(
    ("scheduler", "fragment"),
    [("tos", "Did you mean toss"), ("toss[i]", "no variables"), ("toss^2", "0 and 1"), ("if toss then 0", "`else`")],
)
def test_bad_schedulers(scheduler, fragment):
    with pytest.raises(InputError, match=fragment):
        run(parse("P = toss:a;"), "P", scheduler)


def test_every_kind_of_label_reads_back_from_a_scheduler():
    program = parse('P(v) = l["a b", -1, 1/2]:tau . 1:tau . 2[v]:\'o<v>; check P(0) ~ P(1);')
    witness = verify(program).comparisons[0].witness
    assert run(program, "P(0)", str(witness.scheduler)) == witness.left != witness.right


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_files_from_windows(tmp_path, encoding):
    path = tmp_path / "a.ccs"
    path.write_bytes("# é\r\n\r\nP = (ν c) l:τ;\t\r\ncheck P ~ l:tau;".encode(encoding))
    [found] = verify(load(path)).comparisons
    assert (found.demonic, found.place.line) == (Verdict.HOLDS, 4)
