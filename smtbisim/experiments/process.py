"""Give a job a process of its own, under `guard`, and turn however it ends into a row."""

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
    """Carry out a job, whose row may be `stored`. A `remote` one has the model's snapshot in place of its folder."""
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
    report = _guarded(job.model, request, abandoned)
    found: dict[str, Any] = {name: report.get(name) for name in ("seconds", "cpu_seconds", "peak_memory")}
    answer = report.get("answer") or {}
    if (found["peak_memory"] or 0) > job.memory and answer.get("status") not in ("timeout", "memout"):
        found |= {"status": "memout", "reason": str(MemoryLimit.of(job.memory))}  # killed, or over it only briefly
    elif answer:
        found |= answer | {"warnings": tuple(answer["warnings"])}
    elif report["ending"] == "timeout":
        found |= {"status": "timeout", "reason": f"{TimeLimit.of(job.timeout)}; the run was killed"}
    else:
        found |= {"status": "crash", "reason": _last_words(report)}
    return row_for(job, host=platform.node(), **found)


def row_for(job: Job, verdict: str = Verdict.UNKNOWN, **found: Any) -> Row:
    """Return the row of a run that has just ended."""
    found.setdefault("versions", {"smtbisim": __version__, "python": platform.python_version()})
    found = {name: round(value, 6) if isinstance(value, float) else value for name, value in found.items()}
    finished = datetime.now(UTC).isoformat(timespec="seconds")
    return Row(key=job.key, **job.settings, verdict=Verdict(verdict), finished=finished, **found)


def vet(jobs: Sequence[Job]) -> str | None:
    """Raise `InputError` if the model that these jobs share does not take their parameters.

    If the model file does not even load, return a warning. Its runs will fail in the same way.
    """
    request = {
        "task": "vet",
        "grid": list({json.dumps(dict(job.parameters)): dict(job.parameters) for job in jobs}.values()),
        "timeout": max(job.timeout for job in jobs),
        "memory": max(job.memory for job in jobs),
        "stored": False,
        "remote": False,
    }
    model = jobs[0].model
    report = _guarded(model, request, lambda: False)
    killed = _last_words(report) if report["ending"] == "ended" else "it was killed at its limit on time or memory"
    found = report.get("answer") or {"reason": killed}
    if "cause" in found:
        raise InputError(found["cause"], found["place"] and Place(*found["place"]), *found["details"])
    reason = found["reason"]
    return f"{model.path} does not load, so its parameters are unchecked\n  {reason}" if reason else None


def _guarded(model: Snapshot, request: Mapping[str, Any], abandoned: Callable[[], bool]) -> dict[str, Any]:
    contents = (Path(model.path).name, model.text.encode()), *model.companions
    files = {name: base64.b64encode(data).decode() for name, data in contents}
    where = {"path": model.path, "cwd": model.cwd, "text": model.text, "files": files, "sys_path": _import_path()}
    command = [sys.executable, "-P", str(Path(__file__).with_name("guard.py"))]
    pipe = subprocess.PIPE
    # In a session of its own, the guard survives a signal to the sweep's process group, and can clear up.
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, start_new_session=True) as guard:
        assert guard.stdin and guard.stdout
        try:
            with suppress(BrokenPipeError):
                guard.stdin.write(json.dumps({**request, **where}).encode() + b"\n")
                guard.stdin.flush()
            output = select.poll()
            output.register(guard.stdout, select.POLLIN)
            while not output.poll(25):
                if abandoned():
                    raise Abandoned
            printed = guard.stdout.read().decode(errors="replace")
        finally:
            with suppress(BrokenPipeError):
                guard.stdin.close()
            guard.stdout.close()
            guard.wait()  # after Ctrl-C too, when `Popen` would not
    if guard.returncode == 0:
        report: dict[str, Any] = json.loads(printed.splitlines()[-1])
        return report
    return {"ending": "ended", "exit": guard.returncode, "printed": printed}


def _import_path() -> list[str]:
    """Return `sys.path` between two loads, when it holds no folder of a model that another thread is loading."""
    with TURN:
        return [os.path.abspath(entry) for entry in sys.path]


def _last_words(report: Mapping[str, Any]) -> str:
    status = report["exit"]
    how = f"was ended by signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"exited with {status}"
    last_line = report["printed"].strip().rpartition("\n")[2][-300:]
    return f"the process {how}" + (f", after printing: {last_line}" if last_line else "")
