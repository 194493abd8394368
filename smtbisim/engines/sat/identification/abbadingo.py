"""The Abbadingo format: a line `words alphabet_size`, then `label length letter...` for each word.

FlexFringe extends it. A count in the header may declare attributes, as in `100 2:ds/size`. A label, a length or a
letter then carries values, as in `a:1.5`, and a length or a letter may carry data, as in `a/x` or `a|x`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from smtbisim.finite.formats.draft import numbered_lines
from smtbisim.finite.pacing import paced
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.files import PathLike, read_text
from smtbisim.trusted.support.limits import consume

MAX_LETTERS = 10_000
MAX_WORD_LENGTH = 10_000
_LABELS = {"1": True, "0": False, "-1": None}
_COUNT = re.compile(r"([0-9]{1,18})(?:[:/]\S*)?")
_BARE = re.compile(r".[^:/|]*")


@dataclass(frozen=True)
class LabelledWords:
    """Words with a label: true to accept, false to reject. Words of unknown label are left out."""

    alphabet: tuple[str, ...]
    labels: dict[Word, bool]
    warnings: tuple[str, ...] = ()


def read_abbadingo(path: PathLike) -> LabelledWords:
    """Read a file. Letters are the numbers from 0, or any other tokens if there are no more of them than declared."""
    text = read_text(path)

    def fail(line: int, cause: str, *hints: str) -> InputError:
        return InputError(cause, Place(str(path), line), *hints)

    lines = _fields(text)
    first, header = next(lines, (1, []))
    counts = [int(match[1]) for field in header if (match := _COUNT.fullmatch(field))]
    if len(header) != 2 or len(counts) != 2:
        hints = ["FlexFringe's CSV input is not supported."] if "symb" in "".join(header) else []
        raise fail(first, "the first line must hold the number of words and the size of the alphabet", *hints)
    words, size = counts
    if not 1 <= size <= MAX_LETTERS:
        raise fail(first, f"the alphabet has {size:,} letters; it needs between 1 and {MAX_LETTERS:,}")
    letters, warnings = _letters(text, size, declares_attributes=not "".join(header).isdigit())
    used: set[str] = set()
    labelled: dict[tuple[str, ...], tuple[bool, int]] = {}  # each word's label, and the first line that gives it
    found = 0
    line = first
    for line, (field, *rest) in lines:
        found += 1
        consume(2 + len(rest) // 4)
        label, _, _ = field.partition(":")
        if label not in _LABELS:
            raise fail(line, f"{field[:40]!r} is not a label", "1 accepts, 0 rejects and -1 is unknown.")
        length = _COUNT.fullmatch(rest[0]) if rest else None
        if length is None:
            raise fail(line, "the word's length must follow its label")
        word = tuple(map(letters.__getitem__, rest[1:]))
        if len(word) != int(length[1]):
            raise fail(line, f"the length is given as {int(length[1])}, but the word has {len(word)} letters")
        if len(word) > MAX_WORD_LENGTH:
            raise fail(line, f"the word is longer than the limit of {MAX_WORD_LENGTH:,} letters")
        used.update(word)
        if len(used) > size:
            cause = f"more letters are in use than the {size} that line {first} declares"
            raise fail(line, f"{cause}: {' '.join(sorted(used)[:20])}")
        accept = _LABELS[label]
        if accept is None:
            continue
        earlier_label, earlier_line = labelled.setdefault(word, (accept, line))
        if earlier_label != accept:
            hints = ["Attributes and data do not tell words apart."] if list(word) != rest[1:] else []
            raise fail(line, f"this word has the opposite label on line {earlier_line}", *hints)
    if found != words:
        raise fail(line, f"line {first} declares {words:,} words, but the file has {found:,}")
    numbers = tuple(map(str, range(size)))
    alphabet = numbers if used <= set(numbers) else tuple(sorted(used))
    index = {name: letter for letter, name in enumerate(alphabet)}
    labels = {}
    for word, (accept, _) in labelled.items():
        consume(1 + len(word) // 8)
        labels[tuple(map(index.__getitem__, word))] = accept
    warnings += _vacuity(set(labels.values()))
    return LabelledWords(alphabet, labels, tuple(f"{path}: {warning}" for warning in warnings))


def _fields(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the fields of each line that is not blank."""
    for number, line in numbered_lines(text):
        fields = line.split()
        if fields:
            yield number, fields


def _letters(text: str, size: int, *, declares_attributes: bool) -> tuple[dict[str, str], list[str]]:
    """Return the letter for each token, and a warning if the tokens can be read in two ways.

    The token `a/x` may be a letter of its own, or the letter `a` with FlexFringe's data. It is read in the second way
    if the header declares attributes, or if the declared alphabet is too small for the first.
    """
    tokens = {token for _, fields in _fields(text) for token in fields[2:]}
    bare = {token: match[0] for token in paced(tokens) if (match := _BARE.match(token))}
    example = min((token for token, letter in paced(bare.items()) if letter != token), default=None)
    if example is None:
        return bare, []
    whole, letter = repr(example[:40]), repr(bare[example][:40])
    if declares_attributes or len(tokens) > size:
        return bare, [f"FlexFringe's attributes and data are ignored, so {whole} is read as the letter {letter}"]
    warnings = []
    if len(set(bare.values())) < len(tokens):
        warnings.append(
            f"{whole} is read as one letter; to read it as {letter} with data, write {size}:0 in the header"
        )
    return {token: token for token in tokens}, warnings


def _vacuity(labels: set[bool]) -> list[str]:
    """Warn if the samples lack one of the two labels, so that a trivial automaton fits them."""
    if not labels:
        return ["no word is labelled 1 or 0, so every DFA agrees with the samples"]
    if len(labels) == 1:
        missing, does = ("0", "accepts") if True in labels else ("1", "rejects")
        return [f"no word is labelled {missing}, so one state that {does} everything agrees with the samples"]
    return []
