"""Settings of the interpreter that a job changes. All threads share them, so the last job to end restores them."""

from __future__ import annotations

import gc
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

RECURSION_DEPTH = 200_000


class _Setting:
    """A decorator for a function that changes a setting, and returns the function that undoes the change.

    The result is a context manager. The first block to enter makes the change, and the last one to leave undoes it.
    """

    def __init__(self, change: Callable[[], Callable[[], None]]) -> None:
        self._change = change
        self._lock = threading.Lock()
        self._holders = 0
        self._undo: Callable[[], None] = lambda: None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._undo = self._change()
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._undo()


@_Setting
def room_to_recurse() -> Callable[[], None]:
    """Let a block recurse to `RECURSION_DEPTH`. Calls from Python to Python use no machine stack."""
    saved = sys.getrecursionlimit()
    sys.setrecursionlimit(max(saved, RECURSION_DEPTH))
    return lambda: sys.setrecursionlimit(saved)


@_Setting
def collector_paused() -> Callable[[], None]:
    """Pause the cycle collector. A large system is millions of tuples with no cycles, and searching them is slow."""
    undo = gc.enable if gc.isenabled() else gc.disable
    gc.disable()
    return undo
