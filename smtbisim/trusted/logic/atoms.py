"""The relations of the universal automatic structure, over an alphabet of `letters` letters."""

from __future__ import annotations

from collections.abc import Iterator

from smtbisim.trusted.automata.alphabet import PAD, Column, Word
from smtbisim.trusted.automata.dfa import Dfa, build, minimize
from smtbisim.trusted.logic.diagram import Diagram, tabulate
from smtbisim.trusted.support.limits import check_size


def equality(letters: int) -> Dfa:
    """Return x = y."""
    return Dfa(2, [{(a, a): 0 for a in range(letters)}], {0: True})


def prefix(letters: int) -> Dfa:
    """Return x ⪯ y: x is a prefix of y, possibly all of it."""
    overhang: dict[Column, int] = {(PAD, a): 1 for a in range(letters)}
    return Dfa(2, [{**overhang, **equality(letters).transitions[0]}, overhang], {0: True, 1: True})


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


def lengths(letters: int, offset: int, exact: bool) -> Diagram:
    """Return |x| = |y| + offset if `exact`, and otherwise |x| ≤ |y| + offset."""
    bound = abs(offset) + 1  # the difference moves one way only, so beyond this it no longer matters
    check_size(bound * (letters + 1))
    return tabulate(
        [[1] * letters + [0]] * 2,
        0,
        lambda difference, left, right: max(-bound, min(bound, difference + left - right)),
        lambda difference: difference == offset if exact else difference <= offset,
    )


def extension(letters: int, before: Word, after: Word) -> Dfa:
    """Return x = before · y · after.

    While y lasts, a state is the letters that x owes. Once y has ended, it is a position in those and `after`.
    """
    check_size(letters ** len(before) * (1 + len(before)))

    def expand(state: tuple[Word, int]) -> Iterator[tuple[Column, tuple[Word, int]]]:
        owed, paid = state
        if not paid:
            for letter in range(letters):
                first, *rest = (*owed, letter)
                yield (first, letter), (tuple(rest), 0)
        if paid < len(owed) + len(after):
            yield (owed[paid] if paid < len(owed) else after[paid - len(owed)], PAD), (owed, paid + 1)

    return minimize(build(2, (before, 0), expand, lambda state: state[1] == len(before) + len(after)))
