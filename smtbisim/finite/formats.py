"""Read finite systems from files of any supported format, and choose the format for writing."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from smtbisim.errors import InputError, Place
from smtbisim.files import PathLike, read_text
from smtbisim.finite.aut import aut_notes, read_aut, to_aut
from smtbisim.finite.draft import Draft
from smtbisim.finite.drn import drn_notes, read_drn, to_drn
from smtbisim.finite.probabilities import excerpt
from smtbisim.finite.system import System
from smtbisim.finite.tra import read_tra

MAX_BYTES = 256 * 2**20

_OPENINGS = {".aut": r"des\b", ".drn": r"//|@", ".tra": r"#|[0-9]|(?i:dtmc|mdp|ctmc|ma)\b"}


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
    """Read an `.aut`, `.drn` or `.tra` file.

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


def _read(file: str, ignore_actions: bool) -> Draft:
    draft = Draft(file, ignore_actions=ignore_actions)
    suffix = os.path.splitext(file)[1].lower()
    if suffix == ".lab":
        raise draft.error(None, "this file holds only labels", "Name the .tra file; its labels are read with it.")
    if suffix in (".gz", ".xz", ".bz2", ".zip"):
        raise draft.error(None, "compressed files are not supported", "Unpack it first.")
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
        raise draft.error(None, "the format is unknown", "The formats are .aut, .drn, and .tra with its .lab.")
    return draft


def writer_for(path: PathLike) -> Writer:
    """Return the writer that a file's name asks for."""
    suffix = os.path.splitext(path)[1].lower()
    if suffix == ".aut":
        return Writer(to_aut, aut_notes)
    if suffix == ".drn":
        return Writer(to_drn, drn_notes)
    raise InputError("cannot tell the format to write", Place(str(path)), "End the name in .aut or .drn.")
