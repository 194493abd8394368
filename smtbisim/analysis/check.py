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
from smtbisim.trusted.automata.weighted import CLOSING
from smtbisim.trusted.checker.linear import Condition, violations
from smtbisim.trusted.checker.theorem import Conjunct, Counterexample, shortest_counterexamples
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

    Link a left successor to a right one if the proof relates them. A group is a connected component of that graph.
    If the relation is an equivalence, a group lies within one class.
    """

    members: tuple[str, ...]
    left: Fraction
    right: Fraction


@dataclass(frozen=True)
class Failure:
    """A shortest counterexample to one conjunct. Words are letters joined by spaces.

    Attributes:
        conjunct: The condition on a proof that fails.
        words: Usually a pair. For transitivity they are x, y and z, and for an invariant one word, or the source and
            the target of a step. For a linear proof they are the left and the right input letter of a step.
        action: The action on which the condition fails, if any. For a linear proof, what the step outputs.
        classes: If `action` tells a pair apart, the two distributions. A side that cannot take it has only zeros.
        detail: For a linear proof, the failure in words.
    """

    conjunct: Conjunct | Condition
    words: tuple[str, ...]
    action: str | None = None
    classes: tuple[ClassMass, ...] = ()
    detail: str | None = None


@dataclass(frozen=True)
class CheckResult:
    """The outcome of `check`. It is true if the proof is valid. A rejected proof does not refute the claim.

    Attributes:
        failures: One counterexample for each condition that fails.
        seconds: How long the check took.
        warnings: Signs that the claim says less than it seems to.
        validation: For a protocol, how far its compiled form was compared with Python.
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
    """Decide, for all sizes and with no solver, whether `proof` proves the claim of `model`.

    A regular proof must be a bisimulation that contains the claim. If it is `up_to` equivalence, the equivalence
    that it generates must be one. A linear proof must show that the claimed inputs of a protocol look alike.

    Args:
        model: A model, or a protocol function.
        proof: A proof from `synthesize`, `proof_from` or `Proof.load`.
        timeout: The most seconds to take.
        max_automaton_size: The most states and transitions in one automaton.
        memory: The most memory that the process may hold, in MiB.

    Returns:
        A result that is true if the proof is valid, and otherwise lists its failures.

    Raises:
        InputError: The model is invalid, or the proof has letters that the model lacks.
        LimitReached: One of the limits was reached.

    >>> from smtbisim import load_model, proof_from
    >>> model = load_model("models/random_walk.py")
    >>> check(model, proof_from(model, "1* /1+", symmetric=True)).valid
    True
    >>> [failure.conjunct.value for failure in check(model, proof_from(model, "1* /1+")).failures]
    ['symmetry']
    """
    if not isinstance(proof, LinearProof):
        proof = regular_proof(proof)
    started = time.perf_counter()
    with limits(timeout, max_automaton_size, memory):
        model = as_model(model)
        result = _check_linear(model, proof) if isinstance(proof, LinearProof) else _check_regular(model, proof)
    return replace(result, seconds=time.perf_counter() - started)


def _check_regular(model: Model, proof: Proof) -> CheckResult:
    read_as = as_read_by(proof, model)
    system = compile_model(read_as)
    h, invariant = automata_of(proof, system.alphabet)
    warnings = model_warnings(model, read_as)
    validation = None
    if protocol := protocol_of(model):
        from smtbisim.analysis.validation.observations import RegularObservations
        from smtbisim.analysis.validation.validator import validated

        validation, validation_warnings = validated(RegularObservations(protocol))
        warnings += validation_warnings
    examples = shortest_counterexamples(system, h, invariant, proof.up_to)
    return CheckResult(tuple(_describe(system, h, example) for example in examples), 0, warnings, validation)


def _check_linear(model: Model, proof: LinearProof) -> CheckResult:
    from smtbisim.analysis.validation.sequences import WeightedObservations
    from smtbisim.analysis.validation.validator import validated

    protocol = protocol_of(model)
    if protocol is None:
        detail = "a linear proof is for a protocol, not a hand-written model"
        return CheckResult((Failure(Condition.SHAPE, (), detail=detail),), 0)
    weighted = protocol.weighted()
    if isinstance(weighted, NotLinear):
        return CheckResult((Failure(Condition.SHAPE, (), detail=str(weighted)),), 0)
    validation, validation_warnings = validated(WeightedObservations(protocol, weighted))
    claim = protocol.lowered.claim
    letter_names = input_names(protocol.lowered.inputs)
    failures = []
    for condition, state, number, step in violations(weighted.automaton, claim, proof.dimension, proof.bases):
        letters: tuple[str, ...] = ()
        observed = None
        if step is not None:
            left, right, output = step
            letters = tuple(letter_names[letter] for letter in (left, right) if letter != CLOSING)
            observed = " ".join(action for _, action in weighted.outputs[output]) or None
        entry = f"its entry bases[{state}][{number}]"
        details = {
            Condition.SHAPE: "it seems to be for another protocol, or for other parameters: it is for automata of "
            f"{proof.dimension} and {len(proof.bases)} states, but this protocol and its claim compile to "
            f"{len(weighted.automaton)} and {len(claim)}",
            Condition.START: "the proof does not cover the start of the protocol, which belongs in bases[0]",
            Condition.CLOSED: f"the proof does not cover a step that the protocol can take from {entry}",
            Condition.EQUAL: f"the proof lets two inputs differ: {entry} gives a last step two different weights",
        }
        failures.append(Failure(condition, letters, observed, detail=details[condition]))
    return CheckResult(tuple(failures), 0, protocol_warnings(protocol, weighted) + validation_warnings, validation)


def _describe(system: RegularSystem, h: Dfa, example: Counterexample) -> Failure:
    """Write out a counterexample to the proof `h`. If a step tells its pair apart, add the two distributions."""
    words = tuple(map(system.alphabet.text, example.words))
    action = example.action.name if example.action else None
    if example.conjunct not in (Conjunct.ENABLED, Conjunct.MASS):
        return Failure(example.conjunct, words, action)
    moves = Successors(system).moves

    def successors(word: Word) -> dict[Word, Fraction]:
        return {target: p for name, branches in moves(word) if name == action for target, p in branches}

    def mass(side: dict[Word, Fraction], members: list[Word]) -> Fraction:
        return sum((side[word] for word in members if word in side), Fraction(0))

    left, right = map(successors, example.words)
    table = [
        ClassMass(tuple(map(system.alphabet.text, group)), mass(left, group), mass(right, group))
        for group in _groups(h, list(left), list(right))
    ]
    return Failure(example.conjunct, words, action, tuple(table))


def _groups(h: Dfa, left: list[Word], right: list[Word]) -> list[list[Word]]:
    """Group the successors with the checker's own function, so that the report shows the groups that it compared.

    That function returns only the groups whose two sides have different weights. With positive weights on the left
    and negative ones on the right, that is all of them.
    """
    groups = unbalanced_groups(
        [1] * len(left), [-1] * len(right), lambda i, j: left[i] == right[j] or h.accepts(left[i], right[j])
    )
    return sorted(
        list(dict.fromkeys([left[i] for i in sorted(lefts)] + [right[j] for j in sorted(rights)]))
        for lefts, rights in groups
    )
