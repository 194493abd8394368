"""Tzeng's algorithm: a basis of all the vectors that linear steps can reach from one vector.

See Tzeng, "A Polynomial-Time Algorithm for the Equivalence of Probabilistic Automata"; the idea is Schützenberger's.
The search is breadth first, and goes on only from a vector that is linearly independent of those before it. Nothing is
lost by that, because steps are linear: the successors of a combination are combinations of successors. So:

- the search goes on from at most one vector for each dimension;
- whatever a path of k steps reaches is in the span of the vectors that the search found within k steps;
- hence, if a linear function is not zero on all reachable vectors, the first vector found on which it is not zero has
  a shortest path.

Only a vector's direction matters to a span. So vectors hold integers, and all arithmetic is exact.

`traces.py` uses this search on the states of a lazy system, and the linear engine on two copies of a weighted
automaton. The trusted checker of linear proofs has an elimination of its own, and does not rely on this one.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import gcd, lcm
from typing import Generic, TypeAlias, TypeVar

from smtbisim.trusted.support.limits import consume

Row: TypeAlias = dict[int, int]
"""A sparse vector: its nonzero weights, by coordinate."""

V = TypeVar("V")  # a vector, in whichever form the caller takes steps on
L = TypeVar("L")  # the label of a step


@dataclass(slots=True, eq=False, repr=False)
class Node(Generic[V, L]):
    """A vector that the search has reached, in a path of `length` steps.

    `last` is the node before it and the step from there, or `None` at the start. So long paths share their prefixes.
    """

    vector: V
    space: int
    length: int
    last: tuple[Node[V, L], L] | None

    def path(self) -> list[L]:
        """Return the steps that lead here from the start."""
        steps = []
        node = self
        while node.last is not None:
            node, step = node.last
            steps.append(step)
        return steps[::-1]


class TzengSearch(Generic[V, L]):
    """The breadth-first search. The caller takes the steps, and so may stop at any of them.

        for node in search.independent_nodes():
            for step, successor in ...:
                search.push(node, step, successor)

    The vectors may lie in several numbered spaces, each with a span of its own. The start is in space 0.
    """

    def __init__(self, start: V, as_row: Callable[[V], Row]) -> None:
        self.spans: defaultdict[int, Span] = defaultdict(Span)
        self._as_row = as_row
        self._queue: deque[Node[V, L]] = deque([Node(start, 0, 0, None)])

    def push(self, source: Node[V, L], step: L, successor: V, space: int = 0) -> None:
        """Queue the vector that a step leads to."""
        self._queue.append(Node(successor, space, source.length + 1, (source, step)))

    def independent_nodes(self) -> Iterator[Node[V, L]]:
        """Add each queued vector to the span of its space, and yield those that enlarge it."""
        while self._queue:
            node = self._queue.popleft()
            if self.spans[node.space].add(self._as_row(node.vector)):
                yield node


class Span:
    """The span of some vectors over the rationals, by Gaussian elimination without fractions.

    The basis is in echelon form: each row is stored under its *pivot*, which is its highest coordinate. States are
    numbered as they are met, so a new vector often has a higher coordinate than any row, and needs no elimination.

    A vector that is in the span must be eliminated to the end, one row after another. That takes a single step if the
    rows are *reduced*, which means that each is 0 at the pivots of the others. But keeping them so makes every addition
    costly. Hence we reduce the rows only when vectors of the span have taken more steps than there are rows.
    """

    def __init__(self) -> None:
        self._reduced: dict[int, Row] = {}
        self._recent: dict[int, Row] = {}  # the rows added since the last reduction; they are 0 at the earlier pivots
        self._avoidable_steps = 0

    def add(self, row: Row) -> bool:
        """Add a vector, and tell whether the span has grown. The vector may be kept, so it must not change later."""
        if self._reduced:
            row = _eliminate_all(row, self._reduced)
        steps = 0
        while row:
            pivot = max(row)
            if pivot not in self._recent:
                self._recent[pivot] = row
                return True
            row = _eliminate(row, {pivot: self._recent[pivot]})
            steps += 1
        self._avoidable_steps += max(steps - 1, 0)
        if self._avoidable_steps > len(self._reduced) + len(self._recent):
            self._reduce()
        return False

    def canonical_basis(self) -> list[Row]:
        """Return the basis in reduced echelon form, which depends only on the span and not on how that was found.

        As in textbooks, the pivot of a row is here its *lowest* coordinate, and the rows are in the order of their
        pivots. Each row is in lowest terms, positive at its own pivot and 0 at the others.
        """
        self._reduce()  # reduced rows are the sparser ones to start from
        negated = Span()  # with the coordinates negated, so that its pivots are the lowest ones
        for row in self._reduced.values():
            negated.add({-coordinate: weight for coordinate, weight in row.items()})
        negated._reduce()
        basis = []
        for pivot, row in sorted(negated._reduced.items(), reverse=True):
            sign = 1 if row[pivot] > 0 else -1
            basis.append({-coordinate: sign * weight for coordinate, weight in lowest_terms(row).items()})
        return basis

    def _reduce(self) -> None:
        """Make every row 0 at the pivots of the others, by back substitution."""
        recent: dict[int, Row] = {}
        for pivot, row in sorted(self._recent.items()):
            recent[pivot] = _eliminate_all(row, recent)
        self._reduced = {pivot: _eliminate_all(row, recent) for pivot, row in self._reduced.items()} | recent
        self._recent = {}
        self._avoidable_steps = 0


def lowest_terms(weights: dict[int, int]) -> Row:
    """Divide the weights by their greatest common divisor, and drop the zeros."""
    common = gcd(*weights.values())
    return {coordinate: weight // common for coordinate, weight in weights.items() if weight}


def _eliminate_all(row: Row, reduced: dict[int, Row]) -> Row:
    """Make a row 0 at all the pivots of some reduced rows."""
    others = {pivot: reduced[pivot] for pivot in row if pivot in reduced}
    return _eliminate(row, others) if others else row


def _eliminate(row: Row, others: dict[int, Row]) -> Row:
    """Scale a row, and subtract multiples of others so that it is 0 at their pivots. They must be 0 at each other's."""
    scale = 1
    for pivot, other in others.items():
        scale = lcm(scale, other[pivot] // gcd(other[pivot], row[pivot]))
    combination = {coordinate: weight * scale for coordinate, weight in row.items()}
    entries = len(row)
    for pivot, other in others.items():
        factor = row[pivot] * scale // other[pivot]
        for coordinate, weight in other.items():
            combination[coordinate] = combination.get(coordinate, 0) - factor * weight
        entries += len(other)
    consume(2 + entries * (1 + (scale.bit_length() // 256) ** 2) // 2)
    return lowest_terms(combination)
