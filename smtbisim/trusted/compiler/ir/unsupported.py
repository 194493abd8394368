"""How the compiler says that something is outside the language."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from smtbisim.trusted.support.errors import InputError, Place

BOUND_IT = "Keep it modulo some number, or cap it with `min`. For a list of n entries, start from `[None] * n`."
KEEP_IT_PURE = "Draw with `sample`, show values with `reveal`, and keep all state in the protocol's own variables."


class Unsupported(BaseException):
    """A construct that the compiler does not model, with a cause and a way out.

    It passes through the user's `except Exception`, and gets its place from `reporting_unsupported`.
    """


@contextmanager
def reporting_unsupported(place: Place) -> Iterator[None]:
    """Turn a refusal within a block into bad input at this place. So too code that is nested too deeply to compile."""
    try:
        yield
    except Unsupported as unsupported:
        raise InputError(unsupported.args[0], place, *unsupported.args[1:]) from None
    except RecursionError:
        hint = "Split it over several statements, or move it to a function that works on plain values."
        raise InputError("this is nested too deeply, or has too many operators in a row", place, hint) from None
