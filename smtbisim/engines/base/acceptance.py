"""Enter an engine's proof or witness into the record, but not on the engine's word."""

from __future__ import annotations

from smtbisim.analysis.check import check
from smtbisim.engines.base.engine import Problem
from smtbisim.engines.base.result import Witness
from smtbisim.evidence.proofs.linear import LinearProof
from smtbisim.evidence.proofs.proof import Proof
from smtbisim.finite.distinguish import distinguish
from smtbisim.finite.instances.successors import Successors
from smtbisim.trusted.model.orientation import oriented
from smtbisim.trusted.model.validation import compile_model


def accept(problem: Problem, found: Proof | LinearProof | Witness, name: str) -> None:
    """Check and record what the engine of this name has returned, unless it is in the record already.

    Raise `AssertionError` if it is wrong, which the program reports as an internal error.
    """
    record = problem.record
    if record.has(found):
        return
    if isinstance(found, Witness):
        _check_witness(problem, found, name)
        record.witness = found
        return
    checked = check(problem.model, found)
    if not checked:
        raise AssertionError(f"the check rejects the proof of the engine {name}: {checked.failures[0]}")
    record.warnings += checked.warnings
    if checked.validation:
        record.validations.setdefault("regular" if isinstance(found, Proof) else "linear", checked.validation)
    if record.claimed_pair is None:
        if problem.protocol:
            record.describe_claim_of(problem.protocol.lowered)
        else:
            record.describe_claim(compile_model(oriented(problem.model)))
    if isinstance(found, Proof) and found.states > problem.options.max_states:
        record.too_large(found.states)
    else:
        record.proved(found, name)


def _check_witness(problem: Problem, witness: Witness, name: str) -> None:
    if problem.protocol is not None:
        # Configurations that are not bisimilar may still look alike. So only a leak refutes a protocol.
        if witness.protocol is None or not witness.protocol.replayed:
            raise AssertionError(f"the engine {name} has no leak that Python confirms")
        return
    system = compile_model(problem.model)
    left, right = system.alphabet.word(witness.left), system.alphabet.word(witness.right)
    if not system.claim.accepts(left, right):
        raise AssertionError(f"the witness of the engine {name} is not a claimed pair")
    if distinguish(Successors(system).moves, left, right, max_depth=witness.depth or 0) is None:
        raise AssertionError(f"the witness of the engine {name} is bisimilar up to its depth")
