"""The semantics of complete processes (Figure 3): a process under a scheduler.

This follows the rules one by one, from the scheduler's selection down to the prefix that it names. It shares the
terms with `automaton.py`, but none of the rules, and so can confirm what is found there.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import product
from typing import NamedTuple

from smtbisim.demonic.automaton import TAU, Event, action_of, ambiguous, open_input
from smtbisim.demonic.scheduler import Schedule, Scheduler, Selection, Test, pair
from smtbisim.demonic.syntax import Direction, Value
from smtbisim.demonic.terms import Coin, Guard, LabelledNil, Parts, Scope, Sum, Term, Terms, check_width, is_hidden
from smtbisim.trusted.support.errors import LimitReached, Place
from smtbisim.trusted.support.limits import consume

Trace = tuple[str, ...]
Measure = list[tuple[Parts, Fraction]]
_Runs = dict[tuple[Parts, Trace], Fraction]
"""The probability of having become each process with each trace."""


@dataclass(frozen=True)
class Run:
    """What a process does under a scheduler, until one of them can go no further.

    Attributes:
        traces: The probability of each sequence of visible actions.
        traces_with_tau: The same, with the silent steps kept in the sequences.
        stalled: The probability that the scheduler stops or blocks while the process could move. It is 0 if the
            scheduler is non-blocking.
        warnings: The ranges of a `par` or `sum` that were empty whenever they were reached.
    """

    traces: Mapping[Trace, Fraction]
    traces_with_tau: Mapping[Trace, Fraction]
    stalled: Fraction
    warnings: tuple[str, ...] = ()


class _Derivation(NamedTuple):
    """A transition. `guard` is the prefix whose action it shows, and `result` takes the values that it receives."""

    guard: Guard | None
    place: Place
    result: Callable[[tuple[Value, ...]], Measure]

    def event(self, selection: Selection) -> Event:
        return Event(selection, action_of(self.guard) if self.guard else TAU)

    def within(self, context: Callable[[Parts], Parts]) -> _Derivation:
        """Return the same transition, with a context put around each process that it leads to."""
        return self._replace(result=lambda values: [(context(parts), p) for parts, p in self.result(values)])


class Interpreter:
    """Runs processes under schedulers."""

    def __init__(self, terms: Terms, max_states: int) -> None:
        self._terms = terms
        self._max_states = max_states
        self._known: dict[tuple[Parts, Selection], tuple[Event, Measure] | None] = {}

    def run(self, process: Parts, scheduler: Scheduler) -> Run:
        """Return the exact trace distribution of `process ∥ scheduler`."""
        visible: dict[Trace, Fraction] = defaultdict(Fraction)
        full: dict[Trace, Fraction] = defaultdict(Fraction)
        stalled = Fraction(0)
        for parts, trace, probability in self.ends(process, scheduler):
            full[trace] += probability
            visible[tuple(action for action in trace if action != TAU)] += probability
            if not self.is_blocked(parts):
                stalled += probability
        return Run(dict(sorted(visible.items())), dict(sorted(full.items())), stalled)

    def ends(self, process: Parts, scheduler: Scheduler) -> Iterator[tuple[Parts, Trace, Fraction]]:
        """Yield each way in which `process ∥ scheduler` ends: the last process, the trace and the probability."""
        pending: list[tuple[Scheduler, _Runs]] = [(scheduler, {(process, ()): Fraction(1)})]
        while pending:
            scheduler, runs = pending.pop()
            following: dict[Scheduler, _Runs] = {}
            for (parts, trace), probability in runs.items():
                consume(10 + len(parts) + len(trace) // 50)
                if isinstance(scheduler, Test):  # IF1 and IF2
                    branch = scheduler.then if scheduler.label in self.top_labels(parts) else scheduler.otherwise
                    following.setdefault(branch, {})[parts, trace] = probability
                elif isinstance(scheduler, Schedule) and (transition := self.step(parts, scheduler.selection)):
                    event, measure = transition
                    after = following.setdefault(scheduler.then, defaultdict(Fraction))
                    for target, p in measure:
                        after[target, (*trace, event.action)] += probability * p
                    if len(after) > self._max_states:
                        cause = f"the run has more than {self._max_states:,} states at once"
                        raise LimitReached(f"{cause}; --max-states raises the limit")
                else:
                    yield parts, trace, probability
            pending.extend(following.items())

    def step(self, parts: Parts, selection: Selection) -> tuple[Event, Measure] | None:
        """Return the transition of `parts ∥ selection.S`, if it has one."""
        if (parts, selection) not in self._known:
            found = self._derive(parts, selection)
            for derivation in found:
                if derivation.guard and derivation.guard.variables:
                    raise open_input(derivation.guard.label, derivation.guard.channel, derivation.place)
            if len(found) > 1:
                raise ambiguous(found[0].event(selection), found[0].place, found[1].event(selection), found[1].place)
            self._known[parts, selection] = (found[0].event(selection), found[0].result(())) if found else None
        return self._known[parts, selection]

    def moves(self, parts: Parts) -> list[tuple[Event, Measure]]:
        """Return the transitions of a process under all schedulers."""
        return [found for selection in _selections(parts) if (found := self.step(parts, selection))]

    def is_blocked(self, parts: Parts) -> bool:
        """Tell whether no scheduler gives the process a transition."""
        return not any(self._derive(parts, selection) for selection in _selections(parts))

    @staticmethod
    def top_labels(parts: Parts) -> frozenset[str]:
        """Return the labels that are not under a prefix: the paper's tl."""
        return frozenset(term.label for term in _top_level(parts))

    def _derive(self, parts: Parts, selection: Selection) -> list[_Derivation]:
        """Return every transition that the rules derive for a selection. A deterministic labelling has at most one."""
        consume(2 + 2 * len(parts))
        found = [  # PAR
            derivation.within(partial(_replaced, parts, i))
            for i, term in enumerate(parts)
            for derivation in self._derive_term(term, selection)
        ]
        if len(selection) == 2 and len(parts) > 1:  # COM
            by_label = {
                label: [(i, step) for i, term in enumerate(parts) for step in self._derive_term(term, (label,))]
                for label in selection
            }
            for first, second in dict.fromkeys([selection, selection[::-1]]):
                for (i, receiver), (j, sender) in product(by_label[first], by_label[second]):
                    if i != j and _answers(receiver.guard, sender.guard):
                        found.append(_Derivation(None, receiver.place, partial(_joined, parts, i, receiver, j, sender)))
        return found

    def _derive_term(self, term: Term, selection: Selection) -> list[_Derivation]:
        terms = self._terms
        match term:
            case Guard() if selection == (term.label,):
                return [_Derivation(term, term.place, partial(self._replicate if term.replicated else self._act, term))]
            case Coin() if selection == (term.label,):  # PROB
                return [_Derivation(None, term.place, lambda _: [(terms.resume(c), p) for p, c in term.outcomes])]
            case Sum():  # SUM
                return [derivation for option in term.options for derivation in self._derive(option, selection)]
            case Scope():  # RES
                return [
                    derivation.within(partial(terms.restrict, term.hidden))
                    for derivation in self._derive(term.parts, selection)
                    if not (derivation.guard and is_hidden(derivation.guard.channel, term.hidden))
                ]
        return []

    def _act(self, guard: Guard, values: tuple[Value, ...]) -> Measure:
        return [(self._terms.resume(guard.then, zip(guard.variables, values)), Fraction(1))]

    def _replicate(self, guard: Guard, values: tuple[Value, ...]) -> Measure:
        copy = self._terms.resume(guard.then.relabelled("0"), zip(guard.variables, values))
        return [((*copy, self._terms.with_continuation(guard, guard.then.relabelled("1"))), Fraction(1))]


def _replaced(parts: Parts, position: int, new: Parts) -> Parts:
    return check_width((*parts[:position], *new, *parts[position + 1 :]))


def _answers(receiver: Guard | None, sender: Guard | None) -> bool:
    """Tell whether these are an input and an output on one channel."""
    if receiver is None or sender is None:
        return False
    directed = receiver.direction is Direction.INPUT and sender.direction is Direction.OUTPUT
    return directed and receiver.channel == sender.channel


def _joined(parts: Parts, i: int, receiver: _Derivation, j: int, sender: _Derivation, _: object) -> Measure:
    """Return the result of a synchronisation between the components at positions i and j."""
    assert sender.guard
    [(received, _)] = receiver.result(sender.guard.payload)
    [(sent, _)] = sender.result(())
    new = {i: received, j: sent}
    return [(check_width(tuple(term for k, old in enumerate(parts) for term in new.get(k, (old,)))), Fraction(1))]


def _top_level(parts: Parts) -> Iterator[LabelledNil | Guard | Coin]:
    for term in parts:
        match term:
            case LabelledNil() | Guard() | Coin():
                yield term
            case Sum():
                for option in term.options:
                    yield from _top_level(option)
            case Scope():
                yield from _top_level(term.parts)


def _selections(parts: Parts) -> list[Selection]:
    """Return every selection that could have a transition."""
    terms = list(_top_level(parts))
    guards = [term for term in terms if isinstance(term, Guard)]
    senders = [guard for guard in guards if guard.direction is Direction.OUTPUT]
    consume(len(terms) + len(guards) * len(senders) // 4)
    pairs = [pair(guard.label, sender.label) for guard, sender in product(guards, senders) if _answers(guard, sender)]
    return list(dict.fromkeys([*((term.label,) for term in terms), *pairs]))
