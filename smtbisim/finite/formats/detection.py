"""Read finite systems from files of any supported format, and choose the format for writing."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from smtbisim.finite.formats.aut import aut_notes, read_aut, to_aut
from smtbisim.finite.formats.draft import OBSERVATIONS, Draft
from smtbisim.finite.formats.drn import drn_notes, read_drn, to_drn
from smtbisim.finite.formats.probabilities import excerpt
from smtbisim.finite.formats.tra import OTHER_LAYOUT, read_tra
from smtbisim.finite.pacing import paced
from smtbisim.finite.system import System
from smtbisim.trusted.support.errors import InputError, OutputError, Place
from smtbisim.trusted.support.files import PathLike, read_text

MAX_BYTES = 256 * 2**20

# How a file of each format starts. That decides when its name does not.
_OPENINGS = {".aut": r"des\b", ".drn": r"//|@", ".tra": rf"#|[0-9]|(?i:dtmc|mdp|ctmc|ma)\b|{OTHER_LAYOUT.pattern}"}

_REFUSED = {
    r"lab": ("this file holds only labels", "Name the .tra file; its labels are read with it."),
    r"sta|obs|[st]?rew": ("this file holds no transitions", "Name the .tra file that was exported with it."),
    r"gz|xz|bz2|zip": ("compressed files are not supported", "Unpack it first."),
    r"umb": ("the binary UMB format is not supported", "Export the model as .tra and .lab, or as .drn."),
    r"bcg": ("CADP's binary BCG format is not supported", "Convert it to .aut with `bcg_io`."),
}


@dataclass(frozen=True)
class Reading:
    """A system, and what its user should know about how its file was read."""

    system: System
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Writer:
    """A format's way to write a system, and to say what other tools will see in the result."""

    text: Callable[[System], str]
    notes: Callable[[System], list[str]]


def read_system(
    path: PathLike, *, labels: Collection[str] | None = None, ignore_actions: bool = False, rounded: bool = False
) -> Reading:
    """Read an `.aut`, `.drn`, `.tra` or `.pexp` file.

    `labels` are the state labels to keep; the default is all. `rounded` says that long decimals were rounded, even
    if every move sums to 1.
    """
    return read_systems([path], labels=labels, ignore_actions=ignore_actions, rounded=rounded)[0]


def read_systems(
    paths: Sequence[PathLike],
    *,
    labels: Collection[str] | None = None,
    ignore_actions: bool = False,
    rounded: bool = False,
) -> list[Reading]:
    """Read files that are to be compared. If one was rounded, all count as such, so that equal decimals stay equal."""
    drafts = [_read(os.fspath(path), ignore_actions) for path in paths]
    _label_observations(drafts)
    declared = {label for draft in drafts for label in draft.declared_labels}
    for label in labels or ():
        if label == "init":
            raise InputError("`init` marks the initial states and is not a label", None, "Leave it out of --labels.")
        if label not in declared:
            advice = f"The labels are {', '.join(sorted(declared)[:50])}." if declared else "There are no labels."
            raise InputError(f"there is no label {excerpt(label)} in {' or '.join(map(str, paths))}", None, advice)
    rounded = rounded or any(draft.rounded for draft in drafts)
    keep = None if labels is None else frozenset(labels)
    return [Reading(draft.finish(rounded=rounded, keep=keep), tuple(draft.notes)) for draft in drafts]


def _label_observations(drafts: Sequence[Draft]) -> None:
    """Turn the observations of POMDPs into state labels.

    If two files define their observations over the same observables, equal values get the first file's number.
    """
    first = drafts[0].meanings
    numbers = {meaning: number for number, meaning in first.items()}
    unused = max(first, default=0) + 1
    for draft in drafts:
        renumbered: dict[int, int] = {}
        if draft.observations:
            draft.note(OBSERVATIONS)
        if draft is not drafts[0] and _observables(draft) == _observables(drafts[0]):
            renumbered = {n: numbers.get(meaning, unused + n) for n, meaning in draft.meanings.items()}
        if any(old != new for old, new in renumbered.items()):
            draft.note(f"its observations are renumbered, so that equal values get the numbers of {drafts[0].file}")
        for state, number in paced(draft.observations.items()):
            draft.label(state, [f"observation={renumbered.get(number, number)}"])


def _observables(draft: Draft) -> list[str]:
    """Return the names of the observables, which every observation of a file shares."""
    any_meaning = next(iter(draft.meanings.values()), ())
    return [name for name, _ in any_meaning]


def _read(file: str, ignore_actions: bool) -> Draft:
    draft = Draft(file, ignore_actions=ignore_actions)
    suffix = os.path.splitext(file)[1].lower()
    for endings, refusal in _REFUSED.items():
        if re.fullmatch(endings, suffix[1:]):
            raise draft.error(None, *refusal)
    text = read_text(file, MAX_BYTES)
    if not text or text.isspace():
        raise draft.error(1, "the file is empty")
    if suffix not in _OPENINGS:
        suffix = next((suffix for suffix, opening in _OPENINGS.items() if re.match(rf"\s*(?:{opening})", text)), "")
    if suffix == ".aut":
        read_aut(text, draft)
    elif suffix == ".drn":
        read_drn(text, draft)
    elif suffix == ".tra":
        read_tra(text, draft, MAX_BYTES)
    else:
        raise draft.error(None, "the format is unknown", "The formats are .aut, .drn, .pexp, and .tra with its .lab.")
    return draft


def writer_for(path: PathLike) -> Writer:
    """Return the writer that a file's name asks for."""
    suffix = os.path.splitext(path)[1].lower()
    if suffix == ".aut":
        return Writer(to_aut, aut_notes)
    if suffix == ".drn":
        return Writer(to_drn, drn_notes)
    raise OutputError("cannot tell the format to write", Place(str(path)), "End the name in .aut or .drn.")
