"""Read what a loop runs over to its end, before the loop starts. Python reads it only as the loop goes on.

The two are the same if reading it has no effect and ends well, and if no entry is changed by reading the next.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from smtbisim.compiler.python.constructs import unordered
from smtbisim.compiler.python.purity import Reach, Watch
from smtbisim.compiler.python.source import Sources
from smtbisim.compiler.refusal import Refusal
from smtbisim.compiler.values import MAX_VALUES, identity, plain
from smtbisim.errors import LimitReached

MAX_UNROLLED = 64


def few_entries(values: Iterable[Any]) -> list[Any] | None:
    """Return the entries of a constant, or `None` if they are too many to unroll the loop."""
    listed, watch, reach = [], Watch(Sources({})), Reach()
    for entry in islice(_iterator(values), MAX_UNROLLED + 1):
        listed.append(entry)
        if type(values) not in (tuple, list):  # a generator may yield one list again and again
            reach |= watch.reach(entry)
    reach.check()
    return None if len(listed) > MAX_UNROLLED else listed


def all_entries(values: Iterable[Any]) -> tuple[Any, ...]:
    """Return the entries of anything that a loop can run over, as values."""
    iterator, listed = _iterator(values), []
    try:
        for entry in islice(iterator, MAX_VALUES + 1):
            listed.append(plain(entry))
            identity(listed[-1], outermost=False)
    except (LimitReached, MemoryError):
        raise
    except Exception as error:
        cause = f"what this loop runs over is read to its end first, and then raises {type(error).__name__}: {error}"
        raise Refusal(cause, "Compute each entry within the loop, where a `break` can come before it.") from None
    if len(listed) > MAX_VALUES:
        hint = "Use fewer rounds. For a loop that ends by `break`, write `while True`."
        raise Refusal(
            f"this loop has more than {MAX_VALUES:,} rounds, which is the limit for one that is not over n", hint
        )
    return tuple(listed)


def reversible(values: Any) -> Any:
    """Return the values as they are, but fail as `reversed` would."""
    reversed(values)
    return values


def _iterator(values: Iterable[Any]) -> Iterator[Any]:
    if isinstance(values, set | frozenset) and not all(isinstance(value, int) for value in values):
        raise unordered()
    return iter(values)
