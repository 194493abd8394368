import subprocess
import sys

import pytest
from paths import ROOT


@pytest.fixture(autouse=True)
def in_the_root(monkeypatch):
    monkeypatch.chdir(ROOT)


def test_a_true_sentence_has_a_witness(program):
    run = program("decide", 'exists x. last(x, "b") and len(x) = 1', "--alphabet", "a b")
    assert (run.returncode, run.stdout) == (0, 'true\n  witness  x = "b"\n')


def test_a_false_sentence_has_a_counterexample(program):
    run = program("decide", "forall n. n > 0", "--json")
    assert (run.returncode, run.json["verdict"], run.json["counterexample"]) == (1, "false", {"n": 0})


def test_an_open_formula_about_a_model_is_read_from_a_file(program, tmp_path):
    (tmp_path / "steps.fo").write_text('# where can p X go?\r\ndelta("a", "p X", y, z) and z > 0\r\n', "utf-16")
    run = program(
        "decide", f"@{tmp_path / 'steps.fo'}", "--model", "models/pushdown.py", "--param", "pop=1/10", "--json"
    )
    assert run.returncode == 0
    assert run.json["solutions"] == [{"y": "p", "z": 1}, {"y": "q X X", "z": 9}]
    assert run.json["more"] is False


def test_an_error_in_a_file_names_the_file(program, tmp_path):
    (tmp_path / "bad.fo").write_text("true\nand and")
    run = program("decide", f"@{tmp_path / 'bad.fo'}")
    assert (run.returncode, run.stdout) == (2, "")
    assert run.stderr.startswith(f"{tmp_path / 'bad.fo'}:2:5: syntax error")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["README.md"], "Write @README.md"),
        (["true", "--alphabet", "a", "--model", "models/pushdown.py"], "not both"),
        (["true", "--param", "n=1"], "no --model"),
    ],
)
def test_bad_arguments(program, arguments, cause):
    run = program("decide", *arguments)
    assert run.returncode == 2
    assert cause in run.stderr


def test_a_limit_gives_unknown(program):
    run = program("decide", 'x in ".* 1 . . . . . . . ."', "--max-automaton-size", "100", "--json")
    assert (run.returncode, run.json["verdict"]) == (3, "unknown")


def test_a_model_without_formulas_does_not_import_lark():
    script = "import sys, smtbisim as s; m = s.Model('a'); m.claim('a'); s.check(m, s.proof_from(m, 'a'))"
    assert subprocess.run([sys.executable, "-c", f"{script}; sys.exit('lark' in sys.modules)"]).returncode == 0
