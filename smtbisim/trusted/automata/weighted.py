"""Automata that weigh what a protocol shows, position by position."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

FIRST, LAST = 0, 1
"""The initial state, which no edge enters, and the final one, which none leaves."""
CLOSING = -1
"""The letter that is read after the last of a word."""


@dataclass(frozen=True)
class WeightedAutomaton:
    """For each state and letter, `rows` has edges, each with an output, a target and a positive weight.

    A path reads a word and then `CLOSING`, from `FIRST` to `LAST`. Its weight is the product of those of its edges,
    each times the `unit`. That of a word with its outputs is the sum over their paths.
    """

    rows: Sequence[Mapping[int, Sequence[tuple[int, int, int]]]]
    unit: Fraction

    def __len__(self) -> int:
        return len(self.rows)
