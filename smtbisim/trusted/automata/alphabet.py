"""Letters, words and their convolutions.

Inside the library a letter is its index in the alphabet, and a word is a tuple of letters. An automaton reads several
words at once as their *convolution*: the words are written one above the other, each on its own *track*, and are read
one *column* at a time. The shorter words are filled up at their end with `PAD`. A sequence of columns is *well padded*
if no track has a letter after a `PAD`, and no column is all `PAD`.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence, Set
from difflib import get_close_matches
from itertools import zip_longest

from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.files import check_text

PAD = -1
"""What a track reads once its word has ended."""

Word = tuple[int, ...]
Column = tuple[int, ...]
"""One position of a convolution: a letter or `PAD` for each track."""
Convolution = tuple[Column, ...]

LETTER = r"[^\s()\[\]{}|*+?./]+"
"""The regular expression for a letter's name: anything but whitespace and the symbols of patterns."""
MAX_LETTERS = 10_000


def convolve(*words: Word) -> Convolution:
    """Write the words one above the other, and pad the shorter ones at their end."""
    return tuple(zip_longest(*words, fillvalue=PAD))


def unconvolve(columns: Sequence[Column], tracks: int) -> tuple[Word, ...]:
    """Recover the words of a convolution."""
    if not columns:
        return ((),) * tracks
    return tuple(track[: track.index(PAD)] if track[-1] == PAD else track for track in zip(*columns))


class Alphabet:
    """The names of the letters, and the translation between words and their text.

    The alphabet of a model's reversal is `mirrored`. Its words are stored last letter first, and `word` and `text`
    reverse them, so that users always see a word in the order in which they wrote it.
    """

    def __init__(self, letters: str | Iterable[str], mirrored: bool = False) -> None:
        self.mirrored = mirrored
        if not isinstance(letters, Iterable):
            raise InputError(f"the alphabet must be a list of letters or one string, not {letters!r}")
        names = letters.split() if isinstance(letters, str) else list(letters)
        if not 0 < len(names) <= MAX_LETTERS:
            raise InputError(f"the alphabet has {len(names):,} letters; it needs between 1 and {MAX_LETTERS:,}")
        for name in names:
            if not isinstance(name, str) or not re.fullmatch(LETTER, name):
                hint = "A letter is a string with no whitespace and none of ( ) [ ] { } | * + ? . /"
                raise InputError(f"{name!r} cannot be a letter", None, hint)
            check_text(name, "a letter")
        if isinstance(letters, Set):
            names.sort()  # the order of a set changes from run to run
        self.letters: tuple[str, ...] = tuple(names)
        self._index = {name: index for index, name in enumerate(self.letters)}
        if len(self._index) < len(names):
            repeated = next(name for index, name in enumerate(self.letters) if self._index[name] != index)
            raise InputError(f"the alphabet lists {repeated!r} twice")

    def __len__(self) -> int:
        return len(self.letters)

    def __contains__(self, name: object) -> bool:
        return name in self._index

    def index(self, name: str) -> int:
        """Return the letter with this name."""
        if name in self._index:
            return self._index[name]
        if len(name) > 1 and all(character in self._index for character in name):
            hint = f"Separate letters with spaces: {' '.join(name)}"
        elif close := get_close_matches(name[:100], self.letters, 1):
            hint = f"Did you mean {close[0]!r}?"
        else:
            hint = f"The alphabet is: {' '.join(self.letters[:40])}"
            if len(self) > 40:
                hint += " ..."
        raise InputError(f"{name!r} is not a letter of the alphabet", None, hint)

    def word(self, text: str) -> Word:
        """Read letters separated by whitespace."""
        word = tuple(map(self.index, text.split()))
        return word[::-1] if self.mirrored else word

    def text(self, word: Word) -> str:
        """Join a word's letters with spaces."""
        if self.mirrored:
            word = word[::-1]
        return " ".join(self.letters[letter] for letter in word)


def shown(text: str) -> str:
    """Make a word's text fit for a message, where the empty word would be invisible."""
    return text or "(the empty word)"
