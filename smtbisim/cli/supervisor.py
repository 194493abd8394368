"""Hold a command to its limits from outside, and leave nothing running.

A command stops by itself at a limit, and says what it has found. But it can be deaf: in a long call into C, in the
garbage collector, or in a model file that catches everything. So the program forks. The *worker* runs the command,
and the *supervisor* only watches it. A worker that is late gets a signal that raises the limit wherever it is. If
that does not help, it is killed, and the supervisor answers in its place.
"""

from __future__ import annotations

import gc
import math
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TextIO

from smtbisim.cli.common import Status, internal_error, note
from smtbisim.trusted.support.errors import LimitReached
from smtbisim.trusted.support.limits import (
    MEMORY_SHARE,
    MemoryLimit,
    TimeLimit,
    check_limits,
    enforce,
    finish_by,
    keep_remains,
)

# Seconds. The manual promises 2 for a time limit, start-up and exit included, and 1 for Ctrl-C.
_FOR_IMPORTS = 0.4
_NUDGE_AFTER = 0.7
_KILL_AFTER = 1.4
_KILL_AFTER_SIGNAL = 0.5
_TO_EXIT = 0.2
_TICK = 0.02
_SCAN = 0.25  # finding the worker's children reads the whole process table

_PR_SET_PDEATHSIG = 1
_KILL_AT_MULTIPLE = 1.5
_KILL_AT_SHARE = 0.95
_LEAST_TO_KILL = 256  # MiB: Python and its libraries alone are far past a tiny limit


def supervised(
    command: Callable[[], Status], unknown: Callable[[str], Status], timeout: float | None, memory: int | None
) -> Status:
    """Run a command in a worker. Both processes return, to exit. `unknown` prints the answer for a reason."""
    check_limits(timeout, None, memory)
    keep_remains()
    if timeout is not None:
        finish_by(time.monotonic() + timeout + _FOR_IMPORTS, timeout)
    if not hasattr(os, "fork"):
        return command()
    stops = [n for n in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) != signal.SIG_IGN]
    floor = _Floor()
    report, lifeline = os.pipe(), os.pipe()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [*stops, signal.SIGUSR1])  # until each side has its handlers
    gc.freeze()  # so that the worker's collector copies no pages
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # ignored, it would hide how the worker ends
    try:
        pid = os.fork()
    except OSError:  # no process is to be had
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        return command()
    os.close(report[1 if pid else 0])
    os.close(lifeline[0 if pid else 1])
    if pid:
        supervisor = _Supervisor(pid, report[0], floor, stops)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        return supervisor.answer(unknown, timeout, memory)
    _become_worker(lifeline[0], stops, floor)
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    status = command()
    floor.insist()
    os.write(report[1], bytes([status]))
    return status


class _Floor:
    """The right to give the answer, which one of the two processes gets. It is the only byte in a pipe."""

    def __init__(self) -> None:
        self._pipe, end = os.pipe()
        os.write(end, b".")
        os.close(end)
        self._ours = False

    def take(self) -> bool:
        self._ours = self._ours or bool(os.read(self._pipe, 1))
        return self._ours

    def insist(self) -> None:
        while not self.take():
            time.sleep(_TICK)  # we are about to be killed


class _Answer:
    """The worker's standard output. Once it has begun to answer, no limit cuts the answer short."""

    def __init__(self, stream: TextIO, floor: _Floor) -> None:
        self._stream, self._floor = stream, floor

    def write(self, text: str) -> int:
        self._floor.insist()
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _become_worker(lifeline: int, stops: list[signal.Signals], floor: _Floor) -> None:
    stop = KeyboardInterrupt()  # it outlives the command, and so nothing that the command holds is freed

    def interrupt(*_: object) -> None:
        for number in stops:  # a terminal signals both processes, and clearing up must not be interrupted
            signal.signal(number, lambda *_: stop)
        raise stop

    def follow_supervisor() -> None:
        os.read(lifeline, 1)  # returns when the supervisor is gone, as after `kill -9`
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_KILL_AFTER_SIGNAL)
        os._exit(Status.INTERRUPTED)

    for number in stops:
        signal.signal(number, interrupt)
    signal.signal(signal.SIGUSR1, lambda *_: enforce())
    if sys.platform == "linux":  # this needs no turn of the interpreter, as the thread does
        with suppress(ImportError, OSError, AttributeError):
            import ctypes

            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    with suppress(RuntimeError):  # no thread is to be had
        threading.Thread(target=follow_supervisor, daemon=True).start()
    sys.stdout = _Answer(sys.stdout, floor)


class _Supervisor:
    def __init__(self, pid: int, report: int, floor: _Floor, stops: list[signal.Signals]) -> None:
        self._pid, self._report, self._floor = pid, report, floor
        self._started = self._scanned = time.monotonic()
        self._children: list[Any] = []
        self._status: Status | None = None
        self._exit_code: int | None = None
        self._signal: int | None = None
        self._signalled_at = self._answered_at = math.inf
        self._nudged_at = -math.inf
        self._over_memory: tuple[float, LimitReached] | None = None
        self._killed_for: LimitReached | None = None
        for number in stops:
            signal.signal(number, self._note_signal)

    def answer(self, unknown: Callable[[str], Status], timeout: float | None, memory: int | None) -> Status:
        """Wait for the worker to end. Return its status, or answer for it."""
        while not self._has_ended():
            self._watch(timeout, memory)
        self._kill_children()
        if self._status is None and sys.stderr.isatty():
            sys.stderr.write("\r\x1b[K\x1b[?25h")  # clear the line of progress, and show the cursor again
        if self._signal not in (None, signal.SIGINT):
            signal.signal(self._signal, signal.SIG_DFL)
            signal.raise_signal(self._signal)
        if self._status is not None:
            return self._status
        if self._signal:
            note("interrupted")
            return Status.INTERRUPTED
        if self._killed_for:
            return unknown(str(self._killed_for))
        if self._exit_code == -signal.SIGKILL and self._floor.take():
            return unknown("the run was killed from outside, as happens when the memory runs out")
        assert self._exit_code is not None
        how = f"signal {-self._exit_code}" if self._exit_code < 0 else f"exit status {self._exit_code}"
        return internal_error(f"the run ended with {how}, and gave no answer")

    def _note_signal(self, number: int, _: object) -> None:
        self._signal = self._signal or number

    def _has_ended(self) -> bool:
        """Wait for one tick at most."""
        closed = self._read_report(_TICK)
        pid, status = os.waitpid(self._pid, os.WNOHANG)
        if pid:
            self._exit_code = os.waitstatus_to_exitcode(status)
            self._read_report(0)
        elif closed:
            time.sleep(_TICK / 20)
        return bool(pid)

    def _read_report(self, wait: float) -> bool:
        """Take the worker's status if it has come, and tell whether the pipe is closed."""
        if not select.select([self._report], [], [], wait)[0]:
            return False
        if data := os.read(self._report, 1):
            self._status, self._answered_at = Status(data[0]), time.monotonic()
        return not data

    def _watch(self, timeout: float | None, memory: int | None) -> None:
        now = time.monotonic()
        if self._signal and self._signalled_at == math.inf:
            self._signalled_at = now
            self._scan()
            os.kill(self._pid, self._signal)
        if memory is not None or now > self._started + _SCAN:
            self._watch_memory(memory, now)
        passed = [*filter(None, [self._over_memory])]
        if timeout is not None and now > self._started + timeout:
            passed.append((self._started + timeout, TimeLimit.of(timeout)))
        since, limit = min(passed, key=lambda entry: entry[0], default=(math.inf, None))
        if now > since + _NUDGE_AFTER > self._nudged_at:
            self._nudged_at = now
            os.kill(self._pid, signal.SIGUSR1)
        if (
            now > self._signalled_at + _KILL_AFTER_SIGNAL
            or (limit and now > self._answered_at + _TO_EXIT)  # it need not free all that it holds
            or (now > since + _KILL_AFTER and self._floor.take())
        ):
            self._killed_for = self._killed_for or limit
            self._scan()
            os.kill(self._pid, signal.SIGKILL)

    def _watch_memory(self, memory: int | None, now: float) -> None:
        """Note since when the worker has held too much. Far past its limit, it gets no time to answer."""
        from smtbisim.trusted.support.memory import MIB, available, resident

        if now > self._scanned + _SCAN:
            self._scan()
        held = resident([self._pid, *(child.pid for child in self._children)])
        room = held + available(held)
        own = math.inf if memory is None else memory * MIB
        if held > min(own, MEMORY_SHARE * room):
            since = self._over_memory[0] if self._over_memory else now
            if held > min(max(_KILL_AT_MULTIPLE * own, _LEAST_TO_KILL * MIB), _KILL_AT_SHARE * room):
                since = -math.inf
            self._over_memory = since, MemoryLimit.of(memory if held > own else None)
        else:
            self._over_memory = None

    def _scan(self) -> None:
        """Find the worker's descendants. Those in a session of their own, a sweep's guards, clear up by themselves."""
        import psutil

        self._scanned = time.monotonic()
        self._children = [child for child in self._children if child.is_running()]
        with suppress(psutil.Error):
            for child in psutil.Process(self._pid).children(recursive=True):
                with suppress(OSError):
                    if child not in self._children and os.getsid(child.pid) == os.getsid(0):
                        self._children.append(child)

    def _kill_children(self) -> None:
        for child in self._children:
            with suppress(Exception):  # it has ended; psutil makes sure that its number has not been given to another
                child.kill()
