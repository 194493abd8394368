"""Limits on time, memory, automaton size and work, shared by every long loop. Each thread has its own.

A long loop calls `consume` as it goes. That enforces the limits on time and memory, and it counts *work*: a unit is
about a microsecond, but is the same on every machine. Searches share out their effort by work, never by the clock, so
that the same input gives the same output.
"""

from __future__ import annotations

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from types import FrameType

from smtbisim.trusted.support.errors import InputError, LimitReached

DEFAULT_AUTOMATON_SIZE = 2_000_000
MEMORY_SHARE = 0.8
"""Whatever its limit, a job stops when it has taken this much of the memory that it could get."""

_LOOK_EVERY = 0.05
_FIRST_LOOK = 0.3  # no job fills a machine sooner, and a short one is spared an import


class TimeLimit(LimitReached):
    """The time limit has passed."""

    @classmethod
    def of(cls, seconds: float) -> TimeLimit:
        """Say which limit it was."""
        return cls(f"the time limit of {seconds:g} s was reached")


class MemoryLimit(LimitReached):
    """The memory limit has been passed, or the memory has run out."""

    @classmethod
    def of(cls, mib: float | None) -> MemoryLimit:
        """Say which limit it was. `None` is that of the machine."""
        return cls("the memory ran out" if mib is None else f"the memory limit of {mib:,} MiB was reached")


class SizeLimit(LimitReached):
    """An automaton has outgrown the size limit."""


class OutOfFuel(LimitReached):
    """The work granted by `fuel_budget` is used up."""


@dataclass
class _Bounds:
    """The limits of one block. `memory` is in MiB, and `held_at_first` in bytes."""

    deadline: float = math.inf
    timeout: float = math.inf
    memory: int | None = None
    size: int = DEFAULT_AUTOMATON_SIZE
    held_at_first: int | None = None
    out_of_memory: MemoryLimit | None = None


class Meter:
    """One thread's limits and work. Once that passes `pause_at`, `consume` calls `pause`.

    While it is `measuring` the memory, the code that runs is a library's, even if it has interrupted the user's.
    """

    __slots__ = ("bounds", "children", "fuel", "fuel_cap", "measuring", "next_look", "pause", "pause_at", "remains")

    def __init__(self) -> None:
        self.bounds = _Bounds()
        self.children: list[int] = []
        self.measuring = False
        self.next_look = math.inf
        self.remains: list[BaseException] | None = None
        self.fuel = 0
        self.fuel_cap = self.pause_at = math.inf
        self.pause: Callable[[], None] = lambda: None

    def look(self) -> None:
        """Raise the limit that has been reached, now and at every later look: no caller can miss it."""
        bounds, now = self.bounds, time.monotonic()
        if now > bounds.deadline:
            stop: LimitReached = TimeLimit.of(bounds.timeout)
        else:
            self.next_look = bounds.deadline  # so that a signal starts no second look at the memory within this one
            if not (bounds.out_of_memory or self._look_at_memory()):
                self.next_look = min(bounds.deadline, now + _LOOK_EVERY)
                return
            self.next_look, stop = now, MemoryLimit(str(bounds.out_of_memory))
        if self.remains is not None:
            self.remains.append(stop)
        raise stop

    def _look_at_memory(self) -> bool:
        try:
            self.measuring = True
            from smtbisim.trusted.support.memory import MIB, available, resident

            held = resident([os.getpid(), *self.children])
            free = available(held)
        finally:
            self.measuring = False
        bounds = self.bounds
        bounds.held_at_first = min(held, bounds.held_at_first or held)
        taken = held - bounds.held_at_first  # a notebook may hold much that is not ours
        if bounds.memory is not None and held > bounds.memory * MIB:
            bounds.out_of_memory = MemoryLimit.of(bounds.memory)
        elif taken > MEMORY_SHARE * (taken + free):
            bounds.out_of_memory = MemoryLimit.of(None)
        return bounds.out_of_memory is not None


class _Thread(threading.local):
    """Not a context variable: asyncio copies those into its threads, which would then share one meter."""

    def __init__(self) -> None:
        self.meter = Meter()


_thread = _Thread()


def check_limits(timeout: float | None, max_automaton_size: int | None, memory: int | None) -> None:
    """Refuse what cannot be a limit."""
    if timeout is not None and not timeout > 0:
        raise InputError(f"the timeout must be a positive number of seconds, not {timeout!r}")
    if max_automaton_size is not None and max_automaton_size < 1:
        raise InputError(f"the automaton size limit must be positive, not {max_automaton_size!r}")
    if memory is not None and (type(memory) is not int or memory < 1):
        raise InputError(f"the memory limit must be a positive whole number of MiB, not {memory!r}")


@contextmanager
def limits(
    timeout: float | None = None, max_automaton_size: int | None = None, memory: int | None = None
) -> Iterator[None]:
    """Run a block under these limits. `None` keeps the enclosing limit, and those on time and memory only tighten.

    `memory` is in MiB, for the whole process and the programs that the block runs. A `MemoryError` becomes a limit.
    """
    check_limits(timeout, max_automaton_size, memory)
    meter, now = _thread.meter, time.monotonic()
    outer, next_look = meter.bounds, meter.next_look
    bounds = replace(outer, size=max_automaton_size or outer.size)
    if timeout is not None and now + timeout < outer.deadline:
        bounds.deadline, bounds.timeout = now + timeout, timeout
    if memory is not None:
        bounds.memory = min(memory, outer.memory or memory)
    try:
        meter.bounds = bounds
        meter.next_look = min(next_look, bounds.deadline, now if memory else now + _FIRST_LOOK)
        yield
    except MemoryError:
        raise MemoryLimit.of(None) from None
    finally:
        meter.bounds, meter.next_look = outer, next_look


@contextmanager
def fuel_budget(units: float) -> Iterator[None]:
    """Raise `OutOfFuel` from a block that spends more than `units`. An inner allowance overrides an outer one."""
    meter = _thread.meter
    saved = meter.fuel_cap
    meter.fuel_cap = meter.fuel + units
    try:
        yield
    finally:
        meter.fuel_cap = saved


@contextmanager
def counting(pid: int) -> Iterator[None]:
    """Count the memory of a child process as ours."""
    children = _thread.meter.children
    children.append(pid)
    try:
        yield
    finally:
        children.remove(pid)


def lend() -> Meter:
    """Return a meter for a thread that works while this one waits, under the same limits on time, memory and size."""
    own, lent = _thread.meter, Meter()
    lent.bounds, lent.children, lent.next_look, lent.remains = own.bounds, own.children, own.next_look, own.remains
    return lent


def adopt(meter: Meter) -> None:
    """Count this thread's work on a meter that was lent to it."""
    _thread.meter = meter


def keep_remains() -> None:
    """From now on, do not free what a job held when time or memory stopped it.

    This is for a process that will then only answer and exit. Freeing millions of objects takes seconds.
    """
    _thread.meter.remains = []


def finish_by(deadline: float, timeout: float) -> None:
    """Have every later `limits` block stop at this monotonic time at the latest, and blame this `timeout`."""
    _thread.meter.bounds = _Bounds(deadline, timeout)


def consume(units: int = 1) -> None:
    """Count work, and raise `TimeLimit`, `MemoryLimit` or `OutOfFuel` when it is time to stop."""
    meter = _thread.meter
    meter.fuel += units
    if time.monotonic() > meter.next_look:
        meter.look()
    if meter.fuel > meter.pause_at:
        meter.pause()
    if meter.fuel > meter.fuel_cap:
        raise OutOfFuel("the search used up its budget")


def enforce() -> None:
    """Raise `TimeLimit` or `MemoryLimit` if one is due. Unlike `consume`, this heeds no allowance."""
    meter = _thread.meter
    if time.monotonic() > meter.next_look:
        meter.look()


def is_measuring() -> bool:
    """Tell whether this thread is in the middle of a look at the memory. What runs then must not be traced."""
    return _thread.meter.measuring


def fuel_used() -> int:
    """Return the work spent so far. Only differences mean anything."""
    return _thread.meter.fuel


def seconds_left() -> float | None:
    """Return the time until the deadline, or `None` if there is none."""
    deadline = _thread.meter.bounds.deadline
    return None if deadline == math.inf else max(0.0, deadline - time.monotonic())


def check_size(size: int) -> None:
    """Raise `SizeLimit` if an automaton with this many states and transitions is too large."""
    limit = _thread.meter.bounds.size
    if size > limit:
        raise SizeLimit(
            f"an automaton passed the size limit of {limit:,} states and transitions; --max-automaton-size raises it"
        )


class Preempted(BaseException):
    """Carries a limit out of users' code, past its `except Exception`."""

    def __init__(self, limit: LimitReached) -> None:
        self.limit = limit


@contextmanager
def preemptive() -> Iterator[None]:
    """Enforce the limits on Python code that never calls `consume`, such as a model file.

    This needs SIGALRM, so it has no effect outside the main thread, on Windows, or when the timer is in use.
    """
    bounds = _thread.meter.bounds
    needed = bounds.deadline < math.inf or bounds.memory is not None
    usable = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    try:
        with _ticking() if needed and usable and not signal.getitimer(signal.ITIMER_REAL)[0] else nullcontext():
            yield
    except Preempted as stop:
        raise stop.limit from None


@contextmanager
def _ticking() -> Iterator[None]:
    def tick(_: int, frame: FrameType | None) -> None:
        if armed and frame and frame.f_globals.get("__name__") not in (__name__, "contextlib"):  # which clear up
            try:
                enforce()
            except LimitReached as limit:
                raise Preempted(limit) from None

    armed, previous = True, signal.signal(signal.SIGALRM, tick)
    try:
        signal.setitimer(signal.ITIMER_REAL, _LOOK_EVERY, _LOOK_EVERY)
        yield
    finally:
        armed = False
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
