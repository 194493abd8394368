"""Ignore one of Python's warnings. `warnings.catch_warnings` would swap the filters of every thread."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def ignoring(message: str = "", module: str = "") -> Iterator[None]:
    """Ignore the warnings that match these patterns, and afterwards take away just that filter."""
    filters: Any = warnings.filters
    entry = "ignore", re.compile(message), Warning, re.compile(module), 0
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(entry)
