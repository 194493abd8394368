import shutil
from dataclasses import replace
from fractions import Fraction

import pytest
from paths import ROOT
from typer.testing import CliRunner

from smtbisim import InputError, LimitReached, Proof, check, decide, formula, load_model, proof_from, same
from smtbisim.cli.app import application
from smtbisim.evidence.proofs.proof import Invariant

MODELS = ROOT / "models"
PUSHDOWN = str(MODELS / "pushdown.py")

PATTERNS = ["p/r X/[X X']* Z/", "q/r X/Y X/[X X']* Z/", "r Y? [X X']/[X X']*"]
FORMULA = """
       (x in "p X* Z" and y in "r [X X']*" and len(x) = len(y) + 1)
    or (x in "r [X X']*" and y in "r [X X']*" and len(x) = len(y))
    or (x in "q X* Z" and y in "r Y [X X']*" and len(x) = len(y) + 1)
    or (x in "r Y [X X']*" and y in "r Y [X X']*" and len(x) = len(y))
"""
EXAMPLE_3 = ["--relation", " | ".join(PATTERNS), "--symmetric"]


@pytest.fixture(scope="module")
def pushdown():
    return load_model(PUSHDOWN)


def conjuncts(model, proof):
    return [failure.conjunct for failure in check(model, proof).failures]


def test_example_3_is_one_proof_as_patterns_and_as_a_formula(pushdown):
    proof = proof_from(pushdown, *PATTERNS, symmetric=True)
    assert check(pushdown, proof)
    assert proof == proof_from(pushdown, formula(FORMULA), symmetric=True)
    assert not check(load_model(PUSHDOWN, pop="1/3"), proof)


def test_example_3_needs_its_converse_and_each_of_its_parts(pushdown):
    assert "symmetry" in conjuncts(pushdown, proof_from(pushdown, *PATTERNS))
    for missing, conjunct in enumerate(["claim", "mass", "transitivity"]):
        rest = PATTERNS[:missing] + PATTERNS[missing + 1 :]
        assert conjunct in conjuncts(pushdown, proof_from(pushdown, *rest, symmetric=True))


def test_a_failure_names_the_pair_the_action_and_both_distributions(pushdown):
    (failure,) = check(pushdown, proof_from(pushdown, formula("claim(x, y)"), symmetric=True)).failures
    assert (failure.conjunct, set(failure.words), failure.action) == ("mass", {"p X Z", "r X"}, "a")
    masses = {entry.members: entry.left + entry.right for entry in failure.classes}
    assert (masses["q X X Z",], masses["r Y X",], len(masses)) == (Fraction(1, 2), Fraction(3, 10), 5)


def test_a_fold_gives_a_proof():
    model = load_model(MODELS / "random_walk.py")
    assert conjuncts(model, proof_from(model, same("1*", 0, lambda *_: 0))) == ["claim"]
    assert check(model, proof_from(model, same("1*", 0, lambda *_: 0), "1* /1+", symmetric=True))
    with pytest.raises(InputError, match="at least one"):
        proof_from(model)


def test_r_is_reflexive_on_the_configurations_and_the_invariant_only(pushdown):
    proof = proof_from(pushdown, "./.*")
    assert decide("forall x, y. R(x, y) <-> x in S and y in S and eqlen(x, y)", model=pushdown, proof=proof)
    only_p = replace(proof_from(pushdown, "p/q"), invariant=Invariant(2, 0, (1,), ((0, "p", 1),)))
    assert decide("R(x, y)", model=pushdown, proof=only_p).solutions == ({"x": "p", "y": "p"},)
    with pytest.raises(InputError, match="needs its model"):
        decide("true", proof=proof)


def test_the_command_saves_a_proof_that_it_then_accepts(program, tmp_path):
    (tmp_path / "r.fo").write_text(FORMULA)
    saved = tmp_path / "proof.json"
    assert program("check", PUSHDOWN, "--formula", f"@{tmp_path / 'r.fo'}", "--symmetric", "-o", saved).returncode == 0
    run = program("check", PUSHDOWN, saved, "--json")
    assert (run.returncode, run.json["verdict"], run.json["states"]) == (0, "proved", Proof.load(saved).states)


def invoke(*arguments):
    return CliRunner().invoke(application(), ["check", PUSHDOWN, *map(str, arguments)])


def test_the_command_saves_no_rejected_relation(tmp_path):
    run = invoke("--relation", PATTERNS[0], "-o", tmp_path / "proof.json")
    assert run.exit_code == 1
    assert "symmetry" in run.stdout
    assert not (tmp_path / "proof.json").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "give either"),
        (["proof.json", "--relation", "p"], "give either"),
        (["proof.json", "--symmetric"], "not with a proof file"),
        (["--relation", "p/w"], "--relation: 'w' is not a letter"),
        (["--formula", "x = w"], "--formula:1:5: the variable `w` is not bound"),
        (["--relation", "p", "-o", PUSHDOWN], "overwrite"),
    ],
)
def test_bad_arguments(arguments, cause):
    run = invoke(*arguments)
    assert run.exit_code == 2
    assert cause in run.stderr


@pytest.mark.skipif(not shutil.which("mona"), reason="MONA is not installed")
def test_mona_agrees_on_a_proof_and_on_a_non_proof():
    good, bad = invoke(*EXAMPLE_3, "--with", "mona"), invoke(*EXAMPLE_3[:2], "--with", "mona")
    assert (good.exit_code, good.stdout.splitlines()[-1]) == (0, "MONA agrees: proved")
    assert (bad.exit_code, bad.stdout.splitlines()[-1]) == (1, "MONA agrees: rejected")


@pytest.mark.parametrize("valid", [True, False])
def test_a_disagreement_is_an_internal_error(monkeypatch, tmp_path, valid):
    monkeypatch.setattr("smtbisim.evidence.ws1s.mona.check_with_mona", lambda *_: not valid)
    run = invoke(*EXAMPLE_3[: 2 + valid], "--with", "mona", "-o", tmp_path / "proof.json")
    assert (run.exit_code, run.stdout) == (70, "")
    assert "disagree" in run.stderr
    assert not (tmp_path / "proof.json").exists()


def test_a_second_opinion_that_does_not_come_is_unknown(monkeypatch):
    def give_up(*_):
        raise LimitReached("out of memory")

    monkeypatch.setattr("smtbisim.evidence.ws1s.mona.check_with_mona", give_up)
    run = invoke(*EXAMPLE_3, "--with", "mona")
    assert run.exit_code == 3
    assert run.stdout.startswith("proved")
    assert "MONA: unknown: out of memory" in run.stdout
