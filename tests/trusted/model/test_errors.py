from fractions import Fraction

import pytest

from smtbisim import InputError, LimitReached, Model, load_model, same
from smtbisim.analysis.lint.claims import model_warnings
from smtbisim.trusted.model.rule import exact
from smtbisim.trusted.model.validation import compile_model
from smtbisim.trusted.support.limits import limits

HEAD = 'from smtbisim import Model, same\nmodel = Model("a b m", "[a b]* m [a b]*")\nmodel.claim("a/b m")\n'


def load(tmp_path, text, encoding="utf-8", /, **parameters):
    (tmp_path / "m.py").write_text(text, encoding=encoding)
    return load_model(tmp_path / "m.py", **parameters)


@pytest.mark.parametrize(
    ("line", "fragments"),
    [
        ('model.rule("x", "a a {m} .*", "m m")', ["leaves the configurations", "a a m  ->  a a m m"]),
        ('model.rule("x", ".* {a} .*", "b")', ["two distributions", "a a m", "matches in two ways"]),
        ('model.rule("x", "b {m}", {"m": "1/2", "m a": "1/3"})', ["sum to 5/6", "b m"]),
        ('model.rule("x", "{m}", {"m": 1/3, "m a": 1/3, "m b": 1/3})', ['Write "1/3"']),
        ('model.rule("x", "{m}", {"m": "3/2", "m a": "-1/2"})', ["negative"]),
        ('model.rule("x", "{m}", {})', ["sum to 0"]),
        ('model.rule("x", "{m}", {"m": "1e999999999"})', ["digits"]),
        ('model.rule("x", "{m} {a}", "m")', ["fills 1 hole, but the pattern has 2"]),
        ('model.rule("x", "{m}", "ma")', ["Separate letters"]),
        ('model.rule("x", "({m})*", "m")', ["hole cannot stand in a group"]),
        ('model.rule("x", "a | {m}", "m")', ["alternative"]),
        ('model.rule("", "m")', ["action's name"]),
        ('model.claim("a* m/a")', ["outside the configurations", "m  ~  a"]),
        ('model.claim("a/ m")', ["after the right word has ended"]),
        ('model.claim(same("a* m", 0, lambda n, letter: n + 1))', ["keeps growing"]),
        ('model.claim(same("a* m", [], lambda n, letter: n))', ["not hashable"]),
        ('model.claim(same("a* m", 0, lambda n, letter: 1 / n))', ["ZeroDivisionError"]),
        ('Model("a a")', ["twice"]),
        ('Model(["a/b"])', ["cannot be a letter"]),
        ("raise SystemExit(1)", ["SystemExit"]),
        ("model.rule(", ["SyntaxError"]),
        ("undefined", ["NameError"]),
    ],
)
def test_error_has_line_cause_and_example(tmp_path, line, fragments):
    with pytest.raises(InputError) as error:
        compile_model(load(tmp_path, HEAD + line))
    assert error.value.place[:2] == (str(tmp_path / "m.py"), 4)
    assert all(fragment in str(error.value) for fragment in fragments), str(error.value)


def test_disagreeing_rules_are_both_named(tmp_path):
    with pytest.raises(InputError, match=r"(?s)m.py:5: .*m.py:4 gives  1: b m.*m.py:5 gives  1: m a"):
        compile_model(load(tmp_path, HEAD + 'model.rule("x", "{a} m", "b")\nmodel.rule("x", "{a m}", "m a")'))


def test_matches_that_agree_are_fine():
    model = Model("a b")
    model.rule("x", ".* {} .*")
    model.rule("y", "a* {a} a*", {"": "1/4", "a a": 0.75, "b": 0})
    model.rule("z", "{a} {a}", {("", "a"): "1/3", ("a", ""): "2/3"})
    model.rule("z", "{a a}", "a")
    model.rule("never", "{a}", "b")
    model.claim("a/b")
    assert len(compile_model(model).actions) == 4
    assert not any("matches no" in warning for warning in model_warnings(model))


def test_a_claim_is_required_and_changes_are_noticed():
    model = Model("a b", "a*")
    with pytest.raises(InputError, match="claims nothing"):
        compile_model(model)
    model.claim(same("a*", 0, lambda n, _: n))
    compile_model(model)
    model.rule("x", "b")
    assert [w.partition(": ")[2] for w in model_warnings(model) if "matches no" in w] == [
        'rule "x" matches no configuration'
    ]
    model.rule("y", "{a}", "b")
    with pytest.raises(InputError, match="leaves"):
        compile_model(model)


def test_probabilities_are_exact():
    assert [exact(p) for p in (0.3, "0.3", "3 / 10", Fraction(3, 10), 1)] == [Fraction(3, 10)] * 4 + [1]
    for bad in (True, None, "x", "1/0", float("nan")):
        with pytest.raises(InputError):
            exact(bad)


BUILD = """from __future__ import annotations
from fractions import Fraction
from smtbisim import Model
def build(n: int, p=Fraction(1, 2), flag=False, text="", x: int | None = None, ratio=0.5):
    return Model("a", name=repr((n, p, flag, text, x, ratio)))
"""


def test_parameters_are_converted(tmp_path):
    model = load(tmp_path, BUILD, n="3", p="2/3", flag="false", text="7", x="4", ratio="1/3")
    assert model.name == repr((3, Fraction(2, 3), False, "7", 4, Fraction(1, 3)))


@pytest.mark.parametrize(
    ("text", "parameters", "cause"),
    [
        (BUILD, {}, "needs a value"),
        (BUILD, {"n": "x"}, "type int"),
        (BUILD, {"n": "1", "p": "1/0"}, "type Fraction"),
        (BUILD, {"n": "1", "m": "1"}, "unknown parameter 'm'"),
        (HEAD, {"n": "1"}, "unknown parameter"),
        ("x = 1", {}, "neither"),
        ("model = 1", {}, "not a Model"),
    ],
)
def test_bad_parameters_and_files(tmp_path, text, parameters, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, text, **parameters)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_files_as_people_save_them(tmp_path, encoding):
    assert load(tmp_path, HEAD.replace("\n", "\r\n\r\n"), encoding).alphabet == ("a", "b", "m")


def test_declared_encoding_is_used_and_no_other_is_guessed(tmp_path):
    text = 'from smtbisim import Model\nmodel = Model("é")'
    assert load(tmp_path, "# coding: latin-1\n" + text, "latin-1").alphabet == ("é",)
    with pytest.raises(InputError, match=r"m.py:2: byte 0xe9"):
        load(tmp_path, text, "latin-1")


def test_endless_model_file_meets_the_time_limit(tmp_path):
    with pytest.raises(LimitReached), limits(timeout=0.1):
        load(tmp_path, "while True: pass")
