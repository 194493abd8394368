"""Describe a large set of letter pairs compactly, as a diagonal and some rectangles. Pictures and WS1S files use it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from smtbisim.trusted.automata.alphabet import PAD, Column

Letters = tuple[int, ...]


def factored(columns: Iterable[Column]) -> tuple[Letters, list[tuple[Letters, Letters]]]:
    """Return letters a and rectangles A × B, such that the pairs (a, a) and the rectangles are exactly `columns`.

    `PAD` is never mixed with letters in one side of a rectangle.
    """
    pairs = set(columns)
    diagonal = {pair for pair in pairs if pair[0] == pair[1]}
    whole = _rectangles(pairs)
    off_diagonal = _rectangles(pairs - diagonal)
    if len(whole) <= len(off_diagonal):  # the diagonal would count as one more part
        return (), whole
    return tuple(sorted(left for left, _ in diagonal)), off_diagonal


def _rectangles(pairs: Iterable[Column]) -> list[tuple[Letters, Letters]]:
    """Group the left letters that are paired with the same right letters. The Booleans in the keys keep `PAD` apart."""
    rights: dict[tuple[int, bool], list[int]] = defaultdict(list)
    for left, right in sorted(pairs):
        rights[left, right == PAD].append(right)
    lefts: dict[tuple[Letters, bool], list[int]] = defaultdict(list)
    for (left, _), row in rights.items():
        lefts[tuple(row), left == PAD].append(left)
    return [(tuple(column), row) for (row, _), column in lefts.items()]
