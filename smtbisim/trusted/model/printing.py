"""Send what a model file prints to standard error, so that it cannot corrupt the results on standard output.

`contextlib.redirect_stdout` would redirect every thread of the host program. This affects only the calling one.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

_LOCK = threading.Lock()


class _Switch:
    """Stands in for `sys.stdout`. It is standard error for the `diverted` threads, and `stream` for the others."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.diverted: list[int] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(sys.stderr if threading.get_ident() in self.diverted else self.stream, name)


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Send this thread's standard output to standard error. The last thread to leave puts `sys.stdout` back."""
    with _LOCK:
        switch = sys.stdout if isinstance(sys.stdout, _Switch) else _Switch(sys.stdout)
        sys.stdout = switch
        switch.diverted.append(threading.get_ident())
    try:
        yield
    finally:
        with _LOCK:
            switch.diverted.remove(threading.get_ident())
            sys.stdout = switch if switch.diverted else switch.stream
