"""Enter what an engine has found into the record, but not on the engine's word.

Each function raises `AssertionError` if the engine is wrong, which the program reports as an internal error.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from smtbisim.analysis.check import check
from smtbisim.engines.base.engine import DistinguishablePair, Engine
from smtbisim.engines.base.result import Witness
from smtbisim.engines.refutation.refuter import add_trace
from smtbisim.evidence.proofs.linear import LinearProof
from smtbisim.evidence.proofs.proof import Proof
from smtbisim.finite.distinguish import distinguish
from smtbisim.finite.instances.successors import Successors
from smtbisim.trusted.automata.search import shortest
from smtbisim.trusted.model.orientation import oriented
from smtbisim.trusted.model.validation import compile_model


@contextmanager
def guarding_record(engine: Engine) -> Iterator[None]:
    """Run a slice of an engine, and see to it that it records no finding unless it `checks_its_findings`."""
    record = engine.record
    before = record.witness, record.linear, record.proof
    try:
        yield
    finally:
        if not engine.checks_its_findings and (record.witness, record.linear, record.proof) != before:
            raise AssertionError(f"the engine {engine.name} must return what it finds, and not record it")


def accept(engine: Engine, found: Proof | LinearProof | DistinguishablePair | Witness) -> None:
    """Check and record what an engine has returned, unless it is in the record already."""
    if isinstance(found, DistinguishablePair):
        _accept_pair(engine, found)
    elif engine.record.has(found):
        return
    elif isinstance(found, Witness):
        raise AssertionError(f"the engine {engine.name} must return a `DistinguishablePair`, not a `Witness`")
    else:
        _accept_proof(engine, found)


def _accept_proof(engine: Engine, proof: Proof | LinearProof) -> None:
    problem, record = engine.problem, engine.record
    checked = check(problem.model, proof)
    if not checked:
        raise AssertionError(f"the check rejects the proof of the engine {engine.name}: {checked.failures[0]}")
    record.warnings += checked.warnings
    if checked.validation:
        record.validations.setdefault("regular" if isinstance(proof, Proof) else "linear", checked.validation)
    if record.claimed_pair is None:
        if problem.protocol:
            record.describe_claim_of(problem.protocol.lowered)
        else:
            record.describe_claim(compile_model(oriented(problem.model)))
    if isinstance(proof, Proof) and proof.states > problem.options.max_states:
        record.too_large(proof.states)
    else:
        record.proved(proof, engine.name)


def _accept_pair(engine: Engine, pair: DistinguishablePair) -> None:
    """Build the witness here, so that none of it rests on the engine."""
    if engine.problem.protocol is not None:
        # Configurations that are not bisimilar may still look alike. The search for their leak is in `regular/`.
        raise AssertionError(f"the engine {engine.name} must be a `RegularEngine` to refute a protocol by a pair")
    system = compile_model(engine.problem.model)
    left, right, depth = pair
    if not system.claim.accepts(left, right):
        raise AssertionError(f"the pair of the engine {engine.name} is not claimed")
    moves = Successors(system).moves
    formula = distinguish(moves, left, right, max_depth=depth)
    if formula is None:
        raise AssertionError(f"the pair of the engine {engine.name} is bisimilar up to depth {depth}")
    is_shortest = max(len(left), len(right)) == len(shortest(system.proper_claim) or ())
    texts = system.alphabet.text(left), system.alphabet.text(right)
    engine.record.witness = Witness(*texts, str(formula), formula.depth, is_shortest, trace=None, equal_traces=None)
    add_trace(engine.record, moves, [action.name for action in system.actions], (left, right))
