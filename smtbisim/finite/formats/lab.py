"""What goes with a transition list: labels (`.lab`) in Storm's dialect or PRISM's, and PRISM's observations."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from smtbisim.finite.formats.draft import CUT_SHORT, Draft, numbered_lines
from smtbisim.finite.formats.probabilities import excerpt
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.limits import consume

_PRISM_LABEL = re.compile(r'\s*([0-9]{1,18})\s*=\s*"([^"]*)"')
_VALUES = re.compile(r"(?:([0-9]{1,18})\s*:\s*)?\((.*)\)")

Lines = list[tuple[int, str]]


class Part(NamedTuple):
    """A file, or a section of one: its lines that are not blank, numbered and stripped."""

    file: str
    lines: Lines

    @classmethod
    def of(cls, file: str, text: str) -> Part:
        """Take a whole file."""
        return cls(file, [(number, stripped) for number, line in numbered_lines(text) if (stripped := line.strip())])


def read_labels(part: Part, draft: Draft) -> None:
    """Read the labels of the states into `draft`."""
    file, lines = part
    storm = bool(lines) and lines[0][1].split()[0].upper() == "#DECLARATION"
    names, rows = _storm_declaration(file, lines) if storm else _prism_declaration(file, lines)
    draft.declared_labels |= set(names.values()) - {"init"}
    for number, line in rows:
        fields = line.split() if storm else line.replace(":", " ", 1).split()
        state, *words = fields or [""]
        is_number = state.isascii() and state.isdigit() and len(state) <= 18
        if not (is_number and words and (storm or ":" in line)):
            expected = "`state label...`" if storm else "`state: label...`"
            raise InputError(f"expected {expected}, not {excerpt(line)}", Place(file, number))
        if int(state) >= draft.size:
            advice = f"{Path(draft.file).name} has the states 0 to {draft.size - 1}. It may have been cut short."
            raise InputError(f"there is no state {state}", Place(file, number), advice)
        for word in words:
            if word not in names:
                advice = f"The declared labels are {excerpt(' '.join(names))}."
                raise InputError(f"the label {excerpt(word)} is not declared", Place(file, number), advice)
        draft.label(int(state), [names[word] for word in words])
        consume(4)


def _storm_declaration(file: str, lines: Lines) -> tuple[dict[str, str], Lines]:
    """Return the name for each word that the rows may use, and the rows."""
    words: list[str] = []
    for index, (_, line) in enumerate(lines):
        words += line.split()
        if words[-1].upper() == "#END":
            return {word: word for word in words[1:-1]}, lines[index + 1 :]
    raise InputError("the file ends before `#END`", Place(file, lines[-1][0]), CUT_SHORT)


def _prism_declaration(file: str, lines: Lines) -> tuple[dict[str, str], Lines]:
    """Return the name for each number that the rows may use, and the rows."""
    content = [(number, line) for number, line in lines if not line.startswith("#")]
    if not content:
        raise InputError("the file ends before it declares labels", Place(file, lines[-1][0] if lines else 1))
    number, line = content[0]
    declared = _PRISM_LABEL.findall(line)
    if _PRISM_LABEL.sub("", line) or len(dict(declared)) < len(declared):
        expected = '`#DECLARATION`, or labels with distinct numbers such as `0="init" 1="done"`'
        raise InputError(f"expected {expected}, not {excerpt(line)}", Place(file, number))
    return dict(declared), content[1:]


def read_observables(part: Part, draft: Draft) -> None:
    """Read what the number of each observation stands for: a line `(x,y)`, then lines `0:(1,true)`."""
    names: list[str] = []
    for number, line in part.lines:
        consume(4)
        if line.startswith("#"):
            continue
        match = _VALUES.fullmatch(line)
        words = [word.strip() for word in match[2].split(",")] if match else []
        is_header = not names  # the first line names the observables, and only the later ones have a number
        if match is None or bool(match[1]) == is_header or (not is_header and len(words) != len(names)):
            expected = f"`observation:({','.join(names)})`" if names else "the observables, as in `(x,y)`"
            raise InputError(f"expected {expected}, not {excerpt(line)}", Place(part.file, number))
        if names:
            draft.meanings[int(match[1])] = tuple(sorted(zip(names, words)))
        else:
            names = words
    if undefined := set(draft.observations.values()) - draft.meanings.keys():
        place = Place(part.file, part.lines[-1][0] if part.lines else None)
        raise InputError(f"observation {min(undefined)} is not defined", place, CUT_SHORT)
