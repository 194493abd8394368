"""Check a linear proof: that claimed pairs of words give the same weight to all outputs.

After the beginnings of two words with the same outputs, the automaton holds a *vector* of weights: one for each state
on the left, and one for each on the right. A proof has a basis for each state of the claim. If their spans hold the
first vector and are closed under all steps, they hold each vector that can be reached. Weights are linear in it, so it
is enough that both sides of each basis vector close alike.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from fractions import Fraction
from typing import NamedTuple

from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.weighted import CLOSING, FIRST, WeightedAutomaton
from smtbisim.trusted.support.limits import consume

Half = tuple[tuple[int, int], ...]
"""States with their weights."""
Vector = tuple[Half, Half]
Step = tuple[int, int, int]
"""A left letter, a right letter and an output."""

START: Vector = ((FIRST, 1),), ((FIRST, 1),)


class Condition(StrEnum):
    """What a linear proof must satisfy."""

    SHAPE = "shape"
    START = "start"
    CLOSED = "closed"
    EQUAL = "equal"


class Violation(NamedTuple):
    """A condition that fails, and for the last two the basis vector that it fails on, with a step."""

    condition: Condition
    state: int = 0
    vector: int = 0
    step: Step | None = None


def violations(
    automaton: WeightedAutomaton, claim: Dfa, dimension: int, bases: Sequence[Sequence[Vector]]
) -> list[Violation]:
    """Return the first flaw for each condition that fails. A proof has none."""
    if dimension != len(automaton) or len(bases) != len(claim):
        return [Violation(Condition.SHAPE)]
    spans, pairing = list(map(_Span, bases)), Pairing(automaton, claim)
    found = {} if START in spans[0] else {Condition.START: Violation(Condition.START)}
    for state, basis in enumerate(bases):
        for number, vector in enumerate(basis):
            for target, image, step in pairing.images(state, vector):
                if image not in spans[target]:
                    found.setdefault(Condition.CLOSED, Violation(Condition.CLOSED, state, number, step))
            for step in pairing.differences(state, vector):
                found.setdefault(Condition.EQUAL, Violation(Condition.EQUAL, state, number, step))
    return [found[condition] for condition in Condition if condition in found]


class _Span:
    """Rows in echelon form, by their first coordinates, at which they are 1."""

    def __init__(self, basis: Iterable[Vector]) -> None:
        self._rows: dict[int, dict[int, Fraction]] = {}
        for vector in basis:
            if rest := self._rest(vector):
                first = min(rest)
                self._rows[first] = {at: weight / rest[first] for at, weight in rest.items()}

    def __contains__(self, vector: Vector) -> bool:
        return not self._rest(vector)

    def _rest(self, vector: Vector) -> dict[int, Fraction]:
        rest = {2 * state + side: Fraction(w) for side, half in enumerate(vector) for state, w in half if w}
        while rest and (first := min(rest)) in self._rows:
            factor = rest[first]
            consume(2 + len(self._rows[first]) * (3 + factor.numerator.bit_length() // 256))
            for at, weight in self._rows[first].items():
                rest[at] = rest.get(at, 0) - factor * weight
                if not rest[at]:
                    del rest[at]
        return rest


class Pairing:
    """The steps of two copies of an automaton along a claim. No state occurs twice in a half.

    Halves have numbers, and so have *fans*: the halves that one leads to on one letter, by output. Most steps repeat a
    pair of fans or of halves, and then cost one look into a set.
    """

    def __init__(self, automaton: WeightedAutomaton, claim: Dfa) -> None:
        self._rows, self._claim = automaton.rows, claim
        self._halves: dict[Half, int] = {(): 0}
        self._listed: list[Half] = [()]
        self._fan_numbers: dict[frozenset[tuple[int, int]], int] = {frozenset(): 0}
        self._fans: list[dict[int, int]] = [{}]
        self._fans_of: dict[Half, dict[int, int]] = {}
        self._fans_met: set[tuple[int, int, int]] = set()
        self._halves_met: set[tuple[int, int, int]] = set()

    def images(self, state: int, vector: Vector) -> Iterator[tuple[int, Vector, Step]]:
        """Yield each state of the claim and vector that a step leads to, unless an earlier call has."""
        left, right = map(self._spread, vector)
        consume(2 + len(self._claim.transitions[state]) // 3)
        for (a, b), target in self._claim.transitions[state].items():
            if (fans := (target, left.get(a, 0), right.get(b, 0))) not in self._fans_met:
                self._fans_met.add(fans)
                one, other = self._fans[fans[1]], self._fans[fans[2]]
                consume(2 + len(one) // 2)
                for output in {**one, **other}:
                    if (halves := (target, one.get(output, 0), other.get(output, 0))) not in self._halves_met:
                        self._halves_met.add(halves)
                        yield target, (self._listed[halves[1]], self._listed[halves[2]]), (a, b, output)

    def differences(self, state: int, vector: Vector) -> list[Step]:
        """Return the last steps to which the two sides give different weights, if the claim can end here."""
        if state not in self._claim.accepting:
            return []
        one, other = (self._fans[self._spread(half).get(CLOSING, 0)] for half in vector)
        return [(CLOSING, CLOSING, output) for output in {**one, **other} if one.get(output) != other.get(output)]

    def _spread(self, half: Half) -> dict[int, int]:
        """Return the fan for each letter."""
        if half not in self._fans_of:
            sums: dict[int, dict[int, dict[int, int]]] = {}
            for state, weight in half:
                for letter, edges in self._rows[state].items():
                    consume(1 + len(edges) * (2 + weight.bit_length() // 1024))
                    fan = sums.setdefault(letter, {})
                    for output, target, factor in edges:
                        image = fan.setdefault(output, {})
                        image[target] = image.get(target, 0) + weight * factor
            self._fans_of[half] = {letter: self._fan(fan) for letter, fan in sums.items()}
        return self._fans_of[half]

    def _fan(self, images: dict[int, dict[int, int]]) -> int:
        fan = {}
        for output, image in images.items():
            if half := tuple(sorted([entry for entry in image.items() if entry[1]])):
                fan[output] = self._halves.setdefault(half, len(self._listed))
                self._listed += [half] * (fan[output] == len(self._listed))
        number = self._fan_numbers.setdefault(frozenset(fan.items()), len(self._fans))
        self._fans += [fan] * (number == len(self._fans))
        return number
