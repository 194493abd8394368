"""Give a job a process of its own, under `guard`, and turn however it ends into a row."""

from __future__ import annotations

import base64
import json
import platform
import select
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from smtbisim.errors import InputError, Place
from smtbisim.experiments.job import Job
from smtbisim.experiments.row import Row
from smtbisim.experiments.snapshot import Snapshot
from smtbisim.runs.result import Verdict
from smtbisim.version import __version__


class Abandoned(Exception):
    """Nobody waits for the run any more, so it has been stopped and has no row."""


def run_locally(jobs: Sequence[Job], at_once: int) -> Generator[Row, None, None]:
    """Yield rows as their runs end. Closing the generator stops the runs that are under way."""
    stop = threading.Event()
    pool = ThreadPoolExecutor(at_once)
    try:
        for future in as_completed([pool.submit(execute, job, stop.is_set) for job in jobs]):
            yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        stop.set()
        pool.shutdown()


def execute(job: Job, abandoned: Callable[[], bool], remote: bool = False) -> Row:
    """Carry out a job. A `remote` one sees the model's snapshot only, and not its folder."""
    request = {
        "task": "run",
        "parameters": dict(job.parameters),
        "options": asdict(job.options),
        "timeout": job.timeout,
        "memory": job.memory,
        "max_automaton_size": job.max_automaton_size,
        "remote": remote,
    }
    report = _guarded(job.model, request, abandoned)
    found: dict[str, Any] = {name: report.get(name) for name in ("seconds", "cpu_seconds", "peak_memory")}
    if (found["peak_memory"] or 0) > job.memory:  # also if it was over too briefly to be caught
        found |= {"status": "memout", "reason": f"the memory limit of {job.memory:,} MiB was reached"}
    elif report.get("answer"):
        found |= report["answer"]
    elif report["ending"] == "timeout":
        found |= {"status": "timeout", "reason": f"the time limit of {job.timeout:g} s was reached; the run was killed"}
    else:
        found |= {"status": "crash", "reason": _last_words(report)}
    return row_for(job, host=platform.node(), **found)


def row_for(job: Job, verdict: str = Verdict.UNKNOWN, **found: Any) -> Row:
    """Return the row of a run that has just ended."""
    found.setdefault("versions", {"smtbisim": __version__, "python": platform.python_version()})
    found = {name: round(value, 6) if isinstance(value, float) else value for name, value in found.items()}
    finished = datetime.now(UTC).isoformat(timespec="seconds")
    return Row(key=job.key, **job.settings, verdict=Verdict(verdict), finished=finished, **found)


def vet(jobs: Sequence[Job]) -> None:
    """Raise `InputError` if the model that these jobs share does not take their parameters."""
    request = {
        "task": "vet",
        "grid": list({json.dumps(dict(job.parameters)): dict(job.parameters) for job in jobs}.values()),
        "timeout": max(job.timeout for job in jobs),
        "memory": max(job.memory for job in jobs),
        "remote": False,
    }
    if fault := _guarded(jobs[0].model, request, lambda: False).get("answer"):
        raise InputError(fault["cause"], fault["place"] and Place(*fault["place"]), *fault["details"])


def _guarded(model: Snapshot, request: Mapping[str, Any], abandoned: Callable[[], bool]) -> dict[str, Any]:
    companions = {name: base64.b64encode(data).decode() for name, data in model.companions}
    where = {"path": model.path, "text": model.text, "companions": companions, "sys_path": list(map(str, sys.path))}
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
            while not output.poll(100):
                if abandoned():
                    raise Abandoned
            printed = guard.stdout.read().decode(errors="replace")
        finally:
            with suppress(BrokenPipeError):
                guard.stdin.close()
    if guard.returncode == 0:
        report: dict[str, Any] = json.loads(printed.splitlines()[-1])
        return report
    return {"ending": "ended", "exit": guard.returncode, "printed": printed}


def _last_words(report: Mapping[str, Any]) -> str:
    status = report["exit"]
    how = f"was ended by signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"exited with {status}"
    last_line = report["printed"].strip().rpartition("\n")[2][-300:]
    return f"the process {how}" + (f", after printing: {last_line}" if last_line else "")
