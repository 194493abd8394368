"""The search for a linear proof: Tzeng's algorithm on two copies of a weighted automaton that run along a claim.

`trusted/checker/linear.py` says what vectors and steps are, and why their spans make a proof. `finite/tzeng.py` has the
search. Each state of the claim has a span of its own.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import gcd
from typing import NamedTuple

from smtbisim.finite.tzeng import Row, TzengSearch
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.weighted import WeightedAutomaton
from smtbisim.trusted.checker.linear import START, Pairing, Step, Vector


class Difference(NamedTuple):
    """A claimed pair of words, which give different weights to these outputs."""

    left: Word
    right: Word
    outputs: tuple[int, ...]


class Spans:
    """The spans of all the vectors that prefixes of claimed pairs reach, for each state of the claim.

    To show progress, `found` counts the basis vectors so far, and `length` is that of the prefixes of the latest.
    """

    def __init__(self, automaton: WeightedAutomaton, claim: Dfa) -> None:
        self.found = 0
        self.length = 0
        self._claim = claim
        self._pairing = Pairing(automaton, claim)
        self._search: TzengSearch[Vector, Step] = TzengSearch(START, _as_row)

    def differences(self) -> Iterator[Difference]:
        """Search, and yield differences. The first is a shortest one. If there is none, the `bases` are a proof."""
        for node in self._search.independent_nodes():
            self.found += 1
            self.length = node.length
            vector = _lowest_terms(node.vector)
            for closing in self._pairing.differences(node.space, vector):
                lefts, rights, outputs = zip(*node.path(), closing)
                yield Difference(lefts[:-1], rights[:-1], outputs)  # the closing letter is no part of a word
            for state, image, step in self._pairing.images(node.space, vector):
                self._search.push(node, step, image, state)

    def bases(self) -> tuple[tuple[Vector, ...], ...]:
        """Return the reduced echelon basis of each span, which does not depend on how that was found."""
        spans = self._search.spans
        return tuple(tuple(map(_as_vector, spans[state].canonical_basis())) for state in range(len(self._claim)))


def _as_row(vector: Vector) -> Row:
    """Interleave the two components: state q of the left copy is coordinate 2q, and that of the right one 2q + 1."""
    return {2 * state + side: weight for side, component in enumerate(vector) for state, weight in component}


def _as_vector(row: Row) -> Vector:
    """Undo `_as_row`."""
    entries = sorted(row.items())
    left = [(coordinate // 2, weight) for coordinate, weight in entries if coordinate % 2 == 0]
    right = [(coordinate // 2, weight) for coordinate, weight in entries if coordinate % 2 == 1]
    return tuple(left), tuple(right)


def _lowest_terms(vector: Vector) -> Vector:
    """Divide both components by the greatest common divisor of all their weights, to keep the numbers small."""
    common = gcd(*[weight for component in vector for _, weight in component])
    left, right = (tuple([(state, weight // common) for state, weight in component]) for component in vector)
    return left, right
