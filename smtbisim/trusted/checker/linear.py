"""The check of a linear proof: the two words of every claimed pair give the same weight to every sequence of outputs.

The weighted automaton reads an input word and emits one output for each letter. The claim is a DFA over pairs of input
words, which are equally long. Two copies of the weighted automaton, a left one and a right one, run along the claim.

Fix two prefixes u and v of one length, and a sequence o of as many outputs. Give each state of the left copy the total
weight of the paths to it that read u and emit o, and do the same for the right copy and v. These two lists of weights
are the *components* of a *vector*. A *step* extends u and v by a letter each and o by an output. It maps vectors
linearly, and it moves the claim's DFA on.

A proof has a basis for each state of the claim. The check asks three things of their spans:

- `start`: the span of the initial state holds the vector of the empty prefixes;
- `closed`: each step maps each basis vector into the span of the state that the step leads to;
- `equal`: at an accepting state, both components of each basis vector give each closing output the same weight.

Why that suffices: steps are linear, so by `start`, `closed` and induction on the length, the vector of any u, v and o
lies in the span of the state that the claim reaches on u and v. The difference between the two closing weights is
linear in the vector too. By `equal` it is zero on a basis, and so on the whole span. Hence every claimed pair, of any
length, gives every sequence of outputs the same weight.

The argument does not need the bases to be independent, or their vectors to be reachable. So it does not matter how
they were found. The arithmetic is exact. The search has a Gaussian elimination of its own, but it takes its steps by
`Pairing` too, so it is no second opinion on that class. The tests compare `Pairing` with plain matrix products.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from fractions import Fraction
from typing import NamedTuple

from smtbisim.trusted.automata.alphabet import PAD
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.weighted import CLOSING, FIRST, WeightedAutomaton
from smtbisim.trusted.support.limits import consume

Component = tuple[tuple[int, int], ...]
"""The weights of one copy of the automaton, as pairs (state, weight). The states rise; an absent one weighs 0."""
Vector = tuple[Component, Component]
"""The components of the left copy and of the right one."""
Step = tuple[int, int, int]
"""A left letter, a right letter and an output."""

START: Vector = ((FIRST, 1),), ((FIRST, 1),)
"""The vector of the empty prefixes: both copies are in their initial state."""


class Condition(StrEnum):
    """What a linear proof must satisfy.

    `SHAPE` means that its dimension, its number of bases and its vectors fit the protocol. `START` means that its
    spans hold the initial vector, `CLOSED` that no step leaves them, and `EQUAL` that both inputs end with the same
    weights.
    """

    SHAPE = "shape"
    START = "start"
    CLOSED = "closed"
    EQUAL = "equal"


class Violation(NamedTuple):
    """A condition that fails. For `CLOSED` and `EQUAL`, it fails on `bases[state][vector]` with this `step`."""

    condition: Condition
    state: int = 0
    vector: int = 0
    step: Step | None = None


def violations(
    automaton: WeightedAutomaton, claim: Dfa, dimension: int, bases: Sequence[Sequence[Vector]]
) -> list[Violation]:
    """Return the first violation of each condition that fails. The bases are a proof if there is none."""
    if dimension != len(automaton) or len(bases) != len(claim):
        return [Violation(Condition.SHAPE)]
    if not all(_is_component(component, dimension) for basis in bases for vector in basis for component in vector):
        return [Violation(Condition.SHAPE)]
    if any(PAD in pair for row in claim.transitions for pair in row):
        raise AssertionError("the claim of a linear proof must pair words of equal length")
    spans = [_Span(basis) for basis in bases]
    pairing = Pairing(automaton, claim)
    found: dict[Condition, Violation] = {}
    if START not in spans[0]:  # state 0 is the initial state of a `Dfa`
        found[Condition.START] = Violation(Condition.START)
    for state, basis in enumerate(bases):
        for number, vector in enumerate(basis):
            for target, image, step in pairing.images(state, vector):
                if image not in spans[target]:
                    found.setdefault(Condition.CLOSED, Violation(Condition.CLOSED, state, number, step))
            for step in pairing.differences(state, vector):
                found.setdefault(Condition.EQUAL, Violation(Condition.EQUAL, state, number, step))
    return [found[condition] for condition in Condition if condition in found]


def _is_component(component: Component, dimension: int) -> bool:
    """Tell whether the states rise within their range, and the weights are integers. The arithmetic relies on both."""
    previous = -1
    for state, weight in component:
        if not previous < state < dimension or type(weight) is not int:
            return False
        previous = state
    return True


class _Span:
    """The span of some vectors over the rationals, with a test of membership by Gaussian elimination.

    It is kept as sparse rows in echelon form. Each row is stored under its first coordinate, where it is 1.
    """

    def __init__(self, basis: Iterable[Vector]) -> None:
        self._rows: dict[int, dict[int, Fraction]] = {}
        for vector in basis:
            if remainder := self._remainder(vector):
                pivot = min(remainder)
                self._rows[pivot] = {index: weight / remainder[pivot] for index, weight in remainder.items()}

    def __contains__(self, vector: Vector) -> bool:
        return not self._remainder(vector)

    def _remainder(self, vector: Vector) -> dict[int, Fraction]:
        """Subtract multiples of rows until nothing is left, or no row starts at the first coordinate that is."""
        remainder: dict[int, Fraction] = {}
        for side, component in enumerate(vector):
            for state, weight in component:
                if weight:
                    remainder[2 * state + side] = Fraction(weight)
        while remainder:
            pivot = min(remainder)
            if pivot not in self._rows:
                break
            row, factor = self._rows[pivot], remainder[pivot]
            consume(2 + len(row) * (3 + factor.numerator.bit_length() // 256))
            for index, entry in row.items():
                remainder[index] = remainder.get(index, 0) - factor * entry
                if not remainder[index]:
                    del remainder[index]
        return remainder


class Pairing:
    """The steps of two copies of a weighted automaton along a claim.

    The *successor map* of a component and a letter gives, for each output, the component that they lead to. A claim
    has many pairs of letters, but most of them have the same successor maps as another, and most images recur. So equal
    components share a number, and so do equal successor maps. A step that repeats an earlier one then costs one
    look-up in a set. Number 0 stands for the zero component, and for the successor map that has no entry.
    """

    def __init__(self, automaton: WeightedAutomaton, claim: Dfa) -> None:
        self._rows = automaton.rows
        self._claim = claim
        self._components: list[Component] = [()]
        self._component_numbers: dict[Component, int] = {(): 0}
        self._maps: list[dict[int, int]] = [{}]
        self._map_numbers: dict[frozenset[tuple[int, int]], int] = {frozenset(): 0}
        self._maps_by_component: dict[Component, dict[int, int]] = {}
        # What `images` has dealt with: a state of the claim, and the numbers for the left copy and the right one.
        self._maps_done: set[tuple[int, int, int]] = set()
        self._images_done: set[tuple[int, int, int]] = set()

    def images(self, state: int, vector: Vector) -> Iterator[tuple[int, Vector, Step]]:
        """Yield (state of the claim, image of the vector, step) for each step that the claim has from `state`.

        An image that was yielded before for the same state is left out, also if an earlier call yielded it. So each
        call must be read to its end. The zero vector, which every span holds, is left out too.
        """
        left_maps = self._successor_maps(vector[0])
        right_maps = self._successor_maps(vector[1])
        transitions = self._claim.transitions[state]
        consume(2 + len(transitions) // 3)
        for (left_letter, right_letter), target in transitions.items():
            left_number, right_number = left_maps.get(left_letter, 0), right_maps.get(right_letter, 0)
            if (target, left_number, right_number) in self._maps_done:
                continue
            self._maps_done.add((target, left_number, right_number))
            left_map, right_map = self._maps[left_number], self._maps[right_number]
            consume(2 + len(left_map) // 2)
            for output in left_map | right_map:
                left, right = left_map.get(output, 0), right_map.get(output, 0)
                if (target, left, right) not in self._images_done:
                    self._images_done.add((target, left, right))
                    image = self._components[left], self._components[right]
                    yield target, image, (left_letter, right_letter, output)

    def differences(self, state: int, vector: Vector) -> list[Step]:
        """Return the closing steps to which the two components give different weights, if the claim accepts here.

        A closing step leads only to the final state. So its two weights are equal exactly if its two images are.
        """
        if state not in self._claim.accepting:
            return []
        left = self._maps[self._successor_maps(vector[0]).get(CLOSING, 0)]
        right = self._maps[self._successor_maps(vector[1]).get(CLOSING, 0)]
        return [(CLOSING, CLOSING, output) for output in left | right if left.get(output) != right.get(output)]

    def _successor_maps(self, component: Component) -> dict[int, int]:
        """Return, for each letter, the number of the component's successor map."""
        if component not in self._maps_by_component:
            totals: dict[int, dict[int, dict[int, int]]] = {}  # by letter, output and target state
            for state, weight in component:
                for letter, edges in self._rows[state].items():
                    consume(1 + len(edges) * (2 + weight.bit_length() // 1024))
                    images = totals.setdefault(letter, {})
                    for output, target, factor in edges:
                        image = images.setdefault(output, {})
                        image[target] = image.get(target, 0) + weight * factor
            self._maps_by_component[component] = {letter: self._number_map(images) for letter, images in totals.items()}
        return self._maps_by_component[component]

    def _number_map(self, images: dict[int, dict[int, int]]) -> int:
        """Return the number of the successor map with these weights, which are by output and state."""
        successor_map = {}
        for output, weights in images.items():
            component = tuple(sorted([(state, weight) for state, weight in weights.items() if weight]))
            if component:
                successor_map[output] = self._number_component(component)
        key = frozenset(successor_map.items())
        if key not in self._map_numbers:
            self._map_numbers[key] = len(self._maps)
            self._maps.append(successor_map)
        return self._map_numbers[key]

    def _number_component(self, component: Component) -> int:
        number = self._component_numbers.get(component)
        if number is None:
            number = self._component_numbers[component] = len(self._components)
            self._components.append(component)
        return number
