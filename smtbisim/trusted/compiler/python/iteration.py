"""Eager evaluation of the iterable of a `for` loop, for the loops that do not run over positions.

The compiler reads such an iterable to its end before the loop starts, while Python reads it lazily, one entry a round.
The two agree if reading it raises no exception, and changes nothing that the body of the loop could see. This module
checks both. The front end checks the converse, that the body changes nothing that the iterable reads.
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
"""A loop over a constant with at most so many entries is unrolled."""

_SEQUENCES = tuple, list, range, str, bytes, dict
"""Iterating over one of these runs none of the user's code, and `reversed` gives the same entries backwards."""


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
        identity(entry, outermost=False)  # raises if a variable cannot hold it
    return entries


def _entries(values: Any, guard: Guard, reversing: bool, most: int) -> list[Any]:
    """Return at most `most` entries. A loop that is `reversing` them will go through the result from its end."""
    if type(values) in _SEQUENCES:
        return list(islice(values, most))
    if reversing:
        return _read(reversed(values), guard, most)[::-1]
    return _read(iter(guard.ordered(values)), guard, most)


def _read(iterator: Iterator[Any], guard: Guard, most: int) -> list[Any]:
    """Return at most `most` entries of an iterator, and check that reading them early makes no difference."""
    listed: list[Any] = []
    purity = PurityChecker(Sources({}))
    earlier = Reach()
    try:
        for entry in islice(iterator, most):
            guard.check_nothing_changed()
            earlier.check()  # a generator may change a list that it has yielded, and yield it again
            listed.append(entry)
            earlier |= purity.reach(entry)
    except (LimitReached, MemoryError):
        raise
    except Exception as error:
        cause = f"what this loop runs over is read to its end first, and then raises {type(error).__name__}: {error}"
        raise Unsupported(cause, "Compute each entry within the loop, where a `break` can come before it.") from None
    earlier.check()
    return listed
