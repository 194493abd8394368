"""Equality of trace probabilities, by exact linear algebra.

The probability of a trace is the probability that all its actions can be performed, one after the other. Follow a
trace from each of the two states, and subtract the probabilities of being in each state afterwards. That gives a
vector over the states, whose sum is the difference between the two probabilities of the trace. An action maps these
vectors linearly, so Tzeng's algorithm (`tzeng.py`) finds a shortest trace whose vector has a sum other than 0.

Gaussian elimination is cubic at worst. So we also explore the system on the side, with as much fuel as the search
consumes. If it proves finite, the search starts again on its quotient, where everything that is bisimilar cancels.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from math import lcm
from typing import Generic, TypeAlias

from smtbisim.finite.refine import bisimilarity, quotient
from smtbisim.finite.system import Explorer, Moves, S
from smtbisim.finite.tzeng import Row, TzengSearch, lowest_terms
from smtbisim.trusted.support.limits import consume, fuel_used

_Trace: TypeAlias = tuple[Hashable, ...]
_Branches: TypeAlias = list[tuple[int, int]]
"""The targets of a move, each with the numerator of its probability."""


@dataclass(frozen=True)
class TraceDifference:
    """A sequence of actions, and the probability with which each side can perform the whole of it."""

    actions: tuple[Hashable, ...]
    left: Fraction
    right: Fraction


def compare_traces(moves: Moves[S], left: S, right: S) -> TraceDifference | None:
    """Return a shortest trace whose probability differs between two states, or `None` if there is none.

    A state must have at most one move for each action. The system may be infinite: a difference is found if there is
    one, and otherwise the search may last until a limit on time or fuel ends it.
    """
    if left == right:
        return None
    actions = _search_while_exploring(moves, left, right)
    if actions is None:
        return None
    difference = TraceDifference(
        actions, trace_probability(moves, left, actions), trace_probability(moves, right, actions)
    )
    if difference.left == difference.right:
        raise AssertionError("a distinguishing trace failed its re-evaluation")
    return difference


def trace_probability(moves: Moves[S], state: S, actions: tuple[Hashable, ...]) -> Fraction:
    """Return the probability that `state` can perform all the `actions` in order, straight from the definition."""
    mass = {state: Fraction(1)}
    for wanted in actions:
        following: dict[S, Fraction] = {}
        for source, weight in mass.items():
            for action, branches in moves(source):
                if action == wanted:
                    for target, probability in branches:
                        following[target] = following.get(target, 0) + weight * probability
                        consume(4)
        mass = following
    return sum(mass.values(), Fraction(0))


def _search_while_exploring(moves: Moves[S], left: S, right: S) -> _Trace | None:
    """Alternate between the search and the exploration of the system, and give the two equal amounts of fuel."""
    explorer = Explorer((left, right), moves)
    search = _TraceSearch(moves, left, right)
    start = fuel_used()
    exploring = 0  # the part of the fuel since `start` that went into exploring
    for _ in search.run():
        while 2 * exploring < fuel_used() - start and not explorer.complete:
            before = fuel_used()
            explorer.expand()
            exploring += fuel_used() - before
        if explorer.complete:
            return _search_quotient(explorer)
    return search.found


def _search_quotient(explorer: Explorer[S]) -> _Trace | None:
    """Search the quotient of a system that is fully explored. The two states in question are numbered 0 and 1."""
    system = explorer.system()
    blocks = bisimilarity(system)
    moves = quotient(system, blocks).moves
    if blocks[0] == blocks[1]:
        return None
    search = _TraceSearch(moves, blocks[0], blocks[1])
    for _ in search.run():
        pass
    return search.found


class _TraceSearch(Generic[S]):
    """The search for a distinguishing trace between two distinct states. It leaves its result in `found`."""

    def __init__(self, moves: Moves[S], left: S, right: S) -> None:
        self.found: _Trace | None = None
        self._moves = moves
        self._states = [left, right]
        self._numbers = {left: 0, right: 1}
        self._integer_moves: dict[int, dict[Hashable, tuple[int, _Branches]]] = {}

    def run(self) -> Iterator[None]:
        """Search, pausing after each trace that is extended."""
        search: TzengSearch[Row, Hashable] = TzengSearch({0: 1, 1: -1}, as_row=lambda vector: vector)
        for node in search.independent_nodes():
            for action, successor in self._successors(node.vector):
                if sum(successor.values()):
                    self.found = (*node.path(), action)
                    return
                search.push(node, action, successor)
            yield

    def _successors(self, vector: Row) -> Iterator[tuple[Hashable, Row]]:
        """Yield each action that a state of the vector has, with a positive multiple of the vector that it leads to."""
        by_action: dict[Hashable, list[tuple[int, int, _Branches]]] = {}
        for state, weight in vector.items():
            for action, (denominator, branches) in self._moves_of(state).items():
                by_action.setdefault(action, []).append((weight, denominator, branches))
        for action, moves in by_action.items():
            scale = lcm(*{denominator for _, denominator, _ in moves})
            successor: dict[int, int] = {}
            for weight, denominator, branches in moves:
                factor = weight * (scale // denominator)
                for target, numerator in branches:
                    successor[target] = successor.get(target, 0) + factor * numerator
            consume(3 + (len(moves) + len(successor)) * (1 + factor.bit_length() // 512))
            yield action, lowest_terms(successor)

    def _moves_of(self, state: int) -> dict[Hashable, tuple[int, _Branches]]:
        """Return a state's move for each action, as a common denominator and the branches."""
        if state not in self._integer_moves:
            moves: dict[Hashable, tuple[int, _Branches]] = {}
            for action, branches in self._moves(self._states[state]):
                if action in moves:
                    raise ValueError(f"traces have no probability where a state has two moves with action {action!r}")
                ratios = [(self._number(target), *p.as_integer_ratio()) for target, p in branches]
                scale = lcm(*(denominator for _, _, denominator in ratios))
                moves[action] = scale, [(target, n * (scale // d)) for target, n, d in ratios]
                consume(2 + 2 * len(ratios))
            self._integer_moves[state] = moves
        return self._integer_moves[state]

    def _number(self, state: S) -> int:
        number = self._numbers.setdefault(state, len(self._states))
        if number == len(self._states):
            self._states.append(state)
        return number
