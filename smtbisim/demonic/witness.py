"""A scheduler that tells two processes apart, confirmed by the semantics of Figure 3.

A scheduler knows the top-level labels that it has met and the selections that it has made. So call a *path* a
sequence of top-level label sets, each with an event. Some scheduler gives two processes different distributions over
traces, `tau` included, exactly if some path has different probabilities, and `compare_traces` decides that. The
scheduler that follows such a path, and stops when it leaves it, is a witness.

That witness is a weak one: it stops early, and the traces under it may differ only in `tau`. So we try a few fixed
ways to extend it, in search of a non-blocking scheduler under which the visible traces differ. That search is a
heuristic, but every probability in its result is exact.

If every path agrees, the processes differ only in when their coins are tossed, and no trace shows it. The witness is
then a scheduler with a modal formula that has different probabilities where the scheduler ends.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from hashlib import blake2b
from itertools import product
from typing import Generic, cast

from smtbisim.demonic.automaton import Event
from smtbisim.demonic.complete import Interpreter, Run
from smtbisim.demonic.scheduler import STOP, Schedule, Scheduler, Selection, Test, in_sequence, show_selection
from smtbisim.demonic.terms import Parts
from smtbisim.finite.distinguish import distinguish
from smtbisim.finite.modal import Diamond, Formula, Not, holds
from smtbisim.finite.recursion import Call, run
from smtbisim.finite.system import NO_LABELS, Labels, Moves, S
from smtbisim.finite.traces import compare_traces
from smtbisim.trusted.support.errors import LimitReached
from smtbisim.trusted.support.limits import MemoryLimit, TimeLimit, consume, fuel_budget

_PATH_FUEL = 10_000_000
_EXTENSION_FUEL = 3_000_000
_EXTENSION_STEPS = 2000
_UNBOUNDED = _EXTENSION_STEPS + 1  # a horizon that an extension never reaches
_ORDERS = ((0, 0), (0, 1), (1, 0), (1, 1), *((seed, seed + 1) for seed in range(2, 26, 2)))
"""The pairs of orders to try (see `_preferred`): one for the end of the path, and one for after leaving it."""

_Path = tuple[tuple[frozenset[str], Event], ...]


class Evidence(Enum):
    """What a witness shows."""

    TRACES = "traces"
    """The distributions over visible traces differ."""
    TRACES_WITH_TAU = "traces_with_tau"
    """The distributions differ once `tau` steps are counted."""
    BRANCHING = "branching"
    """Every scheduler gives equal distributions, but the formula has different probabilities after this one."""
    FORMULA = "formula"
    """The formula has different probabilities after the scheduler. The search for differing traces was cut short."""


@dataclass(frozen=True)
class Witness:
    """A scheduler that tells two processes apart. All its probabilities were computed by the rules of Figure 3.

    Attributes:
        evidence: In what the two processes differ under the scheduler.
        scheduler: The scheduler. `run` takes it, and `str` gives text that parses.
        left: What the left process does under it.
        right: What the right process does under it.
        formula: A modal formula, if the evidence is `BRANCHING` or `FORMULA`.
        probabilities: For each process, the probability that the formula holds where the scheduler ends.
    """

    evidence: Evidence
    scheduler: Scheduler
    left: Run
    right: Run
    formula: Formula | None = None
    probabilities: tuple[Fraction, Fraction] | None = None


@dataclass(frozen=True)
class ProcessPair(Generic[S]):
    """Two processes, as states of the automaton of Figure 5 and as terms for Figure 3."""

    moves: Moves[S]
    labels: Labels[S]
    states: tuple[S, S]
    processes: tuple[Parts, Parts]


def find_witness(pair: ProcessPair[S], interpreter: Interpreter) -> Witness:
    """Return a witness for two processes that are not demonically bisimilar."""

    def observed(state: S) -> Iterator[tuple[Hashable, Iterable[tuple[S, Fraction]]]]:
        labels = pair.labels(state)
        return (((labels, event), branches) for event, branches in pair.moves(state))

    try:
        with fuel_budget(_PATH_FUEL):
            difference = compare_traces(observed, *pair.states)
    except (TimeLimit, MemoryLimit):
        raise
    except LimitReached:
        return _by_formula(pair, interpreter, Evidence.FORMULA)
    if difference is None:
        return _by_formula(pair, interpreter, Evidence.BRANCHING)
    return _by_traces(pair, interpreter, cast(_Path, difference.actions))


def _by_traces(pair: ProcessPair[S], interpreter: Interpreter, path: _Path) -> Witness:
    """Return the best witness that we find among the extensions of the scheduler that follows a path."""

    def attempt(orders: tuple[int, int], on_path: int, off_path: int) -> Witness:
        scheduler = run(_Planner(pair, path, orders, on_path, off_path).follow(list(pair.states), 0))
        left, right = (interpreter.run(process, scheduler) for process in pair.processes)
        evidence = Evidence.TRACES if left.traces != right.traces else Evidence.TRACES_WITH_TAU
        return Witness(evidence, scheduler, left, right)

    def search(on_path: Iterable[int], off_path: int) -> Iterator[Witness]:
        """Yield the extensions with these horizons under which the visible traces differ."""
        with suppress(_TooLong):
            for horizon, orders in product(on_path, _ORDERS):
                witness = attempt(orders, horizon, off_path)
                if witness.evidence is Evidence.TRACES:
                    yield witness

    plain = attempt(_ORDERS[0], 0, 0)
    if plain.left.traces_with_tau == plain.right.traces_with_tau:
        raise AssertionError("a distinguishing scheduler failed its confirmation by Figure 3")
    if _is_ideal(plain):
        return plain
    # First extend the scheduler until the processes end. If that shows no visible difference, as when they never end,
    # extend it by a few steps at the end of the path only.
    best = plain
    with suppress(LimitReached), fuel_budget(_EXTENSION_FUEL):
        for witness in search([_UNBOUNDED], _UNBOUNDED):
            if _is_ideal(witness):
                return witness
            if best.evidence is not Evidence.TRACES:
                best = witness
    if plain.evidence is not Evidence.TRACES:
        with suppress(LimitReached), fuel_budget(_EXTENSION_FUEL):
            return next(search([2**k for k in range(8)], 0), best)
    return best


def _is_ideal(witness: Witness) -> bool:
    """Tell whether the visible traces differ, and the scheduler is non-blocking."""
    return witness.evidence is Evidence.TRACES and not witness.left.stalled and not witness.right.stalled


class _TooLong(Exception):
    """An extension has more steps than anyone would read."""


class _Planner(Generic[S]):
    """Builds a scheduler that follows a path, and takes `on_path` more steps at its end or `off_path` after leaving it.

    It tracks the states that either process could be in, and tests a label only to tell some of those apart.
    """

    def __init__(self, pair: ProcessPair[S], path: _Path, orders: tuple[int, int], on_path: int, off_path: int) -> None:
        self._pair = pair
        self._path = path
        self._at_end = orders[0], on_path
        self._after_leaving = orders[1], off_path
        self._steps = 0
        self._known: dict[S, dict[Selection, list[S]]] = {}

    def follow(self, states: list[S], position: int) -> Call[Scheduler]:
        """Return the scheduler for the path from this position on, where the process is in one of these states."""
        if position == len(self._path):
            return (yield from self._extend(states, *self._at_end))
        states = [state for state in states if self._options(state)]
        wanted, event = self._path[position]
        for state in states:
            if differing := wanted ^ self._pair.labels(state):
                label = min(differing & wanted or differing)  # if possible, test for a label that the path has
                having, lacking = self._split(states, label)
                on, off = (having, lacking) if label in wanted else (lacking, having)
                stay = yield self.follow(on, position)
                leave = yield self._extend(off, *self._after_leaving)
                return Test(label, stay, leave) if label in wanted else Test(label, leave, stay)
        rest = yield self.follow(self._after(states, event.selection), position + 1)
        return Schedule(event.selection, rest)

    def _extend(self, states: list[S], order: int, horizon: int) -> Call[Scheduler]:
        """Return a scheduler that keeps all these states moving for up to `horizon` steps, as far as labels allow."""
        if not horizon:
            return STOP
        states = [state for state in states if self._options(state)]
        if not states:
            return STOP
        self._steps += 1
        if self._steps > _EXTENSION_STEPS:
            raise _TooLong
        options = [s for s in self._options(states[0]) if all(s in self._options(state) for state in states)]
        if not options:  # no selection suits all the states, so split them by a label if one differs
            labels = [self._pair.labels(state) for state in states]
            if differing := NO_LABELS.union(*labels).difference(frozenset.intersection(*labels)):
                having, lacking = self._split(states, min(differing))
                then = yield self._extend(having, order, horizon)
                otherwise = yield self._extend(lacking, order, horizon)
                return Test(min(differing), then, otherwise)
            options = list(self._options(states[0]))
        selection = _preferred(options, order)
        rest = yield self._extend(self._after(states, selection), order, horizon - 1)
        return Schedule(selection, rest)

    def _options(self, state: S) -> dict[Selection, list[S]]:
        """Return the selections that a state has, each with the states that it may lead to."""
        consume(2)
        if state not in self._known:
            moves = self._pair.moves(state)
            self._known[state] = {cast(Event, e).selection: [target for target, _ in ends] for e, ends in moves}
            consume(5 * len(self._known[state]))
        return self._known[state]

    def _after(self, states: list[S], selection: Selection) -> list[S]:
        return list(dict.fromkeys(target for state in states for target in self._options(state).get(selection, ())))

    def _split(self, states: list[S], label: str) -> tuple[list[S], list[S]]:
        labels = self._pair.labels
        return [s for s in states if label in labels(s)], [s for s in states if label not in labels(s)]


def _preferred(options: list[Selection], order: int) -> Selection:
    """Order 0 takes the first in the alphabet and order 1 the last. The others are fixed shuffles."""
    if order == 0:
        return min(options)
    if order == 1:
        return max(options)
    return min(options, key=lambda option: blake2b(f"{order} {show_selection(option)}".encode()).digest())


def _by_formula(pair: ProcessPair[S], interpreter: Interpreter, evidence: Evidence) -> Witness:
    """Turn the leading diamonds of a distinguishing formula into a scheduler, up to the first real toss."""
    formula = distinguish(pair.moves, *pair.states, labels=pair.labels)
    if formula is None:
        raise AssertionError("no formula separates two processes that are not bisimilar")
    selections: list[Selection] = []
    current = list(pair.processes)
    while len(current) == 2:  # a toss with several outcomes makes more
        head = formula.operand if isinstance(formula, Not) else formula
        if not isinstance(head, Diamond) or len(head.bounds) != 1:
            break
        event = cast(Event, head.action)
        steps = filter(None, [interpreter.step(parts, event.selection) for parts in current])
        measures = [measure for performed, measure in steps if performed == event]
        if len(measures) < 2:
            break
        selections.append(event.selection)
        [(_, formula)] = head.bounds
        current = [parts for measure in measures for parts, _ in measure]
    scheduler = in_sequence(selections)

    def labels(parts: Parts) -> frozenset[str]:
        return NO_LABELS if interpreter.is_blocked(parts) else interpreter.top_labels(parts)

    def probability(process: Parts) -> Fraction:
        ends = interpreter.ends(process, scheduler)
        return sum((p for parts, _, p in ends if holds(formula, parts, interpreter.moves, labels)), Fraction(0))

    left, right = (interpreter.run(process, scheduler) for process in pair.processes)
    ours, theirs = map(probability, pair.processes)
    if ours == theirs:
        raise AssertionError("a distinguishing formula failed its confirmation by Figure 3")
    return Witness(evidence, scheduler, left, right, formula, (ours, theirs))
