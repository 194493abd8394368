"""Measure the leak of a protocol at one size.

The adversary is the protocol's observer. It observes revealed values, its own choices, and whether the run ends or
falls silent, but no refusals. For secrecy, a group consists of the inputs that agree on all that is allowed. For a
`uniform`, it consists of the guesses at its value, on one input (see `properties.Uniformity`). The posterior of a guess
that has proved right is the probability of that value, given all that was observed.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from smtbisim.analysis.interpreter.run import Chose
from smtbisim.analysis.leakage.groups import MAX_LENGTH, NothingClaimed, claimed_groups
from smtbisim.analysis.leakage.leak import Adversary, Leak, worst_leak
from smtbisim.finite.instances.hiding import without_steps
from smtbisim.finite.instances.refusals import Attempt, Attempts
from smtbisim.finite.instances.successors import Successors
from smtbisim.finite.system import Moves
from smtbisim.finite.traces import trace_probability
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.compiler.ir.properties import GuessResult, Uniformity
from smtbisim.trusted.compiler.pipeline import ProtocolModel
from smtbisim.trusted.compiler.regular.backend import RegularProtocol
from smtbisim.trusted.compiler.tape.machine import Kind
from smtbisim.trusted.model.validation import compile_source
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.limits import consume

HANG = "hang"
"""The observation that a run neither ends nor reveals anything more."""

_OVER: Word = (-1,)
"""The one state that every run is in after it ends or hangs."""


class NonUniformValue(NamedTuple):
    """A `value` that a call of `uniform` gets too often, or that is `outside` the listed values.

    If the call is in a loop, `round` says in which round.
    """

    name: str
    place: Place
    round: int | None
    value: Any
    outside: bool


@dataclass(frozen=True)
class ProtocolLeak:
    """A `leak` in the terms of the protocol: the suspect's `inputs`, and the values that are `observed`.

    `ending` is "end" or "hang" if that is observed too. If a `uniform` fails, the inputs are fixed, and the prior and
    the posterior are those of its value. A value that is not listed has the prior 0. Its posterior is the probability
    that the observations are made and the value follows.
    """

    leak: Leak
    prior: Fraction
    inputs: Mapping[str, Any]
    observed: Sequence[Any]
    ending: str | None
    uniform: NonUniformValue | None


def measure_protocol_leak(model: ProtocolModel, n: int, proves: Callable[[], object] = lambda: False) -> ProtocolLeak:
    """Return the worst leak at size n. A value that a `uniform` does not list is reported before any other leak."""
    compiled = model.regular()
    system = compile_source(model.source())
    if not compiled.program.least <= n <= MAX_LENGTH:
        cause = f"the protocol's n must be from {compiled.program.least} to {MAX_LENGTH:,}, not {n}"
        raise InputError(cause, compiled.program.place)
    try:
        groups = [group for group in claimed_groups(system.proper_claim, n + 1) if _is_canonical(compiled, group[0])]
    except NothingClaimed:
        cause = f"at n = {n} no two inputs that count agree on all that is allowed, so nothing is claimed"
        raise InputError(cause, compiled.program.place, "Try another --length, or allow less.") from None
    results = {action: value for action, (_, value) in compiled.events.items() if isinstance(value, GuessResult)}

    def counts(group: list[Word]) -> Callable[[Attempt], bool]:
        if _tested(compiled, group[0]):  # the posterior of a guess means something only once it has proved right
            return lambda attempt: attempt.action in results
        return lambda _: True

    adversary = Adversary(lambda moves: _observed(moves, compiled), counts)
    outside = {action for action, result in results.items() if not result.right}
    if outside:
        attempts = cache(adversary.observes(Successors(system).moves))
        for group in groups:
            start = group[0]
            trace = _shortest_trace(attempts, start, outside) if _tested(compiled, start) else None
            if trace:
                leak = Leak(len(groups), len(group), "", trace_probability(attempts, start, trace), trace)
                return _explained(compiled, leak, start)
    leak = worst_leak(system, groups, adversary, proves)
    return _explained(compiled, leak, system.alphabet.word(leak.suspect))


def _observed(moves: Moves[Word], compiled: RegularProtocol) -> Attempts[Word]:
    """Return the observer's view: internal steps are hidden, all silent runs look alike, and nothing is refused."""
    visible = without_steps(moves)

    def attempts(word: Word) -> list[tuple[Attempt, list[tuple[Word, Fraction]]]]:
        if word == _OVER:
            return []
        over = [(_OVER, Fraction(1))]
        found = []
        for action, branches in visible(word):
            kind, _ = _event(compiled, action)
            found.append((Attempt(action, True), over if kind is Kind.END else list(branches)))
        return found or [(Attempt(HANG, True), over)]

    return attempts


def _event(compiled: RegularProtocol, action: object) -> tuple[Kind, Any]:
    """Return the kind of event that an action stands for, and its value."""
    if action == HANG:
        return Kind.HANG, None
    return compiled.events[str(action)]


def _tested(compiled: RegularProtocol, word: Word) -> Uniformity | None:
    """Return the call of `uniform` that a run from this word is about, if it is not about secrecy."""
    claim = compiled.program.property_of(compiled.values(word))
    return claim if isinstance(claim, Uniformity) else None


def _is_canonical(compiled: RegularProtocol, word: Word) -> bool:
    """Tell whether the inputs that other properties add have their first values. Other values only repeat a group."""
    tested = _tested(compiled, word)
    others = [claim for claim in compiled.program.properties if claim is not tested]
    irrelevant = {added.storage for claim in others for added in claim.added_inputs}
    relevant = {storage: value for storage, value in compiled.values(word).items() if storage not in irrelevant}
    return word == compiled.word(len(word) - 1, relevant)


def _shortest_trace(attempts: Attempts[Word], start: Word, wanted: set[str]) -> tuple[Attempt, ...] | None:
    """Return a shortest trace that ends in one of these actions."""
    traces: dict[Word, tuple[Attempt, ...]] = {start: ()}
    queue = [start]
    for word in queue:
        for attempt, branches in attempts(word):
            if attempt.action in wanted:
                return *traces[word], attempt
            for target, _ in branches:
                if target not in traces:
                    consume(2 + len(traces[word]) // 8)
                    traces[target] = *traces[word], attempt
                    queue.append(target)
    return None


def _explained(compiled: RegularProtocol, leak: Leak, suspect: Word) -> ProtocolLeak:
    """Translate a leak of the compiled model back into the terms of the protocol."""
    values = compiled.values(suspect)
    tested = _tested(compiled, suspect)
    kept: list[Attempt] = []
    observed: list[Any] = []
    ending = uniform = None
    for attempt in leak.attempts:
        kind, value = _event(compiled, attempt.action)
        if tested and isinstance(value, GuessResult):
            at = values[tested.round.storage] if tested.round else None
            culprit = values[tested.guess.storage] if value.right else value.entry
            uniform = NonUniformValue(tested.text, tested.place, at, culprit, outside=not value.right)
        elif kind is not Kind.START:
            kept.append(attempt)
            if kind is Kind.END:
                ending = "end"
            elif kind is Kind.HANG:
                ending = HANG
            elif kind is Kind.CHOOSE:
                observed.append(Chose(value))
            else:
                observed.append(value)
    inputs = {secret.name: values[secret.storage] for secret in compiled.program.secrets}
    prior = Fraction(0) if uniform and uniform.outside else leak.prior
    return ProtocolLeak(replace(leak, attempts=tuple(kept)), prior, inputs, observed, ending, uniform)
