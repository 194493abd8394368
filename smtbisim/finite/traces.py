"""Equality of trace probabilities, by exact linear algebra.

The probability of a trace is the probability that all its actions can be performed, one after the other. Following
the trace from both states and subtracting gives a vector over the states, whose sum is the difference of the two
probabilities. Traces are tried shortest first, and one whose vector is a combination of earlier ones is not extended,
since neither it nor any extension can be the first to differ (Schützenberger; Tzeng, "A Polynomial-Time Algorithm for
the Equivalence of Probabilistic Automata"). So at most one trace per state is extended.

Only a vector's direction matters, so vectors are sparse and hold coprime integers. Elimination is still cubic at
worst. Therefore the system is explored on the side, with a share of the work, and if it proves finite the search
starts again on its quotient, where everything that is bisimilar cancels.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from math import gcd, lcm
from typing import Generic, TypeAlias

from smtbisim.finite.refine import bisimilarity, quotient
from smtbisim.finite.system import Explorer, Moves, S
from smtbisim.trusted.support.limits import consume, fuel_used

_Vector: TypeAlias = dict[int, int]
_Step: TypeAlias = tuple[Hashable, int, list[tuple[int, int]]]  # action, denominator, targets with their numerators
_Trace: TypeAlias = "tuple[_Trace, Hashable] | None"  # linked backwards, so that long traces share their prefixes


@dataclass(frozen=True)
class TraceDifference:
    """A sequence of actions, and the probability with which each side can perform the whole of it."""

    actions: tuple[Hashable, ...]
    left: Fraction
    right: Fraction


def compare_traces(moves: Moves[S], left: S, right: S) -> TraceDifference | None:
    """Return a shortest trace whose probability differs between two states, or `None` if there is none.

    A state must have at most one move for each action. The system may be infinite: a difference is found if there is
    one, and otherwise the search may last until a limit on time or work ends it.
    """
    if left == right:
        return None
    explorer = Explorer((left, right), moves)
    search = _Search(moves, left, right)
    credit, mark = 0, fuel_used()
    for _ in search.run():
        credit, mark = credit + fuel_used() - mark, fuel_used()
        while fuel_used() - mark < credit and not explorer.complete:
            explorer.expand()
        credit, mark = credit - (fuel_used() - mark), fuel_used()
        if explorer.complete:
            system = explorer.system()
            blocks = bisimilarity(system)
            reduced = _Search(quotient(system, blocks).moves, blocks[0], blocks[1])
            deque(reduced.run(), maxlen=0)
            search.found = reduced.found
            break
    if search.found is None:
        return None
    actions = search.found
    difference = TraceDifference(actions, *(trace_probability(moves, state, actions) for state in (left, right)))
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


class _Search(Generic[S]):
    """The breadth-first search for a differing trace, which leaves its result in `found`."""

    def __init__(self, moves: Moves[S], left: S, right: S) -> None:
        self.found: tuple[Hashable, ...] | None = None
        self._moves = moves
        self._states = list(dict.fromkeys((left, right)))
        self._numbers = {state: number for number, state in enumerate(self._states)}
        self._steps: dict[int, list[_Step]] = {}
        self._basis: dict[int, _Vector] = {}  # in echelon form, each vector under its highest state

    def run(self) -> Iterator[None]:
        """Search, pausing after each trace that is extended."""
        queue: deque[tuple[_Vector, _Trace]] = deque([({0: 1, 1: -1}, None)] if len(self._states) == 2 else [])
        while queue:
            vector, trace = queue.popleft()
            if not self._extends_basis(vector):
                continue
            for action, successor in self._successors(vector):
                if sum(successor.values()):
                    actions = [action]
                    while trace is not None:
                        trace, action = trace
                        actions.append(action)
                    self.found = tuple(reversed(actions))
                    return
                queue.append((successor, (trace, action)))
            yield

    def _extends_basis(self, vector: _Vector) -> bool:
        while vector:
            pivot = max(vector)  # the state met last: in a system without cycles, it is most often a new one
            row = self._basis.get(pivot)
            if row is None:
                self._basis[pivot] = vector
                return True
            common = gcd(row[pivot], vector[pivot])
            ours, theirs = row[pivot] // common, vector[pivot] // common
            consume(2 + (len(vector) + len(row)) * (1 + (row[pivot].bit_length() // 256) ** 2) // 2)
            vector = {state: weight * ours for state, weight in vector.items()}
            for state, weight in row.items():
                vector[state] = vector.get(state, 0) - weight * theirs
            vector = _primitive(vector)
        return False

    def _successors(self, vector: _Vector) -> Iterator[tuple[Hashable, _Vector]]:
        by_action: dict[Hashable, list[tuple[int, _Step]]] = {}
        for state, weight in vector.items():
            for step in self._steps_of(state):
                by_action.setdefault(step[0], []).append((weight, step))
        for action, steps in by_action.items():
            scale = lcm(*{step[1] for _, step in steps})
            successor: _Vector = {}
            for weight, (_, denominator, branches) in steps:
                factor = weight * (scale // denominator)
                for target, numerator in branches:
                    successor[target] = successor.get(target, 0) + factor * numerator
            consume(3 + (len(steps) + len(successor)) * (1 + factor.bit_length() // 512))
            yield action, _primitive(successor)

    def _steps_of(self, state: int) -> list[_Step]:
        if state not in self._steps:
            steps: dict[Hashable, _Step] = {}
            for action, branches in self._moves(self._states[state]):
                if action in steps:
                    raise ValueError(f"traces have no probability where a state has two moves with action {action!r}")
                ratios = [(self._number(target), *p.as_integer_ratio()) for target, p in branches]
                scale = lcm(*(denominator for _, _, denominator in ratios))
                steps[action] = action, scale, [(target, n * (scale // d)) for target, n, d in ratios]
                consume(2 + 2 * len(ratios))
            self._steps[state] = list(steps.values())
        return self._steps[state]

    def _number(self, state: S) -> int:
        number = self._numbers.setdefault(state, len(self._states))
        if number == len(self._states):
            self._states.append(state)
        return number


def _primitive(vector: _Vector) -> _Vector:
    common = gcd(*vector.values())
    return {state: weight // common for state, weight in vector.items() if weight}
