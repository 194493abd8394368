"""The process that stands over one run, and enforces its hard limits.

It reads a request, one line of JSON, and forks the run. It runs no model and no solver itself, so it can always act:
it kills the run, with all that the run has started, soon after a limit on time or memory, and as soon as its own
standard input ends. The system ends that input when the sweep dies, so even `kill -9` leaves nothing running.

This file runs as a script. Only the forked process imports the package.
"""

from __future__ import annotations

import base64
import ctypes
import json
import os
import select
import signal
import sys
import tempfile
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import psutil

# Seconds past a limit in which a run may still stop by itself, and so keep what it has found. The manual promises 2.
_NUDGE_AFTER = 0.5
_KILL_AFTER = 1.2
_KILL_AT_MULTIPLE = 1.5
"""A run gets no such time past this multiple of its memory limit."""

_START_UP = 120.0
_TICK = 0.02
_SCAN = 0.25  # finding a run's own processes reads the whole process table
_MIB = 2**20
_PR_SET_PDEATHSIG = 1


class _Run:
    """The forked process. It writes an empty line when its imports are done, and then its answer."""

    def __init__(self, request: dict[str, Any], folder: str) -> None:
        self._answers, answers = os.pipe()
        self._printed, printed = os.pipe()
        self._pid = os.fork()
        if self._pid == 0:
            _fuel(request, folder, answers, printed)
        os.close(answers)
        os.close(printed)
        self._received = {self._answers: b"", self._printed: b""}
        self._open = list(self._received)
        self._process = psutil.Process(self._pid)
        self._descendants: set[psutil.Process] = set()
        self._peak = 0
        self._started: float | None = None

    def watch(self, timeout: float, memory: float) -> str:
        """Wait for the run to end, or for a reason to end it. Return which it was."""
        scanned = time.monotonic()
        due = {"timeout": scanned + _START_UP}
        nudged = False
        while True:
            ready = select.select([0, *self._open], [], [], _TICK if self._open else _TICK / 10)[0]
            if 0 in ready:
                return "abandoned"
            self._read(ready)
            now = time.monotonic()
            if self._started is None and self._received[self._answers]:
                self._started, due["timeout"] = now, now + timeout
            if self._process.status() == psutil.STATUS_ZOMBIE:
                return "ended"
            if now > scanned + _SCAN:
                scanned = now
                self._scan()
            self._peak = max(self._peak, sum(map(_resident, (self._process, *self._descendants))))
            if self._peak > memory * _MIB:
                due.setdefault("memout", now)
            if self._peak > memory * _MIB * _KILL_AT_MULTIPLE:
                return "memout"
            ending = min(due, key=due.__getitem__)
            if now > due[ending] + _KILL_AFTER:
                return ending
            if now > due[ending] + _NUDGE_AFTER and self._started is not None and not nudged:
                nudged = True
                os.kill(self._pid, signal.SIGUSR1)  # which raises the limit wherever the run is

    def end(self) -> dict[str, Any]:
        """Kill what is left of the run, and say what is known of it."""
        seconds = None if self._started is None else time.monotonic() - self._started
        self._scan()
        for kill in (os.killpg, os.kill):  # until it is waited for, the process keeps its number
            with suppress(OSError):
                kill(self._pid, signal.SIGKILL)
        for process in self._descendants:
            if process.is_running():
                with suppress(OSError):  # a group that it leads may have members that no scan has seen
                    os.killpg(process.pid, signal.SIGKILL)
            with suppress(psutil.Error):
                process.kill()
        _, status, usage = os.wait4(self._pid, 0)
        self._read(select.select(self._open, [], [], 0)[0])
        lines = self._received[self._answers].split(b"\n")
        return {
            "answer": json.loads(lines[1]) if len(lines) > 2 else None,
            "exit": os.waitstatus_to_exitcode(status),
            "printed": self._received[self._printed].decode(errors="replace"),
            "seconds": seconds,
            "cpu_seconds": usage.ru_utime + usage.ru_stime,
            "peak_memory": max(self._peak, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)) / _MIB,
        }

    def _read(self, ready: list[int]) -> None:
        for pipe in ready:
            if data := os.read(pipe, _MIB):
                self._received[pipe] += data
            else:
                self._open.remove(pipe)
        self._received[self._printed] = self._received[self._printed][-2000:]

    def _scan(self) -> None:
        self._descendants = {process for process in self._descendants if process.is_running()}
        with suppress(psutil.Error):
            self._descendants.update(self._process.children(recursive=True))


def _resident(process: psutil.Process) -> int:
    try:
        return process.memory_info().rss
    except psutil.Error:
        return 0


def _fuel(request: dict[str, Any], folder: str, answers: int, printed: int) -> NoReturn:
    status = 70
    try:
        os.setpgid(0, 0)
        if sys.platform == "linux":  # in case the guard itself is killed
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(printed, 1)
        os.dup2(printed, 2)
        os.environ["TMPDIR"] = tempfile.tempdir = str(Path(folder).parent)  # a killed run cannot tidy up
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # numpy would set aside memory for every core
        sys.path[:] = request["sys_path"]
        from smtbisim.experiments.inside import answer

        with open(answers, "w", buffering=1) as channel:
            channel.write(json.dumps(answer(request, folder, lambda: channel.write("\n"))) + "\n")
        status = 0
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def _serve() -> None:
    line = sys.stdin.buffer.readline()
    if not line.endswith(b"\n"):
        return
    request = json.loads(line)
    with tempfile.TemporaryDirectory(prefix="smtbisim-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch, "model").resolve()
        for name, data in request["files"].items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(base64.b64decode(data))
        request["files"] = list(request["files"])
        run = _Run(request, str(folder))
        try:
            for number in (signal.SIGTERM, signal.SIGHUP):
                signal.signal(number, lambda *_: sys.exit(1))
            ending = run.watch(request["timeout"], request["memory"])
        finally:
            report = run.end()
    if ending != "abandoned":
        print(json.dumps({"ending": ending, **report}))


if __name__ == "__main__":
    _serve()
