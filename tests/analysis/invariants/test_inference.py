from dataclasses import replace

import pytest
from paths import ROOT

from smtbisim import Model, Proof, Verdict, check, load_model, synthesize
from smtbisim.evidence.proofs.proof import Invariant

MODELS = ROOT / "models"


@pytest.fixture
def unconstrained(tmp_path):
    lines = (MODELS / "dining.py").read_text().splitlines()
    (tmp_path / "m.py").write_text("\n".join(line for line in lines if "configurations=" not in line))
    return load_model(tmp_path / "m.py")


def test_model_without_configurations_is_proved(unconstrained):
    assert check(unconstrained, synthesize(unconstrained).proof)


def test_invariant_is_inferred_where_it_helps(tmp_path):
    model = Model("a b x y")  # no 1-state proof over all words, as x a and y a differ
    model.rule("p", "x .+")
    model.claim("a* x/y")
    assert synthesize(model, 1, invariant="never").verdict is Verdict.UNKNOWN
    proof = synthesize(model, 1).proof
    proof.save(tmp_path / "p.json")
    assert Proof.load(tmp_path / "p.json") == proof
    assert check(model, proof)
    assert not check(model, replace(proof, invariant=None))


def test_invariant_is_checked(unconstrained):
    proof = synthesize(unconstrained, invariant="always").proof
    assert check(unconstrained, proof)
    kept = proof.invariant.transitions
    for lost, action in (("told", True), ("tossing", False)):
        smaller = replace(proof.invariant, transitions=tuple(edge for edge in kept if edge[1] != lost))
        (failure,) = check(unconstrained, replace(proof, invariant=smaller)).failures
        assert (failure.conjunct, failure.action is not None) == ("invariant", action)
    assert not check(unconstrained, replace(proof, invariant=Invariant(1, 0, (), ())))


def test_a_bound_says_which_proofs_it_ranges_over(program):
    path = MODELS.parent / "tests/faults/loose_invariant.py"
    assert check(load_model(path), Proof.load(path.with_suffix(".json")))  # 1 state, under another invariant
    for when, scope, phrase in [
        ("always", "invariant", "proofs with the inferred invariant"),
        ("never", "configurations", "proofs with no invariant"),
    ]:
        arguments = path, "--invariant", when
        result = program("synth", *arguments, "--json").json
        assert (result["minimal"], result["scope"]) == (True, scope)
        assert f"minimal among {phrase}" in program("synth", *arguments).stdout
        assert f"ruled out for {phrase}" in program("synth", *arguments, "--max-states", 1).stdout
        for to in ("smtlib", "dimacs"):
            assert phrase in program("export", *arguments, "--to", to, "--states", 1).stdout
