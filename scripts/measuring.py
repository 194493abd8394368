"""What the benchmarks share: measuring a fresh process, and printing Markdown tables. It needs Unix."""

import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
MODELS = ROOT / "models"


class Measured(NamedTuple):
    """One process. `result` is the JSON object on its last line of output, or empty."""

    result: dict
    wall: float
    cpu: float
    megabytes: float


def measure(command, cpu_limit=None, folder=None):
    """Run a command to its end, or for at most so many seconds of CPU."""
    limit = cpu_limit and (lambda: resource.setrlimit(resource.RLIMIT_CPU, (cpu_limit, cpu_limit)))
    started = time.perf_counter()
    words = list(map(str, command))
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, preexec_fn=limit, cwd=folder) as process:
        last = "".join(process.stdout.read().splitlines()[-1:])
        _, _, usage = os.wait4(process.pid, 0)
    wall = time.perf_counter() - started
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Measured(json.loads(last) if last.startswith("{") else {}, wall, usage.ru_utime + usage.ru_stime, megabytes)


def median(command, repeats, cpu_limit=None):
    """Return the run whose wall time is the median."""
    return sorted((measure(command, cpu_limit) for _ in range(repeats)), key=lambda run: run.wall)[repeats // 2]


def smtbisim(*arguments, **parameters):
    """Return the command line for these arguments and model parameters."""
    options = [word for name, value in parameters.items() for word in ("--param", f"{name}={value}")]
    return [sys.executable, "-m", "smtbisim", *arguments, *options]


def line(*cells):
    """Print a row of a table."""
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def heading(title, *columns, text=2):
    """Start a table whose first `text` columns are aligned left."""
    print(f"\n{title}\n")
    line(*columns)
    line(*["---"] * text, *["--:"] * (len(columns) - text))
