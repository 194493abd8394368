"""The leak of a protocol at one size, to the observer of its language.

That observer has no refusals: it sees values, its own choices, and that the run ends or shows nothing more. A group is
of inputs that agree on all that is allowed, or else of the guesses at one `uniform` on one input. The posterior of a
guess, once it has proved right, is the probability of that value given all that was seen.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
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
"""What is seen of a run that neither ends nor shows anything more."""

_OVER: Word = (-1,)


class Skewed(NamedTuple):
    """A `value` that a call of `uniform` gets too often, or that is `outside` its values; in a loop, at one `round`."""

    name: str
    place: Place
    round: int | None
    value: Any
    outside: bool


@dataclass(frozen=True)
class ProtocolLeak:
    """A `leak`, whose suspect has these `inputs`. `ending` is "end" or "hang" if that is seen too.

    With `uniform`, the inputs are fixed, and the prior and the posterior are those of its value. One that is outside
    has the prior 0, and for a posterior the probability that it comes after what is `seen`.
    """

    leak: Leak
    prior: Fraction
    inputs: Mapping[str, Any]
    seen: Sequence[Any]
    ending: str | None
    uniform: Skewed | None


def measure_protocol_leak(model: ProtocolModel, n: int, proves: Callable[[], object] = lambda: False) -> ProtocolLeak:
    """Return a value outside those of a `uniform`, or else the worst leak at size n."""
    compiled, system = model.regular(), compile_source(model.source())
    if not compiled.program.least <= n <= MAX_LENGTH:
        cause = f"the protocol's n must be from {compiled.program.least} to {MAX_LENGTH:,}, not {n}"
        raise InputError(cause, compiled.program.place)
    try:
        groups = [group for group in claimed_groups(system.proper_claim, n + 1) if _is_first(compiled, group[0])]
    except NothingClaimed:
        cause = f"at n = {n} no two inputs that count agree on all that is allowed, so nothing is claimed"
        raise InputError(cause, compiled.program.place, "Try another --length, or allow less.") from None
    verdicts = {name: value for name, (_, value) in compiled.events.items() if isinstance(value, GuessResult)}

    def counts(group: list[Word]) -> Callable[[Attempt], bool]:
        return (lambda attempt: attempt.action in verdicts) if _tested(compiled, group[0]) else (lambda _: True)

    adversary = Adversary(lambda moves: _observed(moves, compiled), counts)
    if outside := {name for name, verdict in verdicts.items() if not verdict.right}:
        attempts = cache(adversary.sees(Successors(system).moves))
        for group in (group for group in groups if _tested(compiled, group[0])):
            if trace := _shortest(attempts, group[0], outside):
                leak = Leak(len(groups), len(group), "", trace_probability(attempts, group[0], trace), trace)
                return _explained(compiled, leak, group[0])
    leak = worst_leak(system, groups, adversary, proves)
    return _explained(compiled, leak, system.alphabet.word(leak.suspect))


def _observed(moves: Moves[Word], compiled: RegularProtocol) -> Attempts[Word]:
    """Hide the steps, and let all runs that fall silent look alike. Every attempt is taken."""
    visible = without_steps(moves)

    def attempts(word: Word) -> Iterator[tuple[Attempt, list[tuple[Word, Fraction]]]]:
        over = [(_OVER, Fraction(1))]
        for action, branches in [] if word == _OVER else list(visible(word)) or [(HANG, over)]:
            ends = action != HANG and compiled.events[str(action)][0] is Kind.END
            yield Attempt(action, True), over if ends else list(branches)

    return lambda word: list(attempts(word))


def _tested(compiled: RegularProtocol, word: Word) -> Uniformity | None:
    """Return the call of `uniform` that a run from this word is about, if it is not about secrecy."""
    claim = compiled.program.property_of(compiled.values(word))
    return claim if isinstance(claim, Uniformity) else None


def _is_first(compiled: RegularProtocol, word: Word) -> bool:
    """Tell whether the inputs that have no bearing on this word's claim have their first values."""
    program, tested = compiled.program, _tested(compiled, word)
    idle = {i.storage for claim in program.properties if claim is not tested for i in claim.added_inputs}
    return word == compiled.word(len(word) - 1, {k: v for k, v in compiled.values(word).items() if k not in idle})


def _shortest(attempts: Attempts[Word], start: Word, wanted: set[str]) -> tuple[Attempt, ...] | None:
    """Return a shortest trace that ends in one of these actions."""
    traces: dict[Word, tuple[Attempt, ...]] = {start: ()}
    for word in (found := [start]):
        for attempt, branches in attempts(word):
            if attempt.action in wanted:
                return *traces[word], attempt
            for target in (target for target, _ in branches if target not in traces):
                consume(2 + len(traces[word]) // 8)
                traces[target] = *traces[word], attempt
                found.append(target)
    return None


def _explained(compiled: RegularProtocol, leak: Leak, suspect: Word) -> ProtocolLeak:
    values, tested = compiled.values(suspect), _tested(compiled, suspect)
    kept: list[Attempt] = []
    seen: list[Any] = []
    ending = skewed = None
    for attempt in leak.attempts:
        kind, value = (Kind.HANG, None) if attempt.action == HANG else compiled.events[str(attempt.action)]
        if tested and isinstance(value, GuessResult):
            at = values[tested.round.storage] if tested.round else None
            shown = values[tested.guess.storage] if value.right else value.entry
            skewed = Skewed(tested.text, tested.place, at, shown, not value.right)
        elif kind is not Kind.START:
            kept.append(attempt)
            if kind in (Kind.END, Kind.HANG):
                ending = "end" if kind is Kind.END else HANG
            else:
                seen.append(Chose(value) if kind is Kind.CHOOSE else value)
    inputs = {secret.name: values[secret.storage] for secret in compiled.program.secrets}
    prior = Fraction(0) if skewed and skewed.outside else leak.prior
    return ProtocolLeak(replace(leak, attempts=tuple(kept)), prior, inputs, seen, ending, skewed)
