"""Read what a loop runs over to its end, before the loop starts. Python reads it only as the loop goes on.

The two are the same if reading it ends well, and if the loop could see no change between one entry and the next.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.ir.values import MAX_VALUES, identity, plain
from smtbisim.trusted.compiler.python.guards import Guard
from smtbisim.trusted.compiler.python.purity import PurityChecker, Reach
from smtbisim.trusted.compiler.python.source import Sources
from smtbisim.trusted.support.errors import LimitReached

MAX_UNROLLED = 64

_SEQUENCES = tuple, list, range, str, bytes, dict
"""To go through one of these runs no code, and to go backwards gives the same entries."""


def few_entries(values: Iterable[Any], guard: Guard, reversing: bool) -> list[Any] | None:
    """Return the entries of a constant, or `None` if they are too many to unroll the loop."""
    listed = _entries(values, guard, reversing, MAX_UNROLLED + 1)
    return None if len(listed) > MAX_UNROLLED else listed


def all_entries(values: Iterable[Any], guard: Guard, reversing: bool) -> tuple[Any, ...]:
    """Return the entries of anything that a loop can run over, as values."""
    listed = _entries(values, guard, reversing, MAX_VALUES + 1)
    if len(listed) > MAX_VALUES:
        cause = f"this loop has more than {MAX_VALUES:,} rounds, which is the limit for one that is not over n"
        raise Unsupported(cause, "Use fewer rounds. For a loop that ends by `break`, write `while True`.")
    entries = tuple(map(plain, listed))
    for entry in entries:
        identity(entry, outermost=False)
    return entries


def _entries(values: Any, guard: Guard, reversing: bool, most: int) -> list[Any]:
    """Return up to so many entries. For a loop that is `reversing` them, the last is the one that it gets first."""
    if type(values) in _SEQUENCES:
        return list(islice(values, most))
    if reversing:
        return _read(reversed(values), guard, most)[::-1]
    return _read(iter(guard.ordered(values)), guard, most)


def _read(iterator: Iterator[Any], guard: Guard, most: int) -> list[Any]:
    listed: list[Any] = []
    purity, earlier = PurityChecker(Sources({})), Reach()
    try:
        for entry in islice(iterator, most):
            guard.pause()
            earlier.check()  # a generator may yield one list again and again
            listed.append(entry)
            earlier |= purity.reach(entry)
    except (LimitReached, MemoryError):
        raise
    except Exception as error:
        cause = f"what this loop runs over is read to its end first, and then raises {type(error).__name__}: {error}"
        raise Unsupported(cause, "Compute each entry within the loop, where a `break` can come before it.") from None
    earlier.check()
    return listed
