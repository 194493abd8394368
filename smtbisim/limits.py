"""Limits on time, automaton size and work, shared by every long loop.

A long loop calls `spend` as it goes. That enforces the time limit, and it counts *work*: a unit is about a
microsecond, but is the same on every machine. Searches share out their effort by work, never by the clock, so
that the same input gives the same output.
"""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from smtbisim.errors import InputError, LimitReached

DEFAULT_AUTOMATON_SIZE = 2_000_000


class TimeLimit(LimitReached):
    """The time limit has passed."""


class SizeLimit(LimitReached):
    """An automaton has outgrown the size limit."""


class OutOfWork(LimitReached):
    """The work granted by `allowance` is used up."""


class _Meter:
    __slots__ = ("deadline", "size", "timeout", "work", "work_cap")

    def __init__(self) -> None:
        self.deadline = math.inf
        self.timeout = math.inf
        self.size = DEFAULT_AUTOMATON_SIZE
        self.work = 0
        self.work_cap = math.inf


_meter: ContextVar[_Meter] = ContextVar("meter")


def _current() -> _Meter:
    try:
        return _meter.get()
    except LookupError:
        _meter.set(_Meter())
        return _meter.get()


@contextmanager
def limits(timeout: float | None = None, max_automaton_size: int | None = None) -> Iterator[None]:
    """Run a block under these limits. `None` keeps the enclosing limit, and a deadline only ever moves closer."""
    if timeout is not None and not timeout > 0:
        raise InputError(f"the timeout must be a positive number of seconds, not {timeout!r}")
    if max_automaton_size is not None and max_automaton_size < 1:
        raise InputError(f"the automaton size limit must be positive, not {max_automaton_size!r}")
    meter = _current()
    saved = meter.deadline, meter.timeout, meter.size
    if timeout is not None and time.monotonic() + timeout < meter.deadline:
        meter.deadline, meter.timeout = time.monotonic() + timeout, timeout
    meter.size = max_automaton_size or meter.size
    try:
        yield
    finally:
        meter.deadline, meter.timeout, meter.size = saved


@contextmanager
def allowance(units: float) -> Iterator[None]:
    """Raise `OutOfWork` from a block that spends more than `units`. An inner allowance overrides an outer one."""
    meter = _current()
    saved = meter.work_cap
    meter.work_cap = meter.work + units
    try:
        yield
    finally:
        meter.work_cap = saved


def spend(units: int = 1) -> None:
    """Count work, and raise `TimeLimit` or `OutOfWork` when it is time to stop."""
    meter = _current()
    meter.work += units
    if time.monotonic() > meter.deadline:
        raise TimeLimit(f"the time limit of {meter.timeout:g} s was reached")
    if meter.work > meter.work_cap:
        raise OutOfWork("the search used up its budget")


def work_done() -> int:
    """Return the work spent so far. Only differences mean anything."""
    return _current().work


def seconds_left() -> float | None:
    """Return the time until the deadline, or `None` if there is none."""
    deadline = _current().deadline
    return None if deadline == math.inf else max(0.0, deadline - time.monotonic())


def check_size(size: int) -> None:
    """Raise `SizeLimit` if an automaton with this many states and transitions is too large."""
    limit = _current().size
    if size > limit:
        raise SizeLimit(
            f"an automaton passed the size limit of {limit:,} states and transitions; --max-automaton-size raises it"
        )


@contextmanager
def preemptive() -> Iterator[None]:
    """Enforce the deadline on Python code that never calls `spend`, such as a model file.

    This needs SIGALRM, so it has no effect outside the main thread, on Windows, or when the timer is in use.
    """
    left = seconds_left()
    usable = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    if left is None or not usable or signal.getitimer(signal.ITIMER_REAL)[0]:
        yield
        return
    previous = signal.signal(signal.SIGALRM, lambda *_: spend(0))
    signal.setitimer(signal.ITIMER_REAL, min(left, 1e8) + 0.01, 0.1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
