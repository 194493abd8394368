"""Kill a sweep twice, locally and on Dask, and compare its rows with those of an undisturbed one.

    python scripts/bench_sweep.py [--runs 200] [--jobs 2] [--where local,dask]

The Dask cluster is a scheduler and two workers that this script starts on 127.0.0.1; one worker is killed too.
It prints a Markdown table, and exits with 1 if a row is missing, doubled or different.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from pathlib import Path

from smtbisim.cli.bundle import bundled_models

PATIENCE = 120


def wait_for(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {PATIENCE} s for {what}")
        time.sleep(0.02)
    return value


@contextmanager
def started(*command, **options):
    """Run a Python module for the length of a block, and then kill it with signal 9."""
    with subprocess.Popen([sys.executable, "-m", *map(str, command)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def cluster(folder):
    """Start a scheduler and two workers in a new folder. Yield the address, the scheduler and the workers."""
    folder.mkdir()
    quiet = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    quiet["env"] = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)}
    loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    card = folder / "scheduler.json"
    with ExitStack() as stack:
        command = "distributed.cli.dask_scheduler", *loopback, "--port", 0, "--scheduler-file", card
        scheduler = stack.enter_context(started(*command, **quiet))
        wait_for(lambda: card.exists() and card.read_text().endswith("}"), "the scheduler")
        address = json.loads(card.read_text())["address"]
        command = "distributed.cli.dask_worker", address, *loopback, "--no-nanny", "--nthreads", 1
        yield address, scheduler, [stack.enter_context(started(*command, **quiet)) for _ in range(2)]


def write_spec(path, runs):
    """Write a grid with four runs for each seed: two learners, on a claim that holds and on one that does not."""
    model = json.dumps(str(bundled_models()["dining"]))
    seeds = f"{{ from = 1, to = {runs // 4} }}"
    path.write_text(f'model = {model}\nparam.heads = ["1/2", "1/3"]\nlearner = ["z3", "lstar"]\nseed = {seeds}\n')


def sweep(spec, results, options, interruptions=()):
    """Run a sweep to its end. At each number of rows in `interruptions`, kill a worker if one is given, or the sweep.

    After the sweep's last death, half a row is left at the end of the file, as if it had died while writing.
    """
    command = "smtbisim", "sweep", spec, "-o", results, *options
    todo = list(interruptions)

    def rows():
        return results.read_bytes().count(b"\n") if results.exists() else 0

    while True:
        with started(*command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
            while process.poll() is None:
                before = rows()
                if todo and before >= todo[0][0]:
                    if (worker := todo.pop(0)[1]) is None:
                        process.kill()
                        process.stderr.read()  # which ends when the process that it had forked has ended too
                        break
                    worker.kill()
                wait_for(lambda before=before: rows() > before or process.poll() is not None, "a row")
            else:
                if process.returncode or todo:
                    raise RuntimeError(f"the sweep ended early, with {process.returncode}: {process.stderr.read()}")
                return [json.loads(line) for line in results.read_text().splitlines()]
        if not todo:
            with results.open("a") as file:
                file.write(results.read_text()[:200])


def findings(rows):
    return {row["key"]: (row["status"], row["verdict"], row["states"], row["rounds"]) for row in rows}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=200, help="a multiple of 4, at least 8")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--where", default="local,dask")
    arguments = parser.parse_args()
    runs, places = arguments.runs, arguments.where.split(",")
    if runs < 8 or runs % 4 or not set(places) <= {"local", "dask"}:
        parser.error("--runs takes a multiple of 4, at least 8, and --where takes local, dask or both")
    print("| sweep | rows | distinct runs | proved | refuted | rows that differ | seconds |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    expected, sound = {}, True
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        write_spec(spec := folder / "spec.toml", runs)
        kills = [(runs // 8, None), (runs // 2, None)]
        for place in ("undisturbed", *places):
            title, options, interruptions = "undisturbed", ["--jobs", arguments.jobs], []
            if place == "local":
                title, interruptions = "killed twice", kills
            elif place == "dask":
                address, _, workers = stack.enter_context(cluster(folder / "cluster"))
                title, options = "on Dask, killed twice, and a worker once", ["--scheduler", address]
                interruptions = [kills[0], (runs // 8 + 2, workers[0]), kills[1]]
            began = time.monotonic()
            rows = sweep(spec, folder / f"{place}.jsonl", options, interruptions)
            found = findings(rows)
            expected = expected or found
            different = sum(found.get(key) != expected.get(key) for key in found | expected)
            verdicts = Counter(row["verdict"] for row in rows)
            sound &= len(rows) == len(found) == runs and not different
            cells = title, len(rows), len(found), verdicts["proved"], verdicts["refuted"], different
            print(f"| {' | '.join(map(str, cells))} | {time.monotonic() - began:.0f} |", flush=True)
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
