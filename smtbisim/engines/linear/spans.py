"""Find the spans of all vectors that claimed pairs can reach (Schützenberger; Tzeng), in integers."""

from __future__ import annotations

from collections.abc import Iterator
from math import gcd, lcm
from typing import Any, NamedTuple

from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.weighted import WeightedAutomaton
from smtbisim.trusted.checker.linear import START, Pairing, Step, Vector
from smtbisim.trusted.support.limits import consume

_Row = dict[int, int]


class Difference(NamedTuple):
    """A claimed pair of words, which give different weights to these outputs."""

    left: Word
    right: Word
    outputs: tuple[int, ...]


class Spans:
    """A breadth-first search that goes on only from a vector outside the span so far.

    Whatever a pair of some length reaches is in the span of the vectors found up to that length. So the first
    difference is a shortest one. `found` counts these vectors, and `length` is that of the latest.
    """

    def __init__(self, automaton: WeightedAutomaton, claim: Dfa) -> None:
        self._pairing = Pairing(automaton, claim)
        self._spaces = [_Space() for _ in range(len(claim))]
        self.found = self.length = 0

    def differences(self) -> Iterator[Difference]:
        """Search. If this yields nothing, the `bases` are a proof."""
        self._spaces[0].add(START)
        todo: list[tuple[int, Vector, int, Any]] = [(0, START, 0, None)]
        for state, vector, self.length, path in todo:
            self.found = len(todo)
            for step in self._pairing.differences(state, vector):
                lefts, rights, outputs = zip(*_unrolled((path, step)))
                yield Difference(lefts[:-1], rights[:-1], outputs)
            for target, image, step in self._pairing.images(state, vector):
                if self._spaces[target].add(image):
                    todo.append((target, _lowest(image), self.length + 1, (path, step)))

    def bases(self) -> tuple[tuple[Vector, ...], ...]:
        """Return the reduced echelon basis of each span, which does not depend on how that was found."""
        return tuple(tuple(_vector(row) for _, row in sorted(space.rows.items())) for space in self._spaces)


class _Space:
    """`rows` by their pivots. Each is 0 at the other pivots, positive at its own, and in lowest terms."""

    def __init__(self) -> None:
        self.rows: dict[int, _Row] = {}

    def add(self, vector: Vector) -> bool:
        """Add a vector, and tell whether the space has grown."""
        new = {2 * state + side: weight for side, half in enumerate(vector) for state, weight in half}
        if not (new := _cleared(new, {at: self.rows[at] for at in new if at in self.rows})):
            return False
        pivot = min(new)
        new = _divided(new, pivot)
        consume(len(self.rows) // 16)
        for at in [at for at, row in self.rows.items() if pivot in row]:
            self.rows[at] = _divided(_cleared(self.rows[at], {pivot: new}), at)
        self.rows[pivot] = new
        return True


def _cleared(row: _Row, others: dict[int, _Row]) -> _Row:
    """Return a multiple of a row, less such multiples of others that it is 0 at their pivots."""
    scale = lcm(*[other[pivot] for pivot, other in others.items()])
    rest = {at: weight * scale for at, weight in row.items()}
    consume(4 + len(row))
    for pivot, other in others.items():
        factor = row[pivot] * (scale // other[pivot])
        consume(len(other) * (1 + factor.bit_length() // 256) // 3)
        for at, weight in other.items():
            rest[at] = rest.get(at, 0) - factor * weight
    return {at: weight for at, weight in rest.items() if weight}


def _divided(row: _Row, pivot: int) -> _Row:
    common = gcd(*row.values()) * (1 if row[pivot] > 0 else -1)
    return row if common == 1 else {at: weight // common for at, weight in row.items()}


def _lowest(vector: Vector) -> Vector:
    common = gcd(*[weight for half in vector for _, weight in half])
    left, right = (tuple([(state, weight // common) for state, weight in half]) for half in vector)
    return left, right


def _vector(row: _Row) -> Vector:
    left, right = (tuple([(at // 2, row[at]) for at in sorted(row) if at % 2 == side]) for side in (0, 1))
    return left, right


def _unrolled(path: Any) -> list[Step]:
    steps = []
    while path:
        path, step = path
        steps.append(step)
    return steps[::-1]
