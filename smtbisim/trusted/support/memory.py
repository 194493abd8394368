"""Measure how much memory processes hold, and how much more they can get."""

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
    """Return the bytes that a job can get beyond those `held`, given its machine and its container or batch job."""
    within_quotas = [max(0, quota - held) for quota in _quotas()]
    return min([psutil.virtual_memory().available, *within_quotas])


def _quotas() -> Iterator[int]:
    """Yield the memory limits of our Linux control group and of the groups above it."""
    with suppress(OSError):
        for line in _GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers == "memory":  # cgroup v1
                name = "memory.limit_in_bytes"
            elif controllers == "":  # cgroup v2
                name = "memory.max"
            else:
                continue
            path = Path(group.lstrip("/"))
            for folder in (path, *path.parents):
                with suppress(OSError, ValueError):  # a group without a limit has the text "max"
                    yield int((_HIERARCHY / controllers / folder / name).read_text())
