"""Bisimilarity in finite instances, computed on demand: only for what is reachable from the words in question.

A configuration from which no cycle can be reached gets its block at once from its successors' blocks, and keeps it.
The others go through partition refinement, together with those known blocks that they can reach. Where the instance
is infinite or beyond the budget, the answer is bisimilarity to a bounded depth, whose differences are still real.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from smtbisim.finite.instances.successors import Step, Successors
from smtbisim.finite.refine import bisimilarity
from smtbisim.finite.system import explore
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.support.limits import OutOfFuel, consume, fuel_budget

_Signature = tuple[tuple[int, tuple[tuple[int, int], ...]], ...]
"""For each enabled action, the weight on each block."""

_MAX_GROWTH = 16
"""An instance counts as infinite if a word outgrows twice the first one by this much, or more on a large budget."""

# An unfolding of bounded depth has so many steps for each letter of the words, and one more for so much fuel.
_DEPTH_PER_LETTER = 3
_FUEL_PER_DEPTH = 2_000

_MAX_KEPT = 3_000_000
"""Past this many configurations with known blocks, we forget them all."""


class _TooLarge(OutOfFuel):
    """The search met a word that is too long. It would do so again with this budget, however much fuel is left."""


@dataclass(frozen=True)
class Partition:
    """Words in different blocks are not bisimilar. If it is `exact`, words in the same block are."""

    blocks: Mapping[Word, int]
    exact: bool


class Instances:
    """The finite instances of one system, with a memory of what has been computed.

    *Acyclic* blocks, which cannot reach a cycle, are numbered from 0. Two of them are never bisimilar. *Cyclic* blocks
    are numbered from -1 down. Two of those are known to differ only if they took part in the same refinement; a later
    one may merge them.
    """

    def __init__(self, system: RegularSystem, terminal_class: Callable[[Word], Hashable] | None = None) -> None:
        """A `terminal_class` also tells terminal configurations apart. The blocks may then split bisimilar words."""
        self.successors = Successors(system)
        self._denominator = system.denominator
        self._terminal_class = terminal_class
        self._forget()

    def partition(self, words: Sequence[Word], budget: float) -> Partition:
        """Partition configurations by bisimilarity, or as finely as about `budget` units of fuel allow."""
        blocks = self.exact(words, budget)
        if blocks is None:
            return Partition(self._bounded(words, budget / 2), exact=False)
        return Partition(blocks, exact=True)

    def exact(self, words: Sequence[Word], budget: float) -> dict[Word, int] | None:
        """Return the blocks of bisimilarity, or `None` if what the words can reach is beyond the budget."""
        if len(self._block) > _MAX_KEPT:
            self._forget()
        with suppress(OutOfFuel), fuel_budget(budget):
            return self._exact(words, budget)
        return None

    def block(self, word: Word) -> int:
        """Return the block of a configuration that the words of the last exact answer can reach."""
        return self._current(self._block[word])

    def _forget(self) -> None:
        self._block: dict[Word, int] = {}
        self._acyclic: dict[Hashable, int] = {}  # the acyclic blocks, by signature
        self._cyclic: list[_Signature] = []  # the signature of cyclic block b, at index ~b
        self._merged_into: dict[int, int] = {}
        self._last_refined: dict[int, object] = {}  # by block: a token for the last refinement that it took part in
        self._too_large: dict[Word, float] = {}  # by word: a budget with which it reached a word that is too long

    def _exact(self, words: Sequence[Word], budget: float) -> dict[Word, int]:
        cyclic: dict[Word, list[Step]] = {}
        for word in words:
            if word not in self._block and word not in cyclic:
                self._descend(word, cyclic, budget)
        known = sorted({self.block(word) for word in words if self._block.get(word, 0) < 0})
        if cyclic or len({self._last_refined[block] for block in known}) > 1:
            self._refine(cyclic, known)
        return {word: self.block(word) for word in words}

    def _descend(self, root: Word, cyclic: dict[Word, list[Step]], budget: float) -> None:
        """Search depth first. Give blocks to the words that reach no cycle, and leave the others in `cyclic`.

        A word enters `cyclic` when it is met. It leaves when the search returns from it, if all its successors have
        acyclic blocks by then.
        """
        block, steps_of = self._block, self.successors.steps
        longest = 2 * len(root) + _MAX_GROWTH + budget / 20_000
        stack: list[tuple[Word, Iterator[Word]]] = [((), iter([root]))]  # the bottom is a dummy above the root
        try:
            while True:
                word, targets = stack[-1]
                for target in targets:
                    if target not in block and target not in cyclic:
                        if len(target) > longest or self._too_large.get(target, 0) >= budget:
                            raise _TooLarge
                        steps = cyclic[target] = steps_of(target)
                        stack.append((target, (successor for _, successors, _ in steps for successor in successors)))
                        break
                else:
                    stack.pop()
                    if not stack:
                        return
                    steps = cyclic[word]
                    if all(block.get(successor, -1) >= 0 for _, successors, _ in steps for successor in successors):
                        key = _signature(steps, block) if steps else self._terminal(word)
                        block[word] = self._acyclic.setdefault(key, len(self._acyclic))
                        del cyclic[word]
        except _TooLarge:
            self._too_large.update((word, budget) for word, _ in stack[1:])
            raise

    def _terminal(self, word: Word) -> Hashable:
        """Return the signature of a configuration that has no steps."""
        return (None, self._terminal_class(word)) if self._terminal_class else ()

    def _current(self, block: int) -> int:
        while block in self._merged_into:
            block = self._merged_into[block]
        return block

    def _refine(self, new: dict[Word, list[Step]], known: list[int]) -> None:
        """Refine the new words together with the known cyclic blocks, and with all the blocks that these reach.

        Each known block is one state. An acyclic one needs no moves, as a label of its own keeps it apart.
        """
        probabilities: dict[int, Fraction] = {}

        def node(word: Word) -> Word | int:
            return word if word in new else self.block(word)

        def probability(weight: int) -> Fraction:
            if weight not in probabilities:
                probabilities[weight] = Fraction(weight, self._denominator)
            return probabilities[weight]

        def moves(state: Word | int) -> list[tuple[int, list[tuple[Word | int, Fraction]]]]:
            if not isinstance(state, int):
                return [(a, list(zip(map(node, targets), map(probability, ws)))) for a, targets, ws in new[state]]
            signature = self._cyclic[~state] if state < 0 else ()
            return [(a, [(self._current(block), probability(w)) for block, w in mass]) for a, mass in signature]

        def labels(state: Word | int) -> frozenset[str]:
            return frozenset([str(state)] if isinstance(state, int) and state >= 0 else ())

        roots: list[Word | int] = [*known, *new]
        system, states = explore(roots, moves, labels=labels)
        parts = bisimilarity(system)
        # A part that holds known blocks takes the number of the first. Each other part is a new cyclic block.
        chosen: dict[int, int] = {}
        for state, part in zip(states, parts):
            if isinstance(state, int) and chosen.setdefault(part, state) != state:
                self._merged_into[state] = chosen[part]
        fresh: list[Word] = []
        for state, part in zip(states, parts):
            if not isinstance(state, int):
                if part not in chosen:
                    chosen[part] = ~(len(self._cyclic) + len(fresh))
                    fresh.append(state)
                self._block[state] = chosen[part]
        self._cyclic += [_signature(new[word], self._block) for word in fresh]
        self._last_refined.update(dict.fromkeys(chosen.values(), object()))

    def _bounded(self, words: Sequence[Word], budget: float) -> dict[Word, int]:
        """Unfold the words for as many steps as the budget allows, then assign blocks from the last layer back."""
        layers: list[dict[Word, list[Step]]] = []
        frontier = list(words)
        steps_of = cache(self.successors.steps)
        deepest = _DEPTH_PER_LETTER * (4 + max(map(len, words))) + budget / _FUEL_PER_DEPTH
        with suppress(OutOfFuel), fuel_budget(budget):
            while frontier and len(layers) < deepest:
                consume(4 * len(frontier))
                layers.append({word: steps_of(word) for word in frontier})
                reached = (word for steps in layers[-1].values() for _, targets, _ in steps for word in targets)
                frontier = list(dict.fromkeys(reached))
        blocks = dict.fromkeys(frontier, 0)
        with fuel_budget(math.inf):
            for layer in reversed(layers):
                consume(len(layer))
                numbers: dict[Hashable, int] = {}
                keys = [_signature(steps, blocks) if steps else self._terminal(word) for word, steps in layer.items()]
                blocks = {word: numbers.setdefault(key, len(numbers)) for word, key in zip(layer, keys)}
        return blocks


def _signature(steps: list[Step], block: Mapping[Word, int]) -> _Signature:
    signature = []
    for action, targets, weights in steps:
        mass: dict[int, int] = {}
        for target, weight in zip(targets, weights):
            number = block[target]
            mass[number] = mass.get(number, 0) + weight
        signature.append((action, tuple(sorted(mass.items()))))
    return tuple(signature)
