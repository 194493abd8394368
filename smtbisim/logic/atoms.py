"""The relations of the universal automatic structure, over an alphabet of `letters` letters."""

from __future__ import annotations

from functools import lru_cache
from itertools import product

from smtbisim.automata.alphabet import PAD, Column, Word
from smtbisim.automata.dfa import Dfa
from smtbisim.limits import check_size


@lru_cache(maxsize=8)
def equality(letters: int) -> Dfa:
    """Return x = y."""
    return Dfa(2, [{(a, a): 0 for a in range(letters)}], {0: True})


@lru_cache(maxsize=8)
def prefix(letters: int) -> Dfa:
    """Return x ⪯ y: x is a prefix of y, possibly all of it."""
    overhang: dict[Column, int] = {(PAD, a): 1 for a in range(letters)}
    return Dfa(2, [{**overhang, **equality(letters).transitions[0]}, overhang], {0: True, 1: True})


@lru_cache(maxsize=8)
def equal_length(letters: int) -> Dfa:
    """Return eqL(x, y)."""
    check_size(letters**2)
    return Dfa(2, [dict.fromkeys(product(range(letters), repeat=2), 0)], {0: True})


def last_letter(letters: int, letter: int) -> Dfa:
    """Return l_a(x): x ends with the letter."""
    row: dict[Column, int] = {(a,): int(a == letter) for a in range(letters)}
    return Dfa(1, [row, row], {1: True})


def any_word(letters: int) -> Dfa:
    """Return Σ*."""
    return Dfa(1, [{(a,): 0 for a in range(letters)}], {0: True})


def literal(word: Word) -> Dfa:
    """Return x = word."""
    rows: list[dict[Column, int]] = [{(letter,): state} for state, letter in enumerate(word, 1)]
    return Dfa(1, [*rows, {}], {len(word): True})
