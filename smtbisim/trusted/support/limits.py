"""Limits on time, memory, automaton size and fuel. Each thread has its own, in a `Meter`.

Every long loop calls `consume` as it goes. That call enforces the limits on time and memory, and it counts *fuel*. A
unit of fuel is roughly a microsecond of computation, but unlike time it is the same on every machine and in every run.
Searches are given budgets of fuel, never of time, and the scheduler switches between them by fuel. So the same input
gives the same output, and changing the argument of a `consume` can change which engine answers first.

A limit can only turn an answer into "unknown": it raises a `LimitReached`, and never cuts a computation short silently.

- `limits` sets the user's limits for a block, and `fuel_budget` bounds one attempt of a search.
- `lend` and `adopt` let the scheduler run a job in another thread, and pause it when its turn is over.
- `preemptive` enforces the limits on users' code, which does not call `consume`.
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
from typing import NoReturn

from smtbisim.trusted.support.errors import InputError, LimitReached

DEFAULT_AUTOMATON_SIZE = 2_000_000
MEMORY_SHARE = 0.8
"""With or without a memory limit, a job stops once it has taken this share of the memory that was available to it."""

_LOOK_EVERY = 0.05
"""The seconds between two looks at the memory."""
_FIRST_LOOK = 0.3
"""The seconds before the first look, without a memory limit. No job fills a machine sooner, and one that has ended by
then never has to import psutil."""


class TimeLimit(LimitReached):
    """The time limit has passed."""

    @classmethod
    def of(cls, seconds: float) -> TimeLimit:
        """Return the error for a limit of so many seconds."""
        return cls(f"the time limit of {seconds:g} s was reached")


class MemoryLimit(LimitReached):
    """The memory limit has been passed, or the memory has run out."""

    @classmethod
    def of(cls, mib: float | None) -> MemoryLimit:
        """Return the error for a limit of so many MiB, or with `None` for the machine's own limit."""
        return cls("the memory ran out" if mib is None else f"the memory limit of {mib:,} MiB was reached")


class SizeLimit(LimitReached):
    """An automaton has outgrown the size limit."""


class OutOfFuel(LimitReached):
    """The fuel of a `fuel_budget` is used up."""


@dataclass
class _Bounds:
    """The limits of one `limits` block."""

    deadline: float = math.inf
    """When to stop, on the monotonic clock."""
    timeout: float = math.inf
    """The seconds that the user gave, for the message."""
    memory: int | None = None
    """In MiB."""
    size: int = DEFAULT_AUTOMATON_SIZE
    least_held: int | None = None
    """The fewest bytes that the process has held at any look. What it holds beyond them is taken to be the job's."""
    out_of_memory: MemoryLimit | None = None
    """Set once the memory limit is reached. It stays reached, even if memory is freed later."""


class Meter:
    """One thread's limits, and the fuel that it has consumed.

    Attributes:
        bounds: The limits of the innermost `limits` block.
        next_look: The monotonic time after which `consume` calls `look`.
        children: The ids of the child processes whose memory counts as ours.
        measuring: Whether the thread is in the middle of measuring the memory.
        remains: After `skip_freeing`, the exceptions that stopped jobs. Their tracebacks keep the jobs' data alive.
        fuel: The fuel consumed so far.
        fuel_cap: Once `fuel` passes this, `consume` raises `OutOfFuel`.
        pause_at: Once `fuel` passes this, `consume` calls `pause`. The scheduler sets both.
    """

    __slots__ = (
        "bounds",
        "children",
        "fuel",
        "fuel_cap",
        "kept_exceptions",
        "measuring",
        "next_look",
        "pause",
        "pause_at",
    )

    def __init__(self) -> None:
        self.bounds = _Bounds()
        self.next_look = math.inf
        self.children: list[int] = []
        self.measuring = False
        self.kept_exceptions: list[BaseException] | None = None
        self.fuel = 0
        self.fuel_cap = math.inf
        self.pause_at = math.inf
        self.pause: Callable[[], None] = lambda: None

    def look(self) -> None:
        """Raise `TimeLimit` or `MemoryLimit` if one has been reached, or else schedule the next look.

        Once a limit is reached, every later `consume` raises it again. So code that swallows it cannot run on.
        """
        bounds = self.bounds
        now = time.monotonic()
        if now > bounds.deadline:
            self._stop(TimeLimit.of(bounds.timeout))
        if bounds.out_of_memory is None:
            self.next_look = bounds.deadline  # so that a timer signal starts no second measurement inside this one
            self._look_at_memory()
        if bounds.out_of_memory is not None:
            self.next_look = now
            self._stop(MemoryLimit(str(bounds.out_of_memory)))
        self.next_look = min(bounds.deadline, now + _LOOK_EVERY)

    def _stop(self, limit: LimitReached) -> NoReturn:
        if self.kept_exceptions is not None:
            self.kept_exceptions.append(limit)
        raise limit

    def _look_at_memory(self) -> None:
        """Measure the memory, and set `bounds.out_of_memory` if the job holds too much."""
        try:
            self.measuring = True
            from smtbisim.trusted.support.memory import MIB, available, resident

            held = resident([os.getpid(), *self.children])
            free = available(held)
        finally:
            self.measuring = False
        bounds = self.bounds
        bounds.least_held = min(held, bounds.least_held or held)
        taken = held - bounds.least_held  # a notebook may hold much that is not ours
        if bounds.memory is not None and held > bounds.memory * MIB:
            bounds.out_of_memory = MemoryLimit.of(bounds.memory)
        elif taken > MEMORY_SHARE * (taken + free):
            bounds.out_of_memory = MemoryLimit.of(None)


class _Thread(threading.local):
    """Holds each thread's meter.

    A context variable would not do: asyncio copies those into its worker threads, which would then share one meter.
    """

    def __init__(self) -> None:
        self.meter = Meter()


_thread = _Thread()


def check_limits(timeout: float | None, max_automaton_size: int | None, memory: int | None) -> None:
    """Raise `InputError` unless each value is `None` or a valid limit."""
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
    """Run a block under these limits.

    `None` keeps the limit of the enclosing block. The limits on time and memory can only get tighter than that, whereas
    the size limit replaces it. `memory` is in MiB, for the whole process and the programs that the block runs. A
    `MemoryError` in the block becomes a `MemoryLimit`.
    """
    check_limits(timeout, max_automaton_size, memory)
    meter = _thread.meter
    now = time.monotonic()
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
    """Raise `OutOfFuel` from a block that consumes more than `units`.

    An inner budget overrides an outer one while it lasts. Its fuel still counts against the outer one afterwards.
    """
    meter = _thread.meter
    saved = meter.fuel_cap
    meter.fuel_cap = meter.fuel + units
    try:
        yield
    finally:
        meter.fuel_cap = saved


@contextmanager
def counting_memory_of(pid: int) -> Iterator[None]:
    """Within a block, count the memory of a child process as ours."""
    children = _thread.meter.children
    children.append(pid)
    try:
        yield
    finally:
        children.remove(pid)


def lend() -> Meter:
    """Return a meter for a thread that runs while this one waits, and that must `adopt` it.

    It has this thread's limits on time, memory and size. It counts its own fuel, from 0 and with no budget.
    """
    own = _thread.meter
    lent = Meter()
    lent.bounds = own.bounds
    lent.children = own.children
    lent.next_look = own.next_look
    lent.kept_exceptions = own.kept_exceptions
    return lent


def adopt(meter: Meter) -> None:
    """Make a meter from `lend` this thread's meter."""
    _thread.meter = meter


def skip_freeing() -> None:
    """From now on, do not free what a job held when time or memory stopped it.

    This is for a process that will then only answer and exit. Freeing millions of objects takes seconds.
    """
    _thread.meter.kept_exceptions = []


def finish_by(deadline: float, timeout: float) -> None:
    """Make every later `limits` block stop by this monotonic time. The message then names `timeout` as the limit."""
    _thread.meter.bounds = _Bounds(deadline, timeout)


def consume(units: int = 1) -> None:
    """Count fuel, and raise `TimeLimit`, `MemoryLimit` or `OutOfFuel` when it is time to stop.

    In a job of the scheduler, this is also where the thread pauses while other jobs have their turns.
    """
    meter = _thread.meter
    meter.fuel += units
    if time.monotonic() > meter.next_look:
        meter.look()
    if meter.fuel > meter.pause_at:
        meter.pause()
    if meter.fuel > meter.fuel_cap:
        raise OutOfFuel("the search used up its budget")


def enforce() -> None:
    """Raise `TimeLimit` or `MemoryLimit` if one has been reached. Unlike `consume`, ignore budgets and never pause."""
    meter = _thread.meter
    if time.monotonic() > meter.next_look:
        meter.look()


def is_measuring() -> bool:
    """Tell whether this thread is in the middle of measuring the memory.

    A measurement can interrupt users' code at any moment. A tracer must not count its lines as the user's, or the fuel
    would depend on the clock.
    """
    return _thread.meter.measuring


def fuel_used() -> int:
    """Return the fuel that this thread has consumed. Only the difference between two readings means anything."""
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
    """Carries a limit out of users' code. It is no `Exception`, so that their `except Exception` lets it pass."""

    def __init__(self, limit: LimitReached) -> None:
        self.limit = limit


@contextmanager
def preemptive() -> Iterator[None]:
    """Enforce the limits on time and memory on Python code that never calls `consume`, such as a model file.

    This needs SIGALRM, so it has no effect outside the main thread, on Windows, or when the timer is in use.
    """
    bounds = _thread.meter.bounds
    needed = bounds.deadline < math.inf or bounds.memory is not None
    try:
        with _ticking() if needed and _timer_is_free() else nullcontext():
            yield
    except Preempted as stop:
        raise stop.limit from None


def _timer_is_free() -> bool:
    if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
        return False
    delay, _ = signal.getitimer(signal.ITIMER_REAL)
    return delay == 0


@contextmanager
def _ticking() -> Iterator[None]:
    """Interrupt a block at regular intervals, and raise `Preempted` in it once a limit has been reached."""

    def tick(_: int, frame: FrameType | None) -> None:
        if not armed or frame is None:
            return
        if frame.f_globals.get("__name__") in (__name__, "contextlib"):
            return  # an exception there could skip the code that stops the timer
        try:
            enforce()
        except LimitReached as limit:
            raise Preempted(limit) from None

    armed = True
    previous = signal.signal(signal.SIGALRM, tick)
    try:
        signal.setitimer(signal.ITIMER_REAL, _LOOK_EVERY, _LOOK_EVERY)
        yield
    finally:
        armed = False
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
