"""Check a proof against a model, and say what is wrong with it."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from fractions import Fraction

from smtbisim.analysis.lint.claims import model_warnings
from smtbisim.analysis.lint.protocols import protocol_warnings
from smtbisim.analysis.validation.report import Validation
from smtbisim.evidence.proofs.linear import LinearProof
from smtbisim.evidence.proofs.proof import Proof, as_read_by, automata_of, regular_proof
from smtbisim.finite.instances.successors import Successors
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.checker.linear import Condition, violations
from smtbisim.trusted.checker.theorem import (
    Conjunct,
    Counterexample,
    shortest_counterexamples,
)
from smtbisim.trusted.compiler.pipeline import protocol_of
from smtbisim.trusted.compiler.tape.names import input_names
from smtbisim.trusted.compiler.weighted.alignment import NotLinear
from smtbisim.trusted.loader import Protocol, as_model
from smtbisim.trusted.logic.lifting import unbalanced_groups
from smtbisim.trusted.model.model import Model
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.model.validation import compile_model
from smtbisim.trusted.support.limits import limits


@dataclass(frozen=True)
class ClassMass:
    """A group of successors, and the probability that each side gives it.

    A group is connected by the pairs of R that go from a left successor to a right one. If R is an equivalence, it
    lies within one class.
    """

    members: tuple[str, ...]
    left: Fraction
    right: Fraction


@dataclass(frozen=True)
class Failure:
    """A shortest counterexample to one conjunct. Words are letters joined by spaces.

    `words` is a pair, but x, y and z for transitivity, and a word or a step for an invariant. Where an `action`
    tells a pair apart, `classes` holds both distributions; a side that cannot take the action has only zeros.

    A linear proof fails a condition, as `detail` says. Its `words` are the letters of a step that shows `action`.
    """

    conjunct: Conjunct | Condition
    words: tuple[str, ...]
    action: str | None = None
    classes: tuple[ClassMass, ...] = ()
    detail: str | None = None


@dataclass(frozen=True)
class CheckResult:
    """The outcome of `check`. It is true if the proof is valid. A rejected proof does not refute the claim.

    For a protocol, `validation` says what was compared with Python.
    """

    failures: tuple[Failure, ...]
    seconds: float
    warnings: tuple[str, ...] = ()
    validation: Validation | None = None

    @property
    def valid(self) -> bool:
        """Whether the proof proves the claim."""
        return not self.failures

    def __bool__(self) -> bool:
        return self.valid


def check(
    model: Model | Protocol,
    proof: Proof | LinearProof,
    *,
    timeout: float | None = None,
    max_automaton_size: int | None = None,
    memory: int | None = None,
) -> CheckResult:
    """Decide, for all lengths and with no solver, whether `proof` is a bisimulation that contains the claim.

    For a proof `up_to` equivalence, that bisimulation is the equivalence that it generates. Of a linear proof, decide
    whether it shows that claimed inputs of a protocol look alike.
    Raise `InputError` for an invalid model or a proof over other letters, and `LimitReached` at a limit.
    """
    proof = proof if isinstance(proof, LinearProof) else regular_proof(proof)
    started = time.perf_counter()
    with limits(timeout, max_automaton_size, memory):
        model = as_model(model)
        result = _linear(model, proof) if isinstance(proof, LinearProof) else _regular(model, proof)
    return replace(result, seconds=time.perf_counter() - started)


def _regular(model: Model, proof: Proof) -> CheckResult:
    read_as = as_read_by(proof, model)
    system = compile_model(read_as)
    h, invariant = automata_of(proof, system.alphabet)
    warnings, validation = model_warnings(model, read_as), None
    if protocol := protocol_of(model):
        from smtbisim.analysis.validation.observations import RegularObservations
        from smtbisim.analysis.validation.validator import validated

        validation, missed = validated(RegularObservations(protocol))
        warnings += missed
    examples = shortest_counterexamples(system, h, invariant, proof.up_to)
    return CheckResult(tuple(_describe(system, h, example) for example in examples), 0, warnings, validation)


def _linear(model: Model, proof: LinearProof) -> CheckResult:
    from smtbisim.analysis.validation.sequences import WeightedObservations
    from smtbisim.analysis.validation.validator import validated

    protocol = protocol_of(model)
    if protocol is None:
        detail = "a linear proof is for a protocol, not a hand-written model"
        return CheckResult((Failure(Condition.SHAPE, (), detail=detail),), 0)
    if isinstance(columns := protocol.weighted(), NotLinear):
        return CheckResult((Failure(Condition.SHAPE, (), detail=str(columns)),), 0)
    validation, missed = validated(WeightedObservations(protocol, columns))
    claim, names, failures = protocol.lowered.claim, input_names(protocol.lowered.inputs), []
    for condition, state, number, step in violations(columns.automaton, claim, proof.dimension, proof.bases):
        letters = tuple(names[letter] for letter in (step or ())[:2] if letter >= 0)
        shown = " ".join(action for _, action in columns.outputs[step[2]]) if step else None
        detail = {
            Condition.SHAPE: f"it has dimension {proof.dimension} and {len(proof.bases)} bases, but the protocol needs "
            f"{len(columns.automaton)} and {len(claim)}; is it for another one, or for other parameters?",
            Condition.START: "the vector with which all runs start is not in the span of bases[0]",
            Condition.CLOSED: f"a step leads from bases[{state}][{number}] out of the spans",
            Condition.EQUAL: f"the two sides of bases[{state}][{number}] give different weights to a last step",
        }[condition]
        failures.append(Failure(condition, letters, shown or None, detail=detail))
    return CheckResult(tuple(failures), 0, protocol_warnings(protocol, columns) + missed, validation)


def _describe(system: RegularSystem, h: Dfa, example: Counterexample) -> Failure:
    words = tuple(map(system.alphabet.text, example.words))
    action = example.action.name if example.action else None
    if example.conjunct not in (Conjunct.ENABLED, Conjunct.MASS):
        return Failure(example.conjunct, words, action)
    moves = Successors(system).moves
    left, right = (dict(dict(moves(word)).get(action or "", ())) for word in example.words)

    def mass(side: dict[Word, Fraction], members: list[Word]) -> Fraction:
        return sum((side[word] for word in members if word in side), Fraction(0))

    groups = _groups(h, list(left), list(right))
    table = [ClassMass(tuple(map(system.alphabet.text, g)), mass(left, g), mass(right, g)) for g in groups]
    return Failure(example.conjunct, words, action, tuple(table))


def _groups(h: Dfa, left: list[Word], right: list[Word]) -> list[list[Word]]:
    """Group successors as the check does. Under weights of opposite signs, it finds every group unbalanced."""
    groups = unbalanced_groups(
        [1] * len(left), [-1] * len(right), lambda i, j: left[i] == right[j] or h.accepts(left[i], right[j])
    )
    return sorted(
        list(dict.fromkeys([left[i] for i in sorted(lefts)] + [right[j] for j in sorted(rights)]))
        for lefts, rights in groups
    )
