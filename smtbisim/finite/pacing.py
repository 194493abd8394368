"""Passes over millions of items that still heed the limits, at nearly the speed of a plain loop."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from operator import length_hint
from typing import TypeVar

from smtbisim.trusted.support.limits import enforce

T = TypeVar("T")

_BATCH = 8192


def paced(items: Iterable[T]) -> Iterable[T]:
    """Return the items for one pass, which looks at the limits now and then. It reads ahead, and counts no work."""
    if length_hint(items, _BATCH) < _BATCH:
        return items
    return chain.from_iterable(_batches(iter(items)))


def _batches(items: Iterator[T]) -> Iterator[list[T]]:
    while batch := list(islice(items, _BATCH)):
        enforce()
        yield batch
