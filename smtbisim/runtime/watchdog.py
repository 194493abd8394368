"""Enforce limits on a child process from outside, and leave none of its descendants running.

A job normally stops by itself at a limit, and reports what it has found. But it may not notice the limit: it can be
in a long call into C, in the garbage collector, or in a model file that catches every exception. So the job runs in a
child process, and its parent polls a `Watchdog`. A child that has passed a limit is handled in three steps:

1. It gets a moment to stop by itself.
2. It gets a *nudge*: SIGUSR1, whose handler raises the limit in whatever Python code is running.
3. It is killed, with its descendants.

The command line (`cli/supervisor.py`) and the runs of an experiment (`experiments/guard.py`) both work in this way.
Every command imports this module, so `psutil` is imported only when it is needed.
"""

from __future__ import annotations

import math
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from smtbisim.trusted.support.errors import LimitReached
from smtbisim.trusted.support.limits import MEMORY_SHARE, MemoryLimit, TimeLimit, enforce

if TYPE_CHECKING:
    import psutil

POLL_INTERVAL = 0.02
"""The seconds between two calls of `Watchdog.poll`."""

KILL_AFTER_SIGNAL = 0.5
"""The seconds that a child gets to clean up after Ctrl-C or SIGTERM. The manual promises an exit within 1."""

_SCAN_INTERVAL = 0.25  # a scan for descendants reads the whole process table

# A child is killed at once at this multiple of its memory limit, or at this share of the machine's memory.
_KILL_AT_MULTIPLE = 1.5
_KILL_AT_SHARE = 0.95

_PR_SET_PDEATHSIG = 1  # from <linux/prctl.h>


class ProcessTree:
    """A child process and its descendants.

    A process whose parent ends is adopted by the system, and can then no longer be found from the root. So the tree
    remembers what each scan has found. With `spare_other_sessions`, it leaves out processes in another session than
    ours.
    """

    def __init__(self, root: int, spare_other_sessions: bool = False) -> None:
        self.root = root
        self._spare_other_sessions = spare_other_sessions
        self._descendants: set[psutil.Process] = set()

    @property
    def pids(self) -> list[int]:
        """The ids of the root and of its known descendants."""
        return [self.root, *(process.pid for process in self._descendants)]

    def scan(self) -> None:
        """Add the root's present descendants, and forget those that have ended."""
        import psutil

        self._descendants = {process for process in self._descendants if process.is_running()}
        with suppress(psutil.Error):
            for process in psutil.Process(self.root).children(recursive=True):
                with suppress(OSError):  # it has just ended
                    if not self._spare_other_sessions or os.getsid(process.pid) == os.getsid(0):
                        self._descendants.add(process)

    def kill(self) -> None:
        """Kill the whole tree. The root must not have been waited for, or its id might belong to another process."""
        self.scan()
        kill_group(self.root)
        with suppress(OSError):
            os.kill(self.root, signal.SIGTERM if sys.platform == "win32" else signal.SIGKILL)
        self.kill_descendants()

    def kill_descendants(self) -> None:
        """Kill the known descendants, and the process groups that they lead, which may hold unknown orphans."""
        if not self._descendants:
            return
        import psutil

        for process in self._descendants:
            if process.is_running():  # this is false if the id has passed to another process
                kill_group(process.pid)
                with suppress(psutil.Error):
                    process.kill()


def kill_group(leader: int) -> None:
    """Kill the process group that this process leads, if there is one."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


@dataclass(frozen=True, kw_only=True)
class Policy:
    """How strict a watchdog is."""

    nudge_after: float
    """The seconds from passing a limit to the nudge."""

    kill_after: float
    """The seconds from passing a limit to the kill."""

    limits_peak_memory: bool = False
    """Whether a child that has passed its memory limit stays in breach of it, even if it frees the memory again."""

    protects_machine: bool = False
    """Whether a child must also stay within `MEMORY_SHARE` of the memory that it could get."""

    least_memory_to_kill: int = 0
    """Up to this many MiB a child is never killed at once, however low its limit is."""


class _Breach(NamedTuple):
    """A limit that has been passed, and the monotonic time since when. Minus infinity leaves no time to stop."""

    since: float
    limit: LimitReached


class Watchdog:
    """Watches the time and the memory of a process tree, whose root has called `prepare_child`.

    The watchdog sends the nudge itself. It leaves the kill to its owner, who may know a reason to wait.

    Attributes:
        limit_passed: The first limit that the tree is in breach of, as of the last poll.
        peak_memory: The most that a poll has found the tree to hold, in bytes.
    """

    def __init__(self, tree: ProcessTree, policy: Policy, timeout: float | None, memory: int | None) -> None:
        self.limit_passed: LimitReached | None = None
        self.peak_memory = 0
        self._tree = tree
        self._policy = policy
        self._memory = memory
        self._memory_breach: _Breach | None = None
        self._created_at = self._scanned_at = time.monotonic()
        self._nudged_at = -math.inf
        self.restart_clock(timeout)

    def restart_clock(self, timeout: float | None) -> None:
        """Give the child `timeout` seconds from now."""
        self._timeout = math.inf if timeout is None else timeout
        self._deadline = time.monotonic() + self._timeout

    def poll(self) -> bool:
        """Check the limits, and nudge the child if it is late. Return whether it is time to kill it."""
        now = time.monotonic()
        # With no memory limit, a short job is not measured at all, which saves it the import of psutil.
        if self._memory is not None or now > self._created_at + _SCAN_INTERVAL:
            self._check_memory(now)
        breach = self._first_breach(now)
        if breach is None:
            self.limit_passed = None
            return False
        self.limit_passed = breach.limit
        nudge_at = breach.since + self._policy.nudge_after
        if self._nudged_at < nudge_at < now:  # one nudge for each breach
            self._nudged_at = now
            os.kill(self._tree.root, signal.SIGUSR1)
        return now > breach.since + self._policy.kill_after

    def _first_breach(self, now: float) -> _Breach | None:
        if self._memory_breach and self._memory_breach.since <= self._deadline:
            return self._memory_breach
        if now > self._deadline:
            return _Breach(self._deadline, TimeLimit.of(self._timeout))
        return None

    def _check_memory(self, now: float) -> None:
        from smtbisim.trusted.support.memory import MIB, available, resident

        if now > self._scanned_at + _SCAN_INTERVAL:
            self._scanned_at = now
            self._tree.scan()
        held = resident(self._tree.pids)
        self.peak_memory = max(self.peak_memory, held)
        if self._policy.limits_peak_memory:
            held = self.peak_memory
        allowed = math.inf if self._memory is None else self._memory * MIB
        obtainable = held + available(held) if self._policy.protects_machine else math.inf
        if held <= allowed and held <= MEMORY_SHARE * obtainable:
            self._memory_breach = None
            return
        far_past_limit = held > max(_KILL_AT_MULTIPLE * allowed, self._policy.least_memory_to_kill * MIB)
        if far_past_limit or held > _KILL_AT_SHARE * obtainable:
            since = -math.inf
        elif self._memory_breach:
            since = self._memory_breach.since
        else:
            since = now
        self._memory_breach = _Breach(since, MemoryLimit.of(self._memory if held > allowed else None))


def prepare_child(lifeline: int | None = None) -> None:
    """Make this process, which has just been forked, obey nudges and end when its parent dies.

    A parent that gets `kill -9` cannot stop its child. On Linux, the kernel does it, even if the child is stuck in C.
    Other systems need a `lifeline`: the reading end of a pipe that only the parent holds open.
    """
    signal.signal(signal.SIGUSR1, lambda *_: enforce())
    if sys.platform == "linux":
        with suppress(ImportError, OSError, AttributeError):
            import ctypes

            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if lifeline is not None:
        with suppress(RuntimeError):  # the system has no thread to give
            threading.Thread(target=_exit_when_closed, args=[lifeline], daemon=True).start()


def _exit_when_closed(lifeline: int) -> None:
    os.read(lifeline, 1)  # nothing is ever written, so this returns when the parent is gone
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(KILL_AFTER_SIGNAL)
    os._exit(128 + signal.SIGINT)  # the status of an interrupted program
