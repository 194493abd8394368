"""The lifting of a relation to distributions, as an observer of two lists of successors.

The paper's φ_a guesses a partition of the successors and adds up weights in binary. Its negation needs neither:
run the relation on every pair of a left and a right successor, and compare masses at the end.

That is N² runs for branching N, but few are alive at once, and runs in one state move together. So an observer's
state maps each live state of the relation to a bit set of pairs, and a step costs one lookup for each live state
and pair of *distinct* letters. Where all successors show the same letter, that is independent of N.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

from smtbisim.trusted.automata.alphabet import PAD, Column
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.support.limits import consume

Weights = tuple[int, ...]
Runs = tuple[tuple[int, int], ...]
"""Pairs of a state and the runs in it. Bit i·N + j is the run on left successor i and right successor j."""


def unbalanced_groups(
    left: Sequence[int], right: Sequence[int], related: Callable[[int, int], bool]
) -> Iterator[tuple[list[int], list[int]]]:
    """Yield the groups of successors, as left and right indices, whose weights on the two sides differ.

    A group is a connected component of the graph that joins related left and right successors. Under an
    equivalence, a group with members on both sides is all that lies in one class, and a class that one side misses
    falls into lone successors. So there is no unbalanced group exactly if every class has equal mass.
    """
    free_left = [i for i, weight in enumerate(left) if weight]
    free_right = [j for j, weight in enumerate(right) if weight]
    while free_left:
        lefts, rights = [free_left.pop(0)], []
        for i in lefts:
            for j in [j for j in free_right if related(i, j)]:
                free_right.remove(j)
                rights.append(j)
                for other in [other for other in free_left if related(other, j)]:
                    free_left.remove(other)
                    lefts.append(other)
        if sum(left[i] for i in lefts) != sum(right[j] for j in rights):
            yield lefts, rights
    for j in free_right:
        yield [], [j]


class Unbalanced:
    """Observe N left and then N right successors, and accept if some group of them is unbalanced.

    The last two relations of the product give the weights: each output lists one or more vectors of N weights.
    """

    start = 0

    def __init__(self, relation: Dfa, branching: int) -> None:
        self._relation = relation
        self._branching = branching
        self._runs: list[Runs] = [((0, (1 << branching**2) - 1),)]
        self._numbers = {self._runs[0]: 0}
        self._steps: dict[tuple[int, Column], int] = {}
        self._masks: dict[tuple[Column, bool], list[tuple[int, int]]] = {}
        self._answers: dict[tuple[int, Any, Any], bool] = {}

    def step(self, state: int, column: Column) -> int:
        target = self._steps.get((state, column))
        if target is None:
            runs = self._advance(self._runs[state], column)
            target = self._steps[state, column] = self._numbers.setdefault(runs, len(self._runs))
            if target == len(self._runs):
                self._runs.append(runs)
        return target

    def shape(self, state: int) -> Hashable:
        return frozenset([(self._relation.shapes[at], pairs) for at, pairs in self._runs[state]])

    def accepts(self, state: int, outputs: Sequence[Any]) -> bool:
        key = state, outputs[-2], outputs[-1]
        if key not in self._answers:
            size = self._branching
            pairs = sum(runs for at, runs in self._runs[state] if at in self._relation.accepting)
            consume(size * size // 4)
            self._answers[key] = any(
                any(unbalanced_groups(left, right, lambda i, j: bool(pairs >> (i * size + j) & 1)))
                for left in outputs[-2]
                for right in outputs[-1]
            )
        return self._answers[key]

    def _advance(self, runs: Runs, column: Column) -> Runs:
        lefts = self._by_letter(column[: self._branching], left=True)
        rights = self._by_letter(column[self._branching :], left=False)
        consume(3 + len(runs) * len(lefts) * len(rights) // 8)
        moved: dict[int, int] = {}
        for state, pairs in runs:
            row = self._relation.transitions[state]
            for a, with_a in lefts:
                if chosen := pairs & with_a:
                    for b, with_b in rights:
                        if both := chosen & with_b:
                            target = state if a == b == PAD else row.get((a, b))
                            if target is not None:
                                moved[target] = moved.get(target, 0) | both
        return tuple(sorted(moved.items()))

    def _by_letter(self, letters: Column, left: bool) -> list[tuple[int, int]]:
        """Return each letter that one side shows, with the runs that read it there."""
        if (letters, left) not in self._masks:
            size = self._branching
            first = (1 << size) - 1 if left else sum(1 << (i * size) for i in range(size))
            masks: dict[int, int] = {}
            for position, letter in enumerate(letters):
                masks[letter] = masks.get(letter, 0) | first << (position * size if left else position)
            self._masks[letters, left] = list(masks.items())
        return self._masks[letters, left]
