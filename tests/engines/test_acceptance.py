"""The portfolio takes no engine at its word."""

import pytest
from engines.running import result_of
from paths import ROOT

from smtbisim import Verdict, load_model, synthesize
from smtbisim.engines.base.engine import DistinguishablePair, Engine, RegularEngine, Unknown
from smtbisim.engines.linear.engine import LinearEngine
from smtbisim.trusted.model.validation import compile_model
from smtbisim.trusted.support.limits import consume

DINING = ROOT / "models/dining.py"
PROTOCOL = ROOT / "models/protocols/retrieval.py"
either_base = pytest.mark.parametrize("base", [Engine, RegularEngine])


def returning(outcome, base=Engine):
    class Given(base):
        name = "given"

        def run(self):
            yield
            return outcome

    return Given


@pytest.fixture(scope="module")
def proof():
    return synthesize(load_model(DINING), minimize="no").proof


@pytest.fixture(scope="module")
def witness():
    return synthesize(load_model(DINING, heads="2/3")).witness


@either_base
def test_a_proof_is_checked(base, proof):
    result = result_of([returning(proof, base)], load_model(DINING))
    assert (result.proof, result.found_by, bool(result.claimed_pair)) == (proof, "given", True)
    with pytest.raises(AssertionError, match="rejects the proof of the engine given"):
        result_of([returning(proof, base)], load_model(DINING, heads="2/3"))


@either_base
def test_a_proof_must_be_small_enough(base, proof):
    assert result_of([returning(proof, base)], load_model(DINING), max_states=1).verdict is Verdict.UNKNOWN


def test_a_linear_proof_is_checked():
    proof = synthesize(load_model(PROTOCOL), learner="linear").proof
    result = result_of([returning(proof)], load_model(PROTOCOL))
    assert (result.proof, result.found_by, result.validation.runs > 0) == (proof, "given", True)
    assert result.claimed_pair
    with pytest.raises(AssertionError, match="rejects the proof"):
        result_of([returning(proof)], load_model(ROOT / "models/protocols/dining.py"))


@pytest.fixture(scope="module")
def pair(witness):
    alphabet = compile_model(load_model(DINING)).alphabet
    return DistinguishablePair(alphabet.word(witness.left), alphabet.word(witness.right), 9)


@either_base
def test_a_pair_is_checked_and_becomes_a_whole_witness(base, pair, witness):
    biased = load_model(DINING, heads="2/3")
    assert result_of([returning(pair, base)], biased).witness == witness
    with pytest.raises(AssertionError, match="is bisimilar up to depth 9"):
        result_of([returning(pair, base)], load_model(DINING))
    with pytest.raises(AssertionError, match="is not claimed"):
        result_of([returning(pair._replace(right=pair.right[:-1]), base)], biased)


@either_base
def test_a_finished_witness_is_not_believed(base, witness):
    class Recording(base):
        name = "recording"

        def run(self):
            self.record.witness = witness
            yield

    with pytest.raises(AssertionError, match="must return a `DistinguishablePair`"):
        result_of([returning(witness, base)], load_model(DINING))
    with pytest.raises(AssertionError, match="must return what it finds"):
        result_of([Recording], load_model(DINING))


def test_only_a_leak_refutes_a_protocol(pair):
    with pytest.raises(AssertionError, match="must be a `RegularEngine`"):
        result_of([returning(pair)], load_model(PROTOCOL))


def test_regular_engines_without_a_leader_all_give_their_reasons():
    engines = [returning(Unknown(reason), RegularEngine) for reason in ("too dry", "too wet")]
    assert result_of(engines, load_model(DINING)).reason == "too dry; too wet"


def test_the_reasons_of_all_engines_are_given():
    class Other(returning(Unknown("too wet"))):
        name = "other"

    assert result_of([Other, returning(Unknown("too dry"))], load_model(DINING)).reason == "too dry; too wet"


def test_an_endless_engine_does_not_hold_up_the_others():
    class Endless(Engine):
        name = "endless"

        def run(self):
            while True:
                consume(1_000)
                yield

    assert result_of([Endless, LinearEngine], load_model(PROTOCOL)).found_by == "linear"
