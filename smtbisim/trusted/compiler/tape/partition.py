"""Partition refinement, which both back ends use to merge the states that behave alike."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence


def coarsest_partition(
    signature: Callable[[int, Sequence[int]], Hashable], dependents: Sequence[Sequence[int]]
) -> list[int]:
    """Return a block for each item, such that the items of a block have equal signatures under these blocks.

    `signature(item, blocks)` may depend on the block of another item only if `item` is among its `dependents`. So only
    the dependents of an item that has changed its block are looked at again. The blocks are numbered in the order of
    their first items.
    """
    blocks = [0] * len(dependents)
    sizes = [len(dependents)]
    signatures: dict[int, Hashable] = {}  # for each block, that of the items which are not looked at again
    to_check = set(range(len(dependents)))
    while to_check:
        splits: dict[int, dict[Hashable, list[int]]] = defaultdict(lambda: defaultdict(list))
        for item in sorted(to_check):
            splits[blocks[item]][signature(item, blocks)].append(item)
        to_check = set()
        for block, pieces in splits.items():
            if sum(map(len, pieces.values())) == sizes[block]:
                # All items were looked at, so any piece may keep the number. The largest saves the most work.
                signatures[block] = max(pieces, key=lambda key: len(pieces[key]))
            for key, piece in pieces.items():
                if key != signatures[block]:
                    new_block = len(sizes)
                    signatures[new_block] = key
                    sizes[block] -= len(piece)
                    sizes.append(len(piece))
                    for item in piece:
                        blocks[item] = new_block
                        to_check.update(dependents[item])
    return renumber(blocks)


def renumber(blocks: Sequence[int]) -> list[int]:
    """Number the blocks of a partition from 0, in the order of their first items."""
    numbers: dict[int, int] = {}
    return [numbers.setdefault(block, len(numbers)) for block in blocks]
