import gc
import os
from fractions import Fraction as F

import pytest

from smtbisim.finite.equivalence import Bisimilarity, compare_systems
from smtbisim.finite.system import System, certainly

FAIR = 'des (0,3,4)\n(0,"toss",1 1/2 2)\n(1,"win",3)\n(2,"lose",3)\n'
SPLIT = 'des (0,4,6)\n(0,"toss",1 1/4 2 1/4 3)\n(1,"win",4)\n(2,"win",5)\n(3,"lose",4)\n'


@pytest.fixture
def run(program, tmp_path, monkeypatch):
    files = {
        "fair.aut": FAIR,
        "split.aut": SPLIT,
        "biased.aut": FAIR.replace("1/2", "1/3"),
        "die.tra": "dtmc\n0 1 0.3333333333\n0 2 0.3333333333\n0 3 0.3333333333\n1 1 1\n2 2 1\n3 3 1\n",
        "die.lab": "#DECLARATION\ninit one two odd\n#END\n0 init\n1 one odd\n2 two\n3 odd\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(gc, "freeze", lambda: None)  # the commands would freeze the objects of the whole suite
    return program


def test_minimize_writes_an_equivalent_quotient(run):
    done = run("minimize", "split.aut", "--blocks", "--json", "-o", "small.drn")
    assert done.returncode == 0
    assert (done.json["states"], done.json["transitions"], done.json["blocks"]) == (4, 3, [0, 1, 1, 2, 3, 3])
    done = run("equiv", "small.drn", "fair.aut", "--json")
    assert (done.returncode, done.json["verdict"], done.json["formula"]) == (0, "bisimilar", None)


def test_minimize_options_and_notes(run):
    done = run("minimize", "die.tra", "--labels", "odd", "--blocks")
    assert done.stdout == "states: 4 -> 3\ntransitions: 4 -> 3\nstate block\n0 0\n1 1\n2 2\n3 1\n"
    assert "die.tra:2:" in done.stderr and "0.3333333333 as 1/3" in done.stderr
    assert run("minimize", "die.tra", "--labels", "", "--json").json["states"] == 1
    assert run("minimize", "split.aut", "--ignore-actions", "--json").json["states"] == 3


def test_equiv_shows_a_formula(run):
    done = run("equiv", "fair.aut", "biased.aut")
    assert done.returncode == 1
    assert done.stdout.startswith("not bisimilar\n") and "<toss>[>=1/2] <win>true" in done.stdout


def test_output_does_not_depend_on_the_hash_seed(run, cli, tmp_path):
    other_seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    run("minimize", "die.tra", "-o", "1.aut")
    cli("minimize", "die.tra", "-o", "2.aut", cwd=tmp_path, env={**os.environ, "PYTHONHASHSEED": other_seed})
    assert (tmp_path / "1.aut").read_text() == (tmp_path / "2.aut").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["minimize", "fair.aut", "-o", "fair.aut"], "overwrite"),
        (["minimize", "fair.aut", "-o", "out.tra"], ".aut or .drn"),
        (["minimize", "die.lab"], "Name the .tra file"),
        (["equiv", "fair.aut", "absent.aut"], "cannot read"),
    ],
)
def test_bad_input(run, arguments, cause):
    done = run(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


def test_a_timeout_is_unknown(run):
    done = run("equiv", "fair.aut", "biased.aut", "--timeout", "1e-9", "--json")
    assert (done.returncode, done.json["verdict"]) == (3, "unknown")


def test_every_way_to_start_must_be_matched():
    def starting(*initial):
        return System([(), (), ()], [frozenset("p"), frozenset("p"), frozenset()], initial)

    twins, mixed = ((0, F(1, 2)), (1, F(1, 2))), ((0, F(1, 2)), (2, F(1, 2)))
    one = starting(certainly(0))
    assert compare_systems(one, starting(certainly(1), twins)).verdict is Bisimilarity.BISIMILAR
    assert str(compare_systems(one, starting(certainly(2))).formula) == '"p"'
    assert str(compare_systems(one, starting(mixed)).formula) == '<start>"p"'
    result = compare_systems(one, starting(certainly(0), certainly(2)))
    assert (result.verdict, str(result.formula), result.from_start) == (
        Bisimilarity.NOT_BISIMILAR,
        '!<start>!"p"',
        True,
    )


def test_vacuous_answers_come_with_a_warning(run):
    for arguments, cause in [
        (["equiv", "fair.aut", "./fair.aut"], "compared with itself"),
        (["minimize", "die.tra", "--labels", ""], "whatever the probabilities are"),
    ]:
        done = run(*arguments, "--json")
        (warning,) = done.json["warnings"]
        assert done.returncode == 0 and cause in warning and f"warning: {warning}" in done.stderr


def test_a_comparison_warns_only_if_nothing_can_be_observed():
    def warnings(*rows):
        system = System(rows, [frozenset()] * len(rows), (certainly(0),))
        return " ".join(compare_systems(system, system).warnings)

    assert "no initial state has a move" in warnings((), (("a", certainly(0)),))
    assert "all reachable states" in warnings((("a", certainly(1)),), (("a", certainly(0)),), ())
    assert not warnings((("a", certainly(1)),), (("b", certainly(0)),))
