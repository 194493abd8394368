"""How much memory processes hold, and how much more there is to be had."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import psutil

MIB = 2**20

_GROUPS = Path("/proc/self/cgroup")
_HIERARCHY = Path("/sys/fs/cgroup")


def resident(pids: Iterable[int]) -> int:
    """Return the bytes that these processes hold. One that has ended holds none."""
    total = 0
    for pid in pids:
        with suppress(psutil.Error):
            total += psutil.Process(pid).memory_info().rss
    return total


def available(held: int) -> int:
    """Return the bytes that a job can still get beyond those `held`: of the machine, its container or its batch job."""
    return min([psutil.virtual_memory().available, *(max(0, quota - held) for quota in _quotas())])


def _quotas() -> Iterator[int]:
    """Yield the limits of our control group and of those above it, in either version of Linux's interface."""
    with suppress(OSError):
        for _, controllers, group in (line.split(":", 2) for line in _GROUPS.read_text().splitlines()):
            if controllers in ("", "memory"):
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                for folder in (path := Path(group.lstrip("/")), *path.parents):
                    with suppress(OSError, ValueError):  # "max" is no limit
                        yield int((_HIERARCHY / controllers / folder / name).read_text())
