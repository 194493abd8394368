"""The *guard*: the process that enforces the limits of one run, and cleans up after it.

The guard reads a request, one line of JSON, forks the run, and prints a report, also one line of JSON. It executes no
model and no solver itself, so it is always free to act. It kills the run, with all that the run has started, when the
watchdog says so or when its own standard input ends. The system closes that input when the sweep dies, so even
`kill -9` of the sweep leaves nothing running.

`process.py` starts the guard, and `inside.py` is what the run does. Only the run imports the bulk of the package.
"""

from __future__ import annotations

import base64
import json
import os
import select
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path
from typing import Any, Literal, NoReturn

import psutil

from smtbisim.runtime.watchdog import POLL_INTERVAL, Policy, ProcessTree, Watchdog, prepare_child
from smtbisim.trusted.support.limits import TimeLimit
from smtbisim.trusted.support.memory import MIB

# The manual promises that a run ends within 2 s of its time limit.
_POLICY = Policy(nudge_after=0.5, kill_after=1.2, limits_peak_memory=True)

_TIME_FOR_IMPORTS = 120.0
_OUTPUT_KEPT = 2000
"""So many bytes are kept from the end of what a run prints, to explain a crash."""

_STDIN = 0

_Ending = Literal["ended", "timeout", "memout", "abandoned"]


def main() -> None:
    """Serve one request."""
    line = sys.stdin.buffer.readline()
    if not line.endswith(b"\n"):  # the sweep has died already
        return
    request = json.loads(line)
    with tempfile.TemporaryDirectory(prefix="smtbisim-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch, "model").resolve()
        for name, data in request["files"].items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(base64.b64decode(data))
        request["files"] = list(request["files"])  # the run needs only their names
        run = _Run(request, str(folder))
        try:
            for number in (signal.SIGTERM, signal.SIGHUP):
                signal.signal(number, lambda *_: sys.exit(1))  # unlike the default, this lets us clean up
            ending = run.wait(request["timeout"])
        finally:
            report = run.end()
    if ending != "abandoned":
        print(json.dumps({"ending": ending, **report}))


class _Run:
    """The forked process, as the guard sees it.

    It has two pipes to us. Into one it writes an empty line when its imports are done, which starts its clock, and
    later a line with its answer. The other gets all that it prints.
    """

    def __init__(self, request: dict[str, Any], folder: str) -> None:
        self._answer_pipe, answer_writer = os.pipe()
        self._output_pipe, output_writer = os.pipe()
        self._pid = os.fork()
        if self._pid == 0:
            _be_the_run(request, folder, answer_writer, output_writer)
        os.close(answer_writer)
        os.close(output_writer)
        self._open_pipes = [self._answer_pipe, self._output_pipe]
        self._answer = b""
        self._output = b""
        self._started_at: float | None = None
        self._tree = ProcessTree(self._pid)
        self._watchdog = Watchdog(self._tree, _POLICY, _TIME_FOR_IMPORTS, request["memory"])

    def wait(self, timeout: float) -> _Ending:
        """Wait for the run to end, or for a reason to end it."""
        process = psutil.Process(self._pid)
        while True:
            interval = POLL_INTERVAL if self._open_pipes else POLL_INTERVAL / 10  # without pipes, it is just exiting
            readable, _, _ = select.select([_STDIN, *self._open_pipes], [], [], interval)
            if _STDIN in readable:
                return "abandoned"
            self._read(readable)
            if self._started_at is None and self._answer:
                self._started_at = time.monotonic()
                self._watchdog.restart_clock(timeout)
            if process.status() == psutil.STATUS_ZOMBIE:  # we do not reap it yet, as `end` needs its id
                return "ended"
            if self._watchdog.poll():
                return "timeout" if isinstance(self._watchdog.limit_passed, TimeLimit) else "memout"

    def end(self) -> dict[str, Any]:
        """Kill what is left of the run, and return what is known of it."""
        seconds = None if self._started_at is None else time.monotonic() - self._started_at
        self._tree.kill()
        _, status, usage = os.wait4(self._pid, 0)
        readable, _, _ = select.select(self._open_pipes, [], [], 0)
        self._read(readable)
        answer = self._answer.removeprefix(b"\n")
        # The system's figure misses the run's descendants, and the watchdog's misses a peak between two polls.
        own_peak = usage.ru_maxrss if sys.platform == "darwin" else usage.ru_maxrss * 1024
        return {
            "answer": json.loads(answer) if answer.endswith(b"\n") else None,
            "exit": os.waitstatus_to_exitcode(status),
            "printed": self._output.decode(errors="replace"),
            "seconds": seconds,
            "cpu_seconds": usage.ru_utime + usage.ru_stime,
            "peak_memory": max(self._watchdog.peak_memory, own_peak) / MIB,
        }

    def _read(self, pipes: list[int]) -> None:
        for pipe in pipes:
            data = os.read(pipe, MIB)
            if not data:
                self._open_pipes.remove(pipe)
            elif pipe == self._answer_pipe:
                self._answer += data
            else:
                self._output = (self._output + data)[-_OUTPUT_KEPT:]


def _be_the_run(request: dict[str, Any], folder: str, answer_writer: int, output_writer: int) -> NoReturn:
    """Carry out the request in the forked process. This must never return into the guard's code."""
    status = os.EX_SOFTWARE
    try:
        os.setpgid(0, 0)
        prepare_child()
        os.dup2(os.open(os.devnull, os.O_RDONLY), _STDIN)
        os.dup2(output_writer, 1)
        os.dup2(output_writer, 2)
        # A run that is killed cannot remove its temporary files, so they go into the folder that the guard removes.
        os.environ["TMPDIR"] = tempfile.tempdir = str(Path(folder).parent)
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # numpy would set aside memory for every core
        from smtbisim.experiments.inside import answer

        with open(answer_writer, "w", buffering=1) as pipe:
            found = answer(request, folder, start_clock=lambda: pipe.write("\n"))
            pipe.write(json.dumps(found) + "\n")
        status = 0
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)
