"""MONA must see the actions of a protocol, which are automata."""

import dataclasses
import functools
import shutil

import pytest
from evidence.ws1s.cases import agreed, all_pairs, relating

from smtbisim import InputError, Proof, load_model, synthesize
from smtbisim.evidence.ws1s.mona import check_with_mona, theorem_in_ws1s
from smtbisim.protocol import reveal, sample, secret, size
from smtbisim.trusted.compiler.pipeline import protocol_of

pytestmark = pytest.mark.skipif(not shutil.which("mona"), reason="MONA is not installed")


def masked(ones: int = 1):
    """An action draws the next mask, but for the last bit. So its automaton has an unused track."""
    n = size()
    bits = secret(range(2), n)
    for i in range(n):
        reveal("\nfalse; # é" if bits[i] ^ sample([0] + [1] * ones) else "")


@functools.cache
def proved():
    model = load_model(masked)
    return model, synthesize(model, learner="z3", minimize="no").proof


@pytest.mark.parametrize("up_to", [False, True])
def test_a_proof_is_confirmed_and_a_changed_probability_noticed(up_to, no_validation):
    model, proof = proved()
    proof = dataclasses.replace(proof, up_to=up_to)
    assert theorem_in_ws1s(model, proof).isascii()
    assert agreed(model, proof) == set()
    biased = load_model(masked, ones=2)
    assert agreed(biased, dataclasses.replace(proof, alphabet=biased.alphabet)) == {"mass"}


def test_an_equivalence_that_holds_the_claim_is_not_enough(no_validation):
    model, _ = proved()
    assert agreed(model, all_pairs(model)) == {"enabled"}
    letters = [model.alphabet[letter] for letter in protocol_of(model).regular().letters]
    inputs = Proof(model.alphabet, 1, 0, (0,), tuple((0, a, b, 0) for a in letters for b in letters))
    assert agreed(model, inputs) == {"mass"}


def test_no_action_can_be_left_out(monkeypatch):
    monkeypatch.setattr("smtbisim.evidence.ws1s.mona.stated_actions", lambda source: {})
    with pytest.raises(AssertionError, match="leave out"):
        check_with_mona(*proved())


@pytest.mark.parametrize("ask", [theorem_in_ws1s, check_with_mona])
def test_a_mirrored_proof_is_refused(ask):
    model, _ = proved()
    with pytest.raises(InputError, match="no reversal"):
        ask(model, dataclasses.replace(relating(model), mirrored=True))
