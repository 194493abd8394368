"""Run each job in a process of its own, under a `guard`, and make a row of the outcome, however the process ends."""

from __future__ import annotations

import base64
import json
import os
import platform
import select
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any

from smtbisim.engines.base.result import Verdict
from smtbisim.experiments.job import Job
from smtbisim.experiments.row import Row
from smtbisim.experiments.snapshot import Snapshot
from smtbisim.runtime.version import __version__
from smtbisim.trusted.model.imports import TURN
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.limits import MemoryLimit, TimeLimit

_POLL_MILLISECONDS = 25


class Abandoned(Exception):
    """Nobody waits for the run any more, so it has been stopped and has no row."""


def run_locally(jobs: Sequence[Job], at_once: int, stored: bool) -> Generator[Row, None, None]:
    """Yield rows as their runs end. Closing the generator stops the runs that are under way."""
    stop = threading.Event()
    todo = iter(jobs)
    under_way: set[Future[Row]] = set()
    with ThreadPoolExecutor(at_once) as pool:
        try:
            while True:
                for job in islice(todo, at_once - len(under_way)):
                    under_way.add(pool.submit(execute, job, stop.is_set, stored))
                if not under_way:
                    return
                ended, under_way = wait(under_way, return_when=FIRST_COMPLETED)
                yield from (future.result() for future in ended)
        finally:
            stop.set()


def execute(job: Job, abandoned: Callable[[], bool], stored: bool, remote: bool = False) -> Row:
    """Carry out a job, and return its row. Raise `Abandoned` as soon as `abandoned` returns true.

    `stored` says whether the row will go into a results file. `remote` says that this is a worker of a cluster, which
    has only the model's snapshot and not the user's folder.
    """
    request = {
        "task": "run",
        "parameters": dict(job.parameters),
        "options": asdict(job.options),
        "timeout": job.timeout,
        "memory": job.memory,
        "max_automaton_size": job.max_automaton_size,
        "stored": stored,
        "remote": remote,
    }
    report = _run_guard(job.model, request, abandoned)
    found: dict[str, Any] = {name: report.get(name) for name in ("seconds", "cpu_seconds", "peak_memory")}
    answer = report.get("answer") or {}
    if (found["peak_memory"] or 0) > job.memory and answer.get("status") not in ("timeout", "memout"):
        # The run was killed, or it passed the limit too briefly to notice.
        found |= {"status": "memout", "reason": str(MemoryLimit.of(job.memory))}
    elif answer:
        found |= answer | {"warnings": tuple(answer["warnings"])}
    elif report["ending"] == "timeout":
        found |= {"status": "timeout", "reason": f"{TimeLimit.of(job.timeout)}; the run was killed"}
    else:
        found |= {"status": "crash", "reason": _crash_reason(report)}
    return row_for(job, host=platform.node(), **found)


def row_for(job: Job, verdict: str = Verdict.UNKNOWN, **found: Any) -> Row:
    """Return the row of a run that has just ended."""
    found.setdefault("versions", {"smtbisim": __version__, "python": platform.python_version()})
    found = {name: round(value, 6) if isinstance(value, float) else value for name, value in found.items()}
    finished = datetime.now(UTC).isoformat(timespec="seconds")
    return Row(key=job.key, **job.settings, verdict=Verdict(verdict), finished=finished, **found)


def check_parameters(jobs: Sequence[Job]) -> str | None:
    """Raise `InputError` if the model that these jobs share does not take their parameters.

    This executes the model file, so it needs a guard too. If the file does not even load, return a warning: its runs
    will fail in the same way.
    """
    distinct = {json.dumps(dict(job.parameters)): dict(job.parameters) for job in jobs}
    request = {
        "task": "check parameters",
        "grid": list(distinct.values()),
        "timeout": max(job.timeout for job in jobs),
        "memory": max(job.memory for job in jobs),
        "stored": False,
        "remote": False,
    }
    model = jobs[0].model
    report = _run_guard(model, request, lambda: False)
    if answer := report.get("answer"):
        if "cause" in answer:
            place = Place(*answer["place"]) if answer["place"] else None
            raise InputError(answer["cause"], place, *answer["details"])
        reason = answer["reason"]
    elif report["ending"] == "ended":
        reason = _crash_reason(report)
    else:
        reason = "it was killed at its limit on time or memory"
    return f"{model.path} does not load, so its parameters are unchecked\n  {reason}" if reason else None


def _run_guard(model: Snapshot, request: Mapping[str, Any], abandoned: Callable[[], bool]) -> dict[str, Any]:
    """Send a request and a model to a new guard, and return its report."""
    contents = (Path(model.path).name, model.text.encode()), *model.companions
    files = {name: base64.b64encode(data).decode() for name, data in contents}
    message = json.dumps({**request, "path": model.path, "cwd": model.cwd, "text": model.text, "files": files})
    guard = _start_guard()
    assert guard.stdin and guard.stdout
    try:
        with suppress(BrokenPipeError):
            guard.stdin.write(message.encode() + b"\n")
            guard.stdin.flush()
        output = select.poll()
        output.register(guard.stdout, select.POLLIN)
        while not output.poll(_POLL_MILLISECONDS):
            if abandoned():
                raise Abandoned
        printed = guard.stdout.read().decode(errors="replace")
    finally:
        with suppress(BrokenPipeError):
            guard.stdin.close()  # this tells the guard to end the run
        guard.stdout.close()
        status = guard.wait()
    if status == 0:
        report: dict[str, Any] = json.loads(printed.splitlines()[-1])
        return report
    return {"ending": "ended", "exit": status, "printed": printed}


def _start_guard() -> subprocess.Popen[bytes]:
    # The guard must find this package where we did, so its arguments are our import path.
    code = "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; import smtbisim.experiments.guard as g; g.main()"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code, *_import_path()],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,  # so that it survives a signal to the sweep's process group, and can clean up
    )


def _import_path() -> list[str]:
    """Return `sys.path`. While another thread is loading a model, the path has that model's folder, so we wait."""
    with TURN:
        return [os.path.abspath(entry) for entry in sys.path]


def _crash_reason(report: Mapping[str, Any]) -> str:
    status = report["exit"]
    if status < 0:
        reason = f"the process was ended by signal {-status} ({signal.strsignal(-status)})"
    else:
        reason = f"the process exited with {status}"
    last_line = report["printed"].strip().split("\n")[-1]
    if last_line:
        reason += f", after printing: {last_line[-300:]}"
    return reason
