"""The two ways in which a job ends without an answer: bad input, or a limit; and wording that messages share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple


class Place(NamedTuple):
    """A position in the user's input. Lines and columns count from 1."""

    file: str
    line: int | None = None
    column: int | None = None

    def __str__(self) -> str:
        return ":".join(str(part) for part in self if part is not None)


class InputError(Exception):
    """Bad input: the base of every error that a user can cause.

    `details` are further lines, such as an example of the fault and a way out.
    """

    def __init__(self, cause: str, place: Place | None = None, *details: str) -> None:
        super().__init__(cause, place, *details)
        self.cause = cause
        self.place = place
        self.details = details

    def __str__(self) -> str:
        head = f"{self.place}: {self.cause}" if self.place else self.cause
        return "\n  ".join((head, *self.details))


class LimitReached(Exception):
    """A limit on time or size stopped the job. The honest answer is "unknown", and the message is its reason."""

    _while_compiling = False
    """Whether it was reached as a protocol was being compiled, after its file had been executed."""


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, such as "1 state" or "1,024 states"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(names: Sequence[str], noun: str, most: int = 20) -> str:
    """Return names in quotes after their noun, such as 'the actions "a" and "b"'."""
    *others, last = [f'"{name}"' for name in names[:most]] + [f"{len(names) - most:,} more"] * (len(names) > most)
    return f"the {noun}s {', '.join(others)} and {last}" if others else f"the {noun} {last}"
