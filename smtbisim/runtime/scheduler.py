"""Jobs that take turns by their count of work, so that the same input always gives the same interleaving.

A strand is a thread, but only one ever runs: it halts inside `consume` when its turn is used up. So any code that
counts its work can be a strand as it is, a library's too. The calling thread waits, and hears Ctrl-C.
It also looks at the limits now and then, in case the strand is stuck in code that does not.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from contextvars import copy_context
from dataclasses import dataclass, field

from smtbisim.trusted.support.limits import adopt, consume, enforce, lend

_WATCH_EVERY = 0.25
_TO_UNWIND = 0.4


class _Stopped(BaseException):
    """Unwinds a strand that is no longer wanted."""


class _Clock(threading.local):
    halted = 0.0


_clock = _Clock()


def running_seconds() -> float:
    """Read a clock that stands still while this thread's strand is halted."""
    return time.perf_counter() - _clock.halted


@dataclass(eq=False)
class Strand:
    """A job. The strand that is `due` first has the next turn, and pays for its work at `price`."""

    job: Callable[[], object]
    price: float = 1
    due: float = 0
    fuel: int = 0
    done: bool = False
    _thread: threading.Thread | None = None
    _error: BaseException | None = None
    _stopping: bool = False
    _go: threading.Semaphore = field(default_factory=lambda: threading.Semaphore(0))
    _halt: threading.Semaphore = field(default_factory=lambda: threading.Semaphore(0))

    def advance(self, fuel: float) -> int:
        """Let the job spend about so much, and return what it did spend. Raise what it raises."""
        if self._thread is None:
            self._meter = lend()
            self._meter.pause = self._pause
            # The context has the precision of `decimal`, which a protocol may have set.
            self._thread = threading.Thread(target=copy_context().run, args=[self._run], daemon=True)
            self._thread.start()
        self._meter.pause_at = self.fuel + fuel
        self._go.release()
        while not self._halt.acquire(timeout=_WATCH_EVERY):
            enforce()
        spent, self.fuel = self._meter.fuel - self.fuel, self._meter.fuel
        self.due += self.price * spent
        if self._error is not None:
            raise self._error
        if not self.done:
            consume(spent)
        return spent

    def stop(self) -> None:
        """Ask the job to unwind."""
        if self._thread is not None:
            self._stopping, self._meter.pause_at = True, -1
            self._go.release()

    def join(self, deadline: float) -> None:
        """Wait for a stopped job, but not past a monotonic time."""
        if self._thread is not None and self._thread.is_alive():
            self._thread.join(max(0, deadline - time.monotonic()))

    def _run(self) -> None:
        try:
            adopt(self._meter)
            self._wait()
            self.job()
        except _Stopped as stop:
            if self._meter.remains is not None:
                self._meter.remains.append(stop)
        except BaseException as error:
            self._error = error
        finally:
            self.done = True
            self._halt.release()

    def _pause(self) -> None:
        if self._stopping:
            raise _Stopped
        since = time.perf_counter()
        try:
            self._halt.release()
            self._wait()
        finally:
            _clock.halted += time.perf_counter() - since

    def _wait(self) -> None:
        self._go.acquire()
        if self._stopping:
            raise _Stopped


def stop_all(strands: list[Strand]) -> None:
    """Stop strands. One that does not notice soon, being stuck in a user's function, is left to its thread."""
    deadline = time.monotonic() + _TO_UNWIND
    for strand in strands:
        strand.stop()
    for strand in strands:
        strand.join(deadline)
