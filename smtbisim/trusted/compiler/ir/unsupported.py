"""How the compiler says that something is outside the language."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from smtbisim.trusted.support.errors import InputError, Place

BOUND_ADVICE = "Keep it modulo some number, or cap it with `min`. For a list of n entries, start from `[None] * n`."
PURITY_ADVICE = "Draw with `sample`, show values with `reveal`, and keep all state in the protocol's own variables."


class Unsupported(BaseException):
    """A construct that the compiler does not model. The first argument is the cause, and the others are advice.

    It is no `Exception`, so that an `except Exception` in the user's code cannot swallow it. It has no source location
    of its own: `reporting_unsupported` adds one.
    """


@contextmanager
def reporting_unsupported(place: Place) -> Iterator[None]:
    """Turn `Unsupported` within a block into an `InputError` at this place. Likewise a `RecursionError`."""
    try:
        yield
    except Unsupported as unsupported:
        raise InputError(unsupported.args[0], place, *unsupported.args[1:]) from None
    except RecursionError:
        advice = "Split it over several statements, or move it to a function that works on plain values."
        raise InputError("this is nested too deeply, or has too many operators in a row", place, advice) from None
