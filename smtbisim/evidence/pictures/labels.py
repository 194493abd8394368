"""Short labels for sets of letters and of letter pairs, in the notation of patterns."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import lru_cache
from itertools import product
from math import isqrt
from typing import TypeVar

from smtbisim.evidence.letter_pairs import Letters, factored
from smtbisim.evidence.pictures.graph import width_of
from smtbisim.trusted.automata.alphabet import PAD, Column

T = TypeVar("T")

_Item = tuple[str, int]
"""A piece of a label, and the number of letters or pairs that it stands for."""

CAPTION = 100
"""The width of a picture's caption."""
ELLIPSIS = "..."
_SHORTEST_RANGE = 4
_MIN_WIDTH = 26
_MAX_WIDTH = 60
_MAX_LINES = 10
_LONGEST_TEXT = 90


class Labeller:
    """Write labels for sets of letters or pairs. A range such as `0 ... 9` is for letters that count up by one."""

    def __init__(self, letters: Sequence[str]) -> None:
        self._letters = letters
        self._separator = " |" if any("," in letter for letter in letters) else ","
        self.padding = "" if "⊥" in letters else "⊥"

    def label(self, columns: Collection[Column]) -> tuple[str, ...]:
        """Return the lines of a label. What does not fit is counted in the last line."""
        if len(next(iter(columns))) == 1:
            return self._lines(self._set(tuple(sorted(letter for (letter,) in columns))))
        return self._lines(self._pairs(columns))

    def _pairs(self, columns: Collection[Column]) -> list[_Item]:
        """Describe letter pairs: first those of equal letters, then single pairs, then the larger rectangles."""
        diagonal, rectangles = factored(columns)
        singles: set[tuple[int, int]] = set()
        large = []
        for left, right in rectangles:
            size = len(left) * len(right)
            if size <= 2:
                singles.update(product(left, right))
            else:
                large.append((f"{self._side(left)}/{self._side(right)}", size))
        equal = {*diagonal, *(a for a, b in singles if a == b)}
        unequal = sorted((a, b) for a, b in singles if a != b)
        return [*self._set(tuple(sorted(equal))), *_ranges(unequal, self._pair, self._both_count_up), *large]

    def _lines(self, items: Sequence[_Item]) -> tuple[str, ...]:
        """Fill lines with items. The width grows with the square root of the text's length, to keep the shape."""
        lines: list[str] = []
        width = min(_MAX_WIDTH, max(_MIN_WIDTH, isqrt(10 * sum(len(text) + 2 for text, _ in items))))
        for position, (text, _) in enumerate(items):
            parts = folded((part for word in text.split() for part in _split_wide_pair(word)), _MAX_WIDTH)
            if position + 1 < len(items):
                parts[-1] += self._separator
            if lines and len(parts) == 1 and width_of(f"{lines[-1]} {parts[0]}") <= width:
                lines[-1] += f" {parts[0]}"
            elif len(lines) + len(parts) <= _MAX_LINES:
                lines += parts
            else:
                return (*lines, f"({sum(count for _, count in items[position:]):,} more, not shown)")
        return tuple(lines)

    def _set(self, letters: Letters) -> list[_Item]:
        if len(letters) == len(self._letters) > 2:
            return [("[.]", len(letters))]
        return _ranges(letters, self._name, self._counts_up)

    def _side(self, letters: Letters) -> str:
        text = " ".join(text for text, _ in self._set(letters))
        return text if len(letters) == 1 or text == "[.]" else f"[{text}]"

    def _name(self, letter: int) -> str:
        return self.padding if letter == PAD else clipped(self._letters[letter])

    def _pair(self, pair: tuple[int, int]) -> str:
        return "/".join(map(self._name, pair))

    def _counts_up(self, first: int, second: int) -> bool:
        """Tell whether the second letter's name is the first's, with its last number increased by one."""
        if PAD in (first, second):
            return False
        return self._letters[second] == _incremented(self._letters[first])

    def _both_count_up(self, first: tuple[int, int], second: tuple[int, int]) -> bool:
        return all(map(self._counts_up, first, second))


@lru_cache(maxsize=4096)
def _incremented(name: str) -> str | None:
    """Add one to the last number in a name, or return `None` if it has no number."""
    following = re.sub(r"[0-9]{1,9}(?=\D*$)", lambda number: str(int(number[0]) + 1), name, count=1)
    return None if following == name else following


def _ranges(members: Iterable[T], name: Callable[[T], str], follows: Callable[[T, T], bool]) -> list[_Item]:
    """Name each member, but write a long run of members that follow each other as a range."""
    runs: list[list[T]] = []
    for member in members:
        if runs and follows(runs[-1][-1], member):
            runs[-1].append(member)
        else:
            runs.append([member])
    items = []
    for run in runs:
        if len(run) >= _SHORTEST_RANGE:
            items.append((f"{name(run[0])} {ELLIPSIS} {name(run[-1])}", len(run)))
        else:
            items += [(name(member), 1) for member in run]
    return items


def _split_wide_pair(word: str) -> list[str]:
    """Break a pair that is too wide for a line after its slash."""
    left, slash, right = word.partition("/")
    return [left + slash, right] if right and width_of(word) > _MAX_WIDTH else [word]


def clipped(text: str) -> str:
    """Cut the middle out of a very long text."""
    half = _LONGEST_TEXT // 2
    return text if len(text) <= _LONGEST_TEXT else f"{text[:half]}({len(text) - 2 * half:,} more){text[-half:]}"


def folded(words: Iterable[str], width: int) -> list[str]:
    """Fill lines with words."""
    lines: list[str] = []
    for word in words:
        if lines and width_of(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines
