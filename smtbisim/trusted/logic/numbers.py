"""Natural numbers as words: binary, least significant bit first, so that equal bits share a column.

The letter with index 1 is the bit 1. Every other letter, and padding, is the bit 0. So every word is a number,
and a quantifier over numbers needs no guard. This takes at least two `letters`, whatever their names.
"""

from __future__ import annotations

from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.logic.diagram import Diagram, tabulate

_FAILED = -1


def value_of(word: Word) -> int:
    """Return the number that a word stands for."""
    return sum(1 << position for position, letter in enumerate(word) if letter == 1)


def canonical() -> Dfa:
    """Return a set with one word for each number, a shortest one."""
    return Dfa(1, [{(0,): 1, (1,): 0}] * 2, {0: True})


def numeral(letters: int, value: int) -> Diagram:
    """Return n = value."""
    return tabulate(
        [_bits(letters)],
        value,
        lambda rest, bit: rest >> 1 if rest != _FAILED and rest & 1 == bit else _FAILED,
        lambda rest: rest == 0,
    )


def equal(letters: int) -> Diagram:
    """Return m = n."""
    return tabulate([_bits(letters)] * 2, True, lambda so_far, one, other: so_far and one == other, bool)


def addition(letters: int) -> Diagram:
    """Return k + m = n. The state is the carry."""

    def step(carry: int, left: int, right: int, total: int) -> int:
        return (carry + left + right) >> 1 if carry != _FAILED and (carry + left + right) & 1 == total else _FAILED

    return tabulate([_bits(letters)] * 3, 0, step, lambda carry: carry == 0)


def spelling(letters: int, zero: int, one: int) -> Diagram:
    """Relate each word over the letters `zero` and `one` to the number that it spells."""
    digits = [{zero: 0, one: 1}.get(letter, _FAILED) for letter in range(letters)]
    return tabulate([[*digits, 0], _bits(letters)], True, lambda so_far, digit, bit: so_far and digit == bit, bool)


def _bits(letters: int) -> list[int]:
    return [int(letter == 1) for letter in range(letters + 1)]
