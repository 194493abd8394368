"""The lifting of a relation to distributions, as an observer of two lists of successors.

Two distributions are related by the lifting of an equivalence R if they give the same mass to every class of R. The
paper's formula φ_a says so by guessing a partition of the successors and adding up weights in binary. The checker needs
only the negation, which is simpler: run R's automaton on every pair of a left and a right successor, and at the end
compare the masses of the groups of related successors.

For branching N that is N² runs. But most of them soon meet a missing transition, and runs in the same state move
together. So the observer's state maps each state of R to the set of runs that are in it, as a bit set. A step costs one
lookup for each such state and each pair of *distinct* letters in the column. Rules copy most letters to all successors,
and for those columns the cost does not depend on N.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

from smtbisim.trusted.automata.alphabet import PAD, Column
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.support.limits import consume

Weights = tuple[int, ...]
Runs = tuple[tuple[int, int], ...]
"""States, each with the bit set of its runs. Bit i·N + j is the run on left successor i and right successor j."""


def unbalanced_groups(
    left: Sequence[int], right: Sequence[int], related: Callable[[int, int], bool]
) -> Iterator[tuple[list[int], list[int]]]:
    """Yield the groups of successors whose weights on the two sides differ, each as its left and its right indices.

    A group is a connected component of the bipartite graph that joins related left and right successors. Successors of
    weight 0 are left out. Suppose that the relation is an equivalence. A class with successors on both sides is then
    exactly one group. A class with successors on one side only falls apart into groups of one, which are unbalanced.
    So there is no unbalanced group exactly if every class has the same mass on both sides.
    """
    ungrouped_left = [i for i, weight in enumerate(left) if weight]
    ungrouped_right = [j for j, weight in enumerate(right) if weight]
    while ungrouped_left:
        lefts = [ungrouped_left.pop(0)]
        rights = []
        for i in lefts:  # the list grows as the group does
            for j in [j for j in ungrouped_right if related(i, j)]:
                ungrouped_right.remove(j)
                rights.append(j)
                for other in [other for other in ungrouped_left if related(other, j)]:
                    ungrouped_left.remove(other)
                    lefts.append(other)
        if sum(left[i] for i in lefts) != sum(right[j] for j in rights):
            yield lefts, rights
    for j in ungrouped_right:
        yield [], [j]


class Unbalanced:
    """Observe N left and then N right successors, and accept if some group of them is unbalanced.

    The last two relations of the product must be the two steps, whose outputs each list one or more vectors of N
    weights. The observer's states are numbers for the `Runs` that it has met.
    """

    start = 0

    def __init__(self, relation: Dfa, branching: int) -> None:
        self._relation = relation
        self._branching = branching
        all_pairs = (1 << branching**2) - 1
        self._runs: list[Runs] = [((0, all_pairs),)]
        self._numbers = {self._runs[0]: 0}
        self._steps: dict[tuple[int, Column], int] = {}
        self._masks: dict[tuple[Column, bool], list[tuple[int, int]]] = {}
        self._answers: dict[tuple[int, Any, Any], bool] = {}

    def step(self, state: int, column: Column) -> int:
        target = self._steps.get((state, column))
        if target is None:
            runs = self._advance(self._runs[state], column)
            target = self._numbers.get(runs)
            if target is None:
                target = self._numbers[runs] = len(self._runs)
                self._runs.append(runs)
            self._steps[state, column] = target
        return target

    def shape(self, state: int) -> Hashable:
        return frozenset([(self._relation.shapes[at], pairs) for at, pairs in self._runs[state]])

    def accepts(self, state: int, outputs: Sequence[Any]) -> bool:
        left_vectors, right_vectors = outputs[-2:]
        key = state, left_vectors, right_vectors
        if key not in self._answers:
            size = self._branching
            # The bit sets are disjoint, so their sum is their union.
            accepted = sum(pairs for at, pairs in self._runs[state] if at in self._relation.accepting)
            consume(size * size // 4)

            def related(i: int, j: int) -> bool:
                return bool(accepted >> (i * size + j) & 1)

            self._answers[key] = any(
                any(unbalanced_groups(left, right, related)) for left in left_vectors for right in right_vectors
            )
        return self._answers[key]

    def _advance(self, runs: Runs, column: Column) -> Runs:
        lefts = self._by_letter(column[: self._branching], left=True)
        rights = self._by_letter(column[self._branching :], left=False)
        consume(3 + len(runs) * len(lefts) * len(rights) // 8)
        moved: dict[int, int] = {}
        for state, pairs in runs:
            row = self._relation.transitions[state]
            for a, a_on_left in lefts:
                reading_a = pairs & a_on_left
                if not reading_a:
                    continue
                for b, b_on_right in rights:
                    reading_both = reading_a & b_on_right
                    if not reading_both:
                        continue
                    target = state if a == b == PAD else row.get((a, b))  # a run whose words have ended stays put
                    if target is not None:
                        moved[target] = moved.get(target, 0) | reading_both
        return tuple(sorted(moved.items()))

    def _by_letter(self, letters: Column, left: bool) -> list[tuple[int, int]]:
        """Return each distinct letter of one side's successors, with the bit set of the runs that read it there."""
        if (letters, left) not in self._masks:
            size = self._branching
            # The runs of this side's successor 0, and how far those of each next successor are shifted.
            if left:
                first = (1 << size) - 1
                stride = size
            else:
                first = sum(1 << (i * size) for i in range(size))
                stride = 1
            masks: dict[int, int] = {}
            for successor, letter in enumerate(letters):
                masks[letter] = masks.get(letter, 0) | (first << (successor * stride))
            self._masks[letters, left] = list(masks.items())
        return self._masks[letters, left]
