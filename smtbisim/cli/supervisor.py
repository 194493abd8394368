"""Run a command under a watchdog, so that it obeys its limits and signals whatever a model does.

The program forks. The *worker* runs the command, and the *supervisor* only watches it, as `runtime/watchdog.py`
describes. If the worker has to be killed, or dies, the supervisor answers in its place.
"""

from __future__ import annotations

import gc
import math
import os
import select
import signal
import sys
import time
from collections.abc import Callable
from typing import Any, TextIO

from smtbisim.cli.common import Status, internal_error, note
from smtbisim.runtime.watchdog import KILL_AFTER_SIGNAL, POLL_INTERVAL, Policy, ProcessTree, Watchdog, prepare_child
from smtbisim.trusted.support.errors import LimitReached
from smtbisim.trusted.support.limits import check_limits, finish_by, skip_freeing

# The manual promises that a command ends within 2 s of its time limit, start-up and exit included.
_POLICY = Policy(
    nudge_after=0.7,
    kill_after=1.4,
    protects_machine=True,
    least_memory_to_kill=256,  # Python and its libraries alone are far past a tiny limit
)
_TIME_FOR_IMPORTS = 0.4
"""A command starts its own clock after its imports. They may postpone its deadline by this many seconds."""

_TIME_TO_EXIT = 0.2
"""A worker that has answered past a limit is killed after this many seconds. It need not free all that it holds."""

_CLEAR_LINE_AND_SHOW_CURSOR = "\r\x1b[K\x1b[?25h"


def supervised(
    command: Callable[[], Status], unknown: Callable[[str], Status], timeout: float | None, memory: int | None
) -> Status:
    """Run a command in a worker. This returns in both processes, which should then exit.

    `unknown` takes a reason, and prints the answer "unknown". Where we cannot fork, the command runs unsupervised.
    """
    check_limits(timeout, None, memory)
    skip_freeing()
    if timeout is not None:
        finish_by(time.monotonic() + timeout + _TIME_FOR_IMPORTS, timeout)
    if not hasattr(os, "fork"):
        return command()
    stop_signals = [
        number
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
        if signal.getsignal(number) != signal.SIG_IGN  # as under `nohup`
    ]
    token = _AnswerToken()
    status_reader, status_writer = os.pipe()
    lifeline_reader, lifeline_writer = os.pipe()
    # Signals must wait until each process has installed its handlers.
    old_mask = signal.pthread_sigmask(signal.SIG_BLOCK, [*stop_signals, signal.SIGUSR1])
    gc.freeze()  # so that the worker's garbage collector does not make the system copy the shared pages
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it were ignored, we could not learn how the worker ends
    try:
        pid = os.fork()
    except OSError:
        signal.pthread_sigmask(signal.SIG_SETMASK, old_mask)
        return command()

    if pid != 0:
        os.close(status_writer)
        os.close(lifeline_reader)
        supervisor = _Supervisor(pid, status_reader, token, timeout, memory)
        for number in stop_signals:
            signal.signal(number, supervisor.note_signal)
        signal.pthread_sigmask(signal.SIG_SETMASK, old_mask)
        return supervisor.answer(unknown)

    os.close(status_reader)
    os.close(lifeline_writer)
    _interrupt_on(stop_signals)
    prepare_child(lifeline_reader)
    sys.stdout = _WorkerOutput(sys.stdout, token)
    signal.pthread_sigmask(signal.SIG_SETMASK, old_mask)
    status = command()
    token.take_or_hang()
    os.write(status_writer, bytes([status]))
    return status


class _AnswerToken:
    """The right to print the answer, so that the user never gets two answers or half of one.

    The worker takes it before its first output, and the supervisor before it kills the worker at a limit. It is the
    only byte in a pipe, so only one of them can get it.
    """

    def __init__(self) -> None:
        self._reader, writer = os.pipe()
        os.write(writer, b".")
        os.close(writer)
        self._is_ours = False

    def take(self) -> bool:
        """Take the token if it is still there. Return whether this process has it."""
        if not self._is_ours:
            self._is_ours = bool(os.read(self._reader, 1))
        return self._is_ours

    def take_or_hang(self) -> None:
        """Take the token in the worker. If the supervisor has it, wait to be killed."""
        while not self.take():
            time.sleep(POLL_INTERVAL)


class _WorkerOutput:
    """The worker's standard output, which takes the token before anything is written."""

    def __init__(self, stream: TextIO, token: _AnswerToken) -> None:
        self._stream = stream
        self._token = token

    def write(self, text: str) -> int:
        self._token.take_or_hang()
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _interrupt_on(stop_signals: list[signal.Signals]) -> None:
    """Raise `KeyboardInterrupt` in the worker at the first of these signals, and ignore the later ones.

    A second signal is usual, because a terminal signals both processes and the supervisor passes its own on. It must
    not interrupt the clean-up.
    """
    # The handlers keep this exception alive, and its traceback keeps all that the command holds. Freeing is slow.
    interruption = KeyboardInterrupt()

    def interrupt(*_: object) -> None:
        for number in stop_signals:
            signal.signal(number, lambda *_: interruption)
        raise interruption

    for number in stop_signals:
        signal.signal(number, interrupt)


class _Supervisor:
    def __init__(
        self, worker: int, status_reader: int, token: _AnswerToken, timeout: float | None, memory: int | None
    ) -> None:
        self._worker = worker
        self._status_reader = status_reader
        self._token = token
        # Descendants in a session of their own, such as the guards of a sweep, must live to clean up after themselves.
        self._tree = ProcessTree(worker, spare_other_sessions=True)
        self._watchdog = Watchdog(self._tree, _POLICY, timeout, memory)
        self._status: Status | None = None
        self._answered_at = math.inf
        self._signal: int | None = None
        self._signalled_at = math.inf
        self._killed_for: LimitReached | None = None

    def note_signal(self, number: int, _: object) -> None:
        """Remember the first signal, for `_enforce` to pass on."""
        if self._signal is None:
            self._signal = number

    def answer(self, unknown: Callable[[str], Status]) -> Status:
        """Wait for the worker to end. Return its status, or answer in its place."""
        while (exit_code := self._wait_briefly()) is None:
            self._enforce()
        self._tree.kill_descendants()
        if self._status is None and sys.stderr.isatty():
            sys.stderr.write(_CLEAR_LINE_AND_SHOW_CURSOR)  # the worker may have been showing its progress
        if self._signal not in (None, signal.SIGINT):  # die of the same signal, so that our parent sees it
            signal.signal(self._signal, signal.SIG_DFL)
            signal.raise_signal(self._signal)
        if self._status is not None:
            return self._status
        if self._signal:
            note("interrupted")
            return Status.INTERRUPTED
        if self._killed_for:
            return unknown(str(self._killed_for))
        if exit_code == -signal.SIGKILL and self._token.take():
            return unknown("the run was killed from outside, as happens when the memory runs out")
        how = f"signal {-exit_code}" if exit_code < 0 else f"exit status {exit_code}"
        return internal_error(f"the run ended with {how}, and gave no answer")

    def _wait_briefly(self) -> int | None:
        """Wait for one poll interval at most. Return the worker's exit code if it has ended."""
        pipe_is_closed = self._read_status(POLL_INTERVAL)
        pid, wait_status = os.waitpid(self._worker, os.WNOHANG)
        if pid != 0:
            self._read_status(0)
            return os.waitstatus_to_exitcode(wait_status)
        if pipe_is_closed:  # the worker is just exiting, and the pipe no longer makes us wait
            time.sleep(POLL_INTERVAL / 20)
        return None

    def _read_status(self, wait: float) -> bool:
        """Take the worker's status if it has come. Return whether the pipe is closed."""
        readable, _, _ = select.select([self._status_reader], [], [], wait)
        if not readable:
            return False
        data = os.read(self._status_reader, 1)
        if data:
            self._status = Status(data[0])
            self._answered_at = time.monotonic()
        return not data

    def _enforce(self) -> None:
        """Pass on a signal that has come, and kill the worker if it is late for that signal or for a limit."""
        now = time.monotonic()
        if self._signal and self._signalled_at == math.inf:
            self._signalled_at = now
            self._tree.scan()  # while the worker lives, its descendants can still be found
            os.kill(self._worker, self._signal)
        is_overdue = self._watchdog.poll()
        limit = self._watchdog.limit_passed
        ignores_signal = now > self._signalled_at + KILL_AFTER_SIGNAL
        is_slow_to_exit = limit is not None and now > self._answered_at + _TIME_TO_EXIT
        if ignores_signal or is_slow_to_exit or (is_overdue and self._token.take()):
            if self._killed_for is None:
                self._killed_for = limit
            self._tree.kill()
