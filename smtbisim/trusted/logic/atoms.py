"""The atomic relations on words: those of the paper's universal automatic structure U, and a few that it defines.

Each function takes the size of the alphabet, `letters`, where it needs it.
"""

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
    only_y: dict[Column, int] = {(PAD, a): 1 for a in range(letters)}
    both: dict[Column, int] = {(a, a): 0 for a in range(letters)}
    return Dfa(2, [only_y | both, only_y], {0: True, 1: True})


def last_letter(letters: int, letter: int) -> Dfa:
    """Return l_a(x): x ends with the letter."""
    row: dict[Column, int] = {(a,): 1 if a == letter else 0 for a in range(letters)}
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
    # The state is |x| - |y| so far. Once a word has ended it moves one way only, so beyond this bound it is cut off.
    bound = abs(offset) + 1
    check_size(bound * (letters + 1))
    adds_to_length = [1] * letters + [0]
    return tabulate(
        [adds_to_length, adds_to_length],
        0,
        lambda difference, left, right: max(-bound, min(bound, difference + left - right)),
        lambda difference: difference == offset if exact else difference <= offset,
    )


def extension(letters: int, before: Word, after: Word) -> Dfa:
    """Return x = before · y · after.

    x lags behind y by the length of `before`. So a state has a queue of the letters that x has yet to read, and the
    number of columns since y ended. Once y has ended, x must read the queue and then `after`.
    """
    check_size(letters ** len(before) * (1 + len(before)))
    extra = len(before) + len(after)

    def expand(state: tuple[Word, int]) -> Iterator[tuple[Column, tuple[Word, int]]]:
        queue, past_end = state
        if past_end == 0:
            for letter in range(letters):
                first, *rest = (*queue, letter)
                yield (first, letter), (tuple(rest), 0)
        if past_end < extra:
            expected = queue[past_end] if past_end < len(queue) else after[past_end - len(queue)]
            yield (expected, PAD), (queue, past_end + 1)

    def accepts(state: tuple[Word, int]) -> bool:
        _, past_end = state
        return past_end == extra

    return minimize(build(2, (before, 0), expand, accepts))
