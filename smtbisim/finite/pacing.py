"""Loops over millions of items that still check the limits on time and memory, at nearly the speed of a plain loop."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from operator import length_hint
from typing import TypeVar

from smtbisim.trusted.support.limits import enforce

T = TypeVar("T")

_BATCH = 8192


def paced(items: Iterable[T]) -> Iterable[T]:
    """Return the items, to be iterated once, with a check of the limits before each batch of them.

    It reads a batch ahead, so the items must not depend on what the loop does. It consumes no fuel.
    """
    if length_hint(items, _BATCH) < _BATCH:
        return items
    return chain.from_iterable(_batches(iter(items)))


def _batches(items: Iterator[T]) -> Iterator[list[T]]:
    while batch := list(islice(items, _BATCH)):
        enforce()
        yield batch
