"""A head start for the refinement of large systems: array arithmetic that separates most unlike states.

Each round gives every state a 64-bit hash, its *fingerprint*. That covers the state's block and the set of its moves,
where a move is an action with a probability for each block. States with equal fingerprints form the next blocks.

Bisimilar states always get equal fingerprints. Others may collide, but that only leaves more to do for the exact
refinement, which starts from these blocks and checks all of them. So a collision can never change an answer.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smtbisim.finite.pacing import paced
from smtbisim.finite.system import System
from smtbisim.trusted.support.limits import consume, enforce

_Words = NDArray[np.uint64]

_PRIME = 2**31 - 1  # probabilities are added modulo a prime, small enough that a product fits in a word
_SPARE_ROUNDS = 4  # slow rounds that we allow, since most systems settle soon after they slow down
_WORTHWHILE = 50  # a round costs about as much as moving one state in this many by the exact method


class HeadStart(NamedTuple):
    """Each state's block, and whether the last round split nothing, so that the blocks are probably final."""

    blocks: list[int]
    settled: bool


def presplit(system: System) -> HeadStart | None:
    """Return blocks that respect labels and never separate bisimilar states.

    Return `None` if a probability has no value modulo `_PRIME`, because that divides its denominator.
    """
    moves = [move for row in paced(system.rows) for move in row]
    # `weights` and `targets` have an entry for each branch; `starts`, `owners` and `actions` have one for each move.
    weights = _residues([p for _, distribution in paced(moves) for _, p in distribution])
    if weights is None:
        return None
    targets = np.array([target for _, distribution in paced(moves) for target, _ in distribution], np.intp)
    lengths = np.array([len(distribution) for _, distribution in paced(moves)], np.intp)
    starts = np.cumsum(lengths) - lengths
    owners = np.repeat(np.arange(system.size), np.fromiter(map(len, system.rows), np.intp))
    actions = _scrambled(_numbered([action for action, _ in paced(moves)]))
    blocks = labels = _numbered(system.labels)
    moved = 0
    slow_rounds = 0
    while True:
        consume(len(targets) // 4)
        # The hash of a distribution is the expected hash of the target's block, modulo the prime.
        masses = np.add.reduceat(weights * (_scrambled(blocks) % _PRIME)[targets] % _PRIME, starts) % _PRIME
        fingerprints = _scrambled(blocks) + _sums_of_sets(owners, _scrambled(actions + masses), system.size)
        enforce()
        _, member, finer, sizes = np.unique(fingerprints, return_index=True, return_inverse=True, return_counts=True)
        enforce()
        # A state counts as moved unless it is in the largest part of its old block.
        largest = np.zeros(system.size, np.intp)
        np.maximum.at(largest, blocks[member], sizes)
        moved_before = moved
        moved = system.size - int(largest.sum())
        blocks = finer.astype(np.uint64)
        # A round is slow if few states move, and their number does not grow quickly either.
        if moved * _WORTHWHILE < system.size and 2 * moved <= 3 * moved_before:
            slow_rounds += 1
        if moved == 0 or slow_rounds > _SPARE_ROUNDS:
            # The exact refinement does not look at labels again, so a collision must not merge two sets of them.
            return HeadStart((labels * np.uint64(system.size) + blocks).tolist(), settled=moved == 0)


def _residues(probabilities: list[Fraction]) -> _Words | None:
    """Return the probabilities modulo `_PRIME`, or `None` if that divides a denominator."""
    identities = list(map(id, paced(probabilities)))  # equal probabilities are mostly one object
    residues = {}
    for identity, p in paced(dict(zip(paced(identities), probabilities)).items()):
        if p.denominator % _PRIME == 0:
            return None
        residues[identity] = p.numerator * pow(p.denominator, -1, _PRIME) % _PRIME
    consume(len(probabilities) + 2 * len(residues))
    return np.fromiter(map(residues.__getitem__, paced(identities)), np.uint64)


def _numbered(keys: Iterable[Hashable]) -> _Words:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in paced(keys)], np.uint64)


def _scrambled(words: _Words) -> _Words:
    """Mix the bits of each word, with the constants of the SplitMix64 generator."""
    words = words + np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


def _sums_of_sets(owners: NDArray[np.intp], words: _Words, size: int) -> _Words:
    """Return a hash of each owner's set of words: the sum of its distinct words, each of them scrambled.

    Only the high 32 bits of a word count. Its owner takes the other 32, so that one sort finds all the duplicates.
    """
    pairs = np.sort(owners.astype(np.uint64) << np.uint64(32) | words >> np.uint64(32))
    pairs = pairs[np.concatenate(([True], pairs[1:] != pairs[:-1]))]
    sums = np.zeros(size, np.uint64)
    np.add.at(sums, (pairs >> np.uint64(32)).astype(np.intp), _scrambled(pairs << np.uint64(32)))
    return sums
