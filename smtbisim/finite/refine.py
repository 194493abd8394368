"""Strong probabilistic bisimilarity, by partition refinement in O(m log n) steps.

There are two partitions, one of the states and one of the moves, and each splits the other (Groote, Rivera Verduzco
and de Vink, "An Efficient Algorithm to Determine Probabilistic Bisimulation"). A new block of states splits moves by
the probability that they give it. A new block of moves splits states by whether they have such a move, and whether
they still have one in the block that it left. The largest part of a split keeps the old number and is never looked
at, so an element is handled only when its block has at least halved.

The refinement goes in rounds. After round k, two states share a block exactly when no modal formula of depth k tells
them apart. Every block remembers its parent and the round that split it off, which is all that `distinguish` needs.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from math import lcm
from mmap import mmap
from typing import TYPE_CHECKING

from smtbisim.finite.pacing import paced
from smtbisim.finite.system import Distribution, Move, System, certainly, merged
from smtbisim.trusted.support.limits import consume

if TYPE_CHECKING:
    from smtbisim.finite.fingerprint import HeadStart

Weight = int | Fraction

_LARGE = 20_000  # from this many moves on, a head start by fingerprints pays
_ROOM_FOR_NUMPY = 2**28  # bytes of address space
_MAX_SCALE = 2**512  # past this common denominator, fractions take less room than integers


class _Partition:
    """A partition of the numbers 0 to n - 1 that can only get finer.

    `block[e]` is the block of element e. Block b has `size[b]` elements, and was split off from `parent[b]`.

    `members[b]` lists block b as it was at some time, so it may hold elements that have left since. The lists are
    never changed in place. Filtering out those who left costs no more than it did to move them.
    """

    __slots__ = ("block", "members", "parent", "size")

    def __init__(self, keys: Iterable[Hashable]) -> None:
        numbers: dict[Hashable, int] = {}
        self.block = [numbers.setdefault(key, len(numbers)) for key in paced(keys)]
        self.members: list[list[int]] = [[] for _ in paced(numbers)]
        for element, block in enumerate(paced(self.block)):
            self.members[block].append(element)
        self.size = [len(members) for members in self.members]
        self.parent = [-1] * len(numbers)

    def split(self, keys: Mapping[int, Hashable]) -> None:
        """Separate elements with different keys, and those with a key from those without.

        The largest part of a block keeps its number. The other parts get the next free numbers.
        """
        block, size = self.block, self.size
        touched: dict[int, dict[Hashable, list[int]]] = {}
        for element, key in paced(keys.items()):
            old = block[element]
            if old in touched:
                parts = touched[old]
                if key in parts:
                    parts[key].append(element)
                else:
                    parts[key] = [element]
            elif size[old] > 1:
                touched[old] = {key: [element]}
        for old, parts in paced(touched.items()):
            leaving = list(parts.values())
            if len(leaving) == 1:  # the usual case, which is worth a fast path
                largest = leaving[0]
                rest = size[old] - len(largest)
            else:
                largest = max(leaving, key=len)
                rest = size[old] - sum(map(len, leaving))
            # `rest` counts the elements without a key. They stay, unless some part with a key is larger.
            if len(largest) > rest:
                leaving = [part for part in leaving if part is not largest]
                if rest:
                    leaving.append([e for e in paced(self.members[old]) if block[e] == old and e not in keys])
                self.members[old] = largest
            for part in leaving:
                new = len(size)
                for element in part:
                    block[element] = new
                size[old] -= len(part)
                size.append(len(part))
                self.members.append(part)
                self.parent.append(old)


class Refinement:
    """The partitions of a system's states by modal depth, found one depth at a time.

    Depth 0 is the partition by labels, or by the keys in `start`.
    """

    def __init__(self, system: System, start: Iterable[Hashable] | None = None) -> None:
        self.depth = 0
        self._states = _Partition(system.labels if start is None else start)
        size = self._states.size
        # A state that is alone in its block cannot be split off, so its moves do not matter.
        rows = [row if size[block] > 1 else () for row, block in zip(paced(system.rows), self._states.block)]
        self._moves = _Partition(action for row in rows for action, _ in row)
        self._owner = [state for state, row in enumerate(paced(rows)) for _ in row]  # by move
        self._incoming = _incoming(rows)
        self._born = [0] * len(self._states.size)  # by block of states: the depth at which it was split off
        # The blocks by which the next round splits the moves. At first, all but the largest: distributions sum to 1,
        # so the probability of one block follows from those of the others.
        self._splitters = sorted(self._states.members, key=len)[:-1]
        # How many moves a state has in a block of moves, under the key block * states + state.
        # To save memory, only counts of 2 and more are stored.
        self._counts: dict[int, int] = {}
        consume(10 + system.size + len(self._owner))

    @property
    def stable(self) -> bool:
        """Whether the partition is bisimilarity, so that no further round would change it."""
        return self.depth > 0 and not self._splitters

    def deepen(self) -> None:
        """Do one round."""
        states, moves, incoming = self._states, self._moves, self._incoming
        known = len(states.size)
        self.depth += 1
        if self.depth == 1:
            for block in range(len(moves.size)):
                consume(3 + moves.size[block])
                self._split_states(block)
        for splitter in self._splitters:
            mass: dict[int, Weight] = {}  # by move: the probability that it gives the splitter
            for state in paced(splitter):
                for move, weight in incoming[state]:
                    mass[move] = mass[move] + weight if move in mass else weight
            consume(4 + len(splitter) + 2 * len(mass))
            if not mass:
                continue
            first = len(moves.size)
            moves.split(mass)
            for block in paced(range(first, len(moves.size))):
                self._split_states(block)
        # A block may have been split again since it arose. Its later parts are new blocks too, so none is missed.
        self._splitters = states.members[known:]
        self._born += [self.depth] * len(self._splitters)

    def _split_states(self, block: int) -> None:
        """Split the states by a block of moves that has just arisen."""
        owner, counts, stride = self._owner, self._counts, len(self._incoming)
        members, parent = self._moves.members[block], self._moves.parent[block]
        keys: dict[int, bool] = {}  # for each state with a move in the block: has it one left in the parent?
        for move in paced(members):
            state = owner[move]
            if state in keys:
                here = block * stride + state
                counts[here] = counts.get(here, 1) + 1
            there = parent * stride + state
            keys[state] = there in counts
            if there in counts:
                if counts[there] == 2:
                    del counts[there]
                else:
                    counts[there] -= 1
        self._states.split(keys)

    def block(self, state: int, depth: int) -> int:
        """Return the state's block among those that formulas of this depth tell apart."""
        block = self._states.block[state]
        while self._born[block] > depth:
            block = self._states.parent[block]
        return block

    def separation(self, left: int, right: int) -> int | None:
        """Return the least depth at which two states differ, or `None` if they have not been separated so far."""
        one, other = self._states.block[left], self._states.block[right]
        depth = None
        while one != other:  # a block has a higher number than its parent
            one, other = min(one, other), max(one, other)
            depth = self._born[other]
            other = self._states.parent[other]
        return depth

    def blocks(self) -> list[int]:
        """Return each state's present block. The blocks are numbered in the order of their first members."""
        return _by_first_member(self._states.block)


def _weights(distributions: Iterable[Distribution]) -> Mapping[int, Weight]:
    """Scale the probabilities to integers, unless those would be huge, and return them by `id` of the probability.

    Equal probabilities are mostly one object, and hashing a fraction is slow.
    """
    distinct = {id(p): p for distribution in paced(distributions) for _, p in distribution}
    consume(len(distinct))
    scale = 1
    for denominator in {p.denominator for p in distinct.values()}:
        scale = lcm(scale, denominator)
        if scale > _MAX_SCALE:
            return distinct
    return {key: p.numerator * (scale // p.denominator) for key, p in distinct.items()}


def _incoming(rows: Sequence[tuple[Move, ...]]) -> list[list[tuple[int, Weight]]]:
    """List the moves into each state, with their weights."""
    distributions = [distribution for row in paced(rows) for _, distribution in row]
    weights = _weights(distributions)
    consume(sum(map(len, distributions)) // 2)
    incoming: list[list[tuple[int, Weight]]] = [[] for _ in paced(rows)]
    for move, distribution in enumerate(paced(distributions)):
        for target, p in distribution:
            incoming[target].append((move, weights[id(p)]))
    return incoming


def _is_bisimulation(system: System, blocks: Sequence[int]) -> bool:
    """Check by the definition that the states of a block have the same moves, when targets are replaced by blocks."""
    sizes = Counter(blocks)
    rows = [(block, row) for block, row in zip(paced(blocks), system.rows) if sizes[block] > 1]
    weights = _weights(distribution for _, row in rows for _, distribution in row)
    expected: dict[int, set[Hashable]] = {}
    for block, row in rows:
        moves: set[Hashable] = set()
        for action, distribution in row:
            mass: dict[int, Weight] = {}
            for target, p in distribution:
                mass[blocks[target]] = mass.get(blocks[target], 0) + weights[id(p)]
            moves.add((action, frozenset(mass.items())))
        if expected.setdefault(block, moves) != moves:
            return False
        consume(1 + 2 * len(row))
    return True


def _by_first_member(blocks: Iterable[int]) -> list[int]:
    numbers: dict[int, int] = {}
    return [numbers.setdefault(block, len(numbers)) for block in paced(blocks)]


def _head_start(system: System) -> HeadStart | None:
    """Separate most states by fingerprints, or return `None` if numpy cannot be loaded or the method does not apply."""
    try:
        # Under `ulimit -v`, the BLAS of numpy ends the process if it lacks address space. So look for that first.
        mmap(-1, _ROOM_FOR_NUMPY).close()
        from smtbisim.finite.fingerprint import presplit  # numpy takes longer to load than a small system to refine
    except (OSError, ImportError):
        return None
    return presplit(system)


def bisimilarity(system: System) -> list[int]:
    """Return each state's block under strong bisimilarity. Blocks are numbered in the order of their first members."""
    start = None
    if system.transitions >= _LARGE and (head_start := _head_start(system)):
        start = _by_first_member(head_start.blocks)
        if head_start.settled and _is_bisimulation(system, start):
            return start
    refinement = Refinement(system, start)
    while not refinement.stable:
        refinement.deepen()
    return refinement.blocks()


def quotient(system: System, blocks: Sequence[int]) -> System:
    """Return the system whose states are the `blocks`, as `bisimilarity` gives them. Equal moves are merged."""

    def lifted(distribution: Distribution) -> Distribution:
        if len(distribution) == 1:
            return certainly(blocks[distribution[0][0]])
        return tuple(sorted(merged([(blocks[target], p) for target, p in distribution])))

    unchanged = not blocks or blocks[-1] == len(blocks) - 1  # every state is alone in its block
    rows: list[tuple[Move, ...]] = []
    labels = []
    for state, block in enumerate(paced(blocks)):
        if block == len(rows):  # this is the block's first member, which stands for all
            row = system.rows[state]
            if not unchanged:
                row = tuple([(action, lifted(distribution)) for action, distribution in row])
            rows.append(_distinct(row) if len(row) > 1 else row)
            labels.append(system.labels[state])
            consume(1 + 2 * len(row))
    return System(rows, labels, tuple(dict.fromkeys(map(lifted, system.initial))))


def _distinct(row: tuple[Move, ...]) -> tuple[Move, ...]:
    """Drop the moves that repeat another."""
    if len({(action, min(distribution)[0]) for action, distribution in row}) == len(row):
        return row  # their actions or lowest targets differ, so there is no need to hash fractions, which is slow
    return tuple({(action, frozenset(distribution)): (action, distribution) for action, distribution in row}.values())
