"""The two ways in which a job ends without an answer, `InputError` and `LimitReached`, and helpers for messages."""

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
    """Bad input. This is the base of every error that a user can cause.

    Args:
        cause: What is wrong, in one line.
        place: The file, line and column of the mistake, as far as they are known.
        *details: Further lines, such as an example of the mistake and a way out.

    The arguments are kept as attributes of the same names, and `str` joins them into the message:

    >>> print(InputError("the model claims nothing", Place("coins.py", 3), "Call `model.claim`."))
    coins.py:3: the model claims nothing
      Call `model.claim`.
    """

    def __init__(self, cause: str, place: Place | None = None, *details: str) -> None:
        super().__init__(cause, place, *details)
        self.cause = cause
        self.place = place
        self.details = details

    def __str__(self) -> str:
        head = f"{self.place}: {self.cause}" if self.place else self.cause
        return "\n  ".join((head, *self.details))


class OutputError(InputError):
    """The file that the user has named for an output cannot be written, or must not be."""


class LimitReached(Exception):
    """A limit on time, memory or size stopped the job, so its answer is "unknown". The message names the limit."""

    _while_compiling = False
    """Whether the limit was reached while a protocol was being compiled, after its file had been executed."""


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, such as "1 state" or "1,024 states"."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def listed(names: Sequence[str], noun: str, most: int = 20) -> str:
    """Return names in quotes after their noun, such as 'the actions "a" and "b"'. Beyond `most`, just count them."""
    items = [f'"{name}"' for name in names[:most]]
    if len(names) > most:
        items.append(f"{len(names) - most:,} more")
    if len(items) == 1:
        return f"the {noun} {items[0]}"
    return f"the {noun}s {', '.join(items[:-1])} and {items[-1]}"
