"""Stride scheduling (Waldspurger and Weihl) by fuel, so that the same input always gives the same interleaving.

A *task* is a generator that does one slice of work each time it is resumed. The fuel that a slice consumes, times the
task's *stride*, is added to the task's *virtual time*, and the task with the least virtual time runs next. In the long
run, a task's share of the fuel is therefore inversely proportional to its stride. The clock plays no part.

Most searches are not written as generators. `in_slices` makes one of any function that calls `consume`.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Generator
from contextlib import ExitStack
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from smtbisim.trusted.support.limits import adopt, consume, enforce, fuel_used, lend

T = TypeVar("T")
Slices = Generator[None, None, T]
"""Work that yields after each slice, and returns its result at the end."""

_SLICE = 10_000
"""The fuel for the first slices of `in_slices`. Later ones grow with the fuel used, so long jobs switch less often."""
_SECONDS_BETWEEN_CHECKS = 0.25
_SECONDS_TO_UNWIND = 0.4


@dataclass(eq=False)
class Task(Generic[T]):
    """Work under a scheduler. `fuel` is what it has consumed so far, and `result` is set once it is `done`."""

    slices: Slices[T]
    stride: float
    virtual_time: float
    fuel: int = 0
    done: bool = False
    result: T | None = None

    def stop(self) -> None:
        """Abandon the work. Its `finally` blocks run."""
        self.done = True
        self.slices.close()


class Scheduler:
    """Tasks that take turns. Leaving the `with` block stops those that are not done."""

    def __init__(self) -> None:
        self.tasks: list[Task[Any]] = []
        self.now: float = 0
        """The latest virtual time at which a slice has begun."""

    def __enter__(self) -> Scheduler:
        return self

    def __exit__(self, *_: object) -> None:
        with ExitStack() as stack:  # which goes on if Ctrl-C interrupts one of them
            for task in self.tasks:
                stack.callback(task.stop)

    def add(self, slices: Slices[T], stride: float = 1, delay: float = 0) -> Task[T]:
        """Add a task. It first runs after a `delay` in virtual time, or as soon as no other task can run."""
        task = Task(slices, stride, self.now + delay)
        self.tasks.append(task)
        return task

    def next(self, is_wanted: Callable[[Task[Any]], bool] = lambda _: True) -> Task[Any] | None:
        """Return the task whose turn it is, among those that are wanted. The one that was added first wins a tie."""
        ready = [task for task in self.tasks if not task.done and is_wanted(task)]
        return min(ready, key=lambda task: task.virtual_time, default=None)

    def advance(self, task: Task[Any]) -> None:
        """Run one slice of a task. If it raises an exception, the task is done and the exception is passed on."""
        enforce()
        self.now = max(self.now, task.virtual_time)
        before = fuel_used()
        try:
            next(task.slices)
        except StopIteration as stop:
            task.done, task.result = True, stop.value
        except BaseException:
            task.done = True
            raise
        finally:
            used = fuel_used() - before
            task.fuel += used
            task.virtual_time += task.stride * max(1, used)


def repeat(step: Callable[[], object]) -> Slices[None]:
    """Call a function once in each slice, for ever."""
    while True:
        step()
        yield


def in_slices(job: Callable[[], T]) -> Slices[T]:
    """Run a function in slices, and return its result.

    The function runs on a thread of its own, which pauses inside `consume` at the end of each slice. So only one thread
    ever runs, and no locks are needed. The caller waits meanwhile, so it still hears Ctrl-C. It also checks the limits
    on time and memory, in case the function is stuck in code that does not.
    """
    worker = _Worker(job)
    try:
        while True:
            consume(worker.run_slice())
            if worker.done:
                return worker.result
            yield
    finally:
        worker.stop()


class _Clock(threading.local):
    paused_seconds = 0.0


_clock = _Clock()


def running_seconds() -> float:
    """Read a clock that stands still while this thread is paused between two slices."""
    return time.perf_counter() - _clock.paused_seconds


class _Stopped(BaseException):
    """Unwinds a function that is no longer wanted."""


class _Worker(Generic[T]):
    """The thread of `in_slices`. It and its caller hand control back and forth by two semaphores."""

    result: T

    def __init__(self, job: Callable[[], T]) -> None:
        self.done = False
        self._job = job
        self._error: BaseException | None = None
        self._stopping = False
        self._resumed = threading.Semaphore(0)
        self._paused = threading.Semaphore(0)
        self._meter = lend()
        self._meter.pause = self._pause
        # The context holds the precision of `decimal`, which a protocol may have set.
        self._thread = threading.Thread(target=copy_context().run, args=[self._run], daemon=True)

    def run_slice(self) -> int:
        """Let the job run for one slice, and return the fuel that it consumed. Raise what it raises."""
        before = self._meter.fuel
        self._meter.pause_at = before + _SLICE + before // 50
        if self._thread.ident is None:
            self._thread.start()
        self._resumed.release()
        while not self._paused.acquire(timeout=_SECONDS_BETWEEN_CHECKS):
            enforce()
        if self._error is not None:
            raise self._error
        return self._meter.fuel - before

    def stop(self) -> None:
        """Unwind the job. One that does not notice soon, being stuck in a user's function, is left to its thread."""
        self._stopping = True
        self._meter.pause_at = -1
        self._resumed.release()
        if self._thread.is_alive():
            self._thread.join(_SECONDS_TO_UNWIND)

    def _run(self) -> None:
        try:
            adopt(self._meter)
            self._wait()
            self.result = self._job()
        except _Stopped as stop:
            if self._meter.kept_exceptions is not None:  # the process is about to exit: see `skip_freeing`
                self._meter.kept_exceptions.append(stop)
        except BaseException as error:
            self._error = error
        finally:
            self.done = True
            self._paused.release()

    def _pause(self) -> None:
        if self._stopping:
            raise _Stopped
        since = time.perf_counter()
        try:
            self._paused.release()
            self._wait()
        finally:
            _clock.paused_seconds += time.perf_counter() - since

    def _wait(self) -> None:
        self._resumed.acquire()
        if self._stopping:
            raise _Stopped
