"""The Abbadingo format: a line `words alphabet_size`, then `label length letter...` for each word."""

from __future__ import annotations

import re
from dataclasses import dataclass

from smtbisim.automata.alphabet import Word
from smtbisim.errors import InputError, Place
from smtbisim.files import PathLike, read_text
from smtbisim.limits import spend

MAX_LETTERS = 10_000
MAX_WORD_LENGTH = 10_000
_LABELS = {"1": True, "0": False, "-1": None}
_COUNT = re.compile(r"[0-9]{1,18}")


@dataclass(frozen=True)
class LabelledWords:
    """Words with a label: true to accept, false to reject. Words of unknown label are left out."""

    alphabet: tuple[str, ...]
    labels: dict[Word, bool]


def read_abbadingo(path: PathLike) -> LabelledWords:
    """Read a file. Letters are the numbers from 0, or any other tokens if there are no more of them than declared."""
    lines = [(n, fields) for n, line in enumerate(read_text(path).split("\n"), 1) if (fields := line.split())]

    def fail(line: int, cause: str, *hints: str) -> InputError:
        return InputError(cause, Place(str(path), line), *hints)

    first, header = lines[0] if lines else (1, [])
    if len(header) != 2 or not all(map(_COUNT.fullmatch, header)):
        raise fail(first, "the first line must hold the number of words and the size of the alphabet")
    words, size = map(int, header)
    if not 1 <= size <= MAX_LETTERS:
        raise fail(first, f"the alphabet has {size:,} letters; it needs between 1 and {MAX_LETTERS:,}")
    used: set[str] = set()
    labelled: dict[tuple[str, ...], tuple[bool, int]] = {}
    for line, (label, *rest) in lines[1:]:
        spend(2 + len(rest) // 4)
        if label not in _LABELS:
            raise fail(line, f"{label[:40]!r} is not a label", "1 accepts, 0 rejects and -1 is unknown.")
        if not rest or not _COUNT.fullmatch(rest[0]):
            raise fail(line, "the word's length must follow its label")
        word = tuple(rest[1:])
        if len(word) != int(rest[0]):
            raise fail(line, f"the length is given as {int(rest[0])}, but the word has {len(word)} letters")
        if len(word) > MAX_WORD_LENGTH:
            raise fail(line, f"the word is longer than the limit of {MAX_WORD_LENGTH:,} letters")
        used.update(word)
        if len(used) > size:
            raise fail(
                line,
                f"more letters are in use than the {size} that line {first} declares: {' '.join(sorted(used)[:20])}",
            )
        if (accept := _LABELS[label]) is not None and labelled.setdefault(word, (accept, line))[0] != accept:
            raise fail(line, f"this word has the opposite label on line {labelled[word][1]}")
    if len(lines) - 1 != words:
        raise fail(lines[-1][0], f"line {first} declares {words:,} words, but the file has {len(lines) - 1:,}")
    numbers = tuple(map(str, range(size)))
    alphabet = numbers if used <= set(numbers) else tuple(sorted(used))
    index = {name: letter for letter, name in enumerate(alphabet)}
    return LabelledWords(alphabet, {tuple(map(index.__getitem__, word)): entry[0] for word, entry in labelled.items()})
