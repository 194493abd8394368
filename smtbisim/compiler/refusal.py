"""How the compiler says that something is outside the language."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from smtbisim.errors import InputError, Place

BOUND_IT = "Keep it modulo some number, or cap it with `min`. For a list of n entries, start from `[None] * n`."


class Refusal(BaseException):
    """A cause and a way out. It passes through the user's `except Exception`, and gets its place from `refusing`."""


@contextmanager
def refusing(place: Place) -> Iterator[None]:
    """Turn a refusal within a block into bad input at this place."""
    try:
        yield
    except Refusal as refusal:
        raise InputError(refusal.args[0], place, *refusal.args[1:]) from None
