"""Names as messages and reports write them."""

from __future__ import annotations

import difflib
from collections.abc import Iterable

_MAX_LISTED = 12


def indexed(name: str, indices: Iterable[int]) -> str:
    """Format a name with its indices."""
    return name + "".join(f"[{index}]" for index in indices)


def suggest(name: str, known: Iterable[str]) -> list[str]:
    """Return a line that offers the closest known name, or else lists some."""
    names = sorted(known)
    if not names:
        return []
    if close := difflib.get_close_matches(name[:100], names, n=1):
        return [f"Did you mean `{close[0]}`?"]
    ending = ", ..." if len(names) > _MAX_LISTED else "."
    return [f"Choose from {', '.join(names[:_MAX_LISTED])}{ending}"]
