"""Natural numbers as words, in binary with the least significant bit first, so that bits of one weight share a column.

The letter with index 1 is the bit 1. Every other letter, and padding, is the bit 0. So every word stands for a number,
and a quantifier over numbers needs no guard. The alphabet must have at least two `letters`, whatever their names.
"""

from __future__ import annotations

from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.logic.diagram import Diagram, tabulate

_FAILED = -1
"""The rejecting state."""


def value_of(word: Word) -> int:
    """Return the number that a word stands for."""
    return sum(1 << position for position, letter in enumerate(word) if letter == 1)


def canonical() -> Dfa:
    """Return a set with exactly one word for each number: those over the letters 0 and 1 that do not end in 0."""
    return Dfa(1, [{(0,): 1, (1,): 0}] * 2, {0: True})


def numeral(letters: int, value: int) -> Diagram:
    """Return n = value. The state is the number made of the bits that are still to be read."""

    def step(rest: int, bit: int) -> int:
        if rest == _FAILED or rest % 2 != bit:
            return _FAILED
        return rest // 2

    return tabulate([_bits(letters)], value, step, lambda rest: rest == 0)


def equal(letters: int) -> Diagram:
    """Return m = n."""
    return tabulate([_bits(letters)] * 2, True, lambda so_far, one, other: so_far and one == other, bool)


def addition(letters: int) -> Diagram:
    """Return k + m = n. The state is the carry."""

    def step(carry: int, left: int, right: int, total: int) -> int:
        if carry == _FAILED or (carry + left + right) % 2 != total:
            return _FAILED
        return (carry + left + right) // 2

    return tabulate([_bits(letters)] * 3, 0, step, lambda carry: carry == 0)


def binary(letters: int, zero: int, one: int) -> Diagram:
    """Relate each word over the letters `zero` and `one` to the number that it writes in binary."""
    digits = [{zero: 0, one: 1}.get(letter, _FAILED) for letter in range(letters)]  # any other letter equals no bit
    return tabulate([[*digits, 0], _bits(letters)], True, lambda so_far, digit, bit: so_far and digit == bit, bool)


def _bits(letters: int) -> list[int]:
    """Return the bit that each letter stands for, and last that of padding."""
    return [int(letter == 1) for letter in range(letters + 1)]
