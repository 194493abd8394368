"""`compare` and `sweep`: check everything that can be checked, then carry out the runs that are missing."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from smtbisim.experiments.cluster import run_on_cluster
from smtbisim.experiments.extras import require
from smtbisim.experiments.job import Job
from smtbisim.experiments.process import check_parameters, run_locally
from smtbisim.experiments.results import Results, consistent
from smtbisim.experiments.row import Row
from smtbisim.experiments.snapshot import Snapshot
from smtbisim.experiments.spec import DEFAULTS, jobs_of, read_spec
from smtbisim.experiments.store import appending
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.files import PathLike, check_writable


@dataclass(frozen=True)
class SweepProgress:
    """The state of a sweep, as its `progress` function gets it.

    Attributes:
        done: The number of runs that have a row, including those from an earlier sweep.
        total: The number of runs in the grid.
        row: The row that has just come, if any.
        waiting: Whether the cluster has no workers.
    """

    done: int
    total: int
    row: Row | None = None
    waiting: bool = False


Reporter = Callable[[SweepProgress], None]


def compare(
    models: PathLike | Sequence[PathLike],
    learners: Sequence[str] = ("z3", "lstar", "kv"),
    *,
    parameters: Mapping[str, object] | None = None,
    timeout: float = DEFAULTS["timeout"],
    memory: int = DEFAULTS["memory"],
    max_states: int = DEFAULTS["max_states"],
    invariant: str = "auto",
    seed: int = 0,
    up_to: str = "auto",
    minimize: str = "briefly",
    max_automaton_size: int | None = None,
    jobs: int = 1,
    progress: Reporter | None = None,
) -> Results:
    """Run each learner on each model file under the same limits, every run in a process of its own.

    Args:
        models: The path of a model file, or several.
        learners: The learners to compare. One may have options joined to it: "z3+greatest", "z3+cvc5", "lstar+mona".
        parameters: A value for each parameter to be set. Every model must take them all.
        timeout: The time limit of each run, in seconds.
        memory: The memory limit of each run, in MiB.
        max_states: The largest regular proof to look for.
        invariant: As for `synthesize`.
        seed: As for `synthesize`.
        up_to: As for `synthesize`.
        minimize: As for `synthesize`.
        max_automaton_size: As for `synthesize`.
        jobs: How many runs go at once.
        progress: A function to call before the first run and after each run.

    Returns:
        A row for each model and learner, however its run has ended.

    Raises:
        InputError: Before the first run, for a bad option or parameter, or a missing model or tool.
        Contradiction: After the last run, if one run has proved what another has refuted.

    >>> (row,) = compare("models/dining.py", ["kv"], parameters={"heads": "1/3"})
    >>> print(row.method, row.verdict)
    kv refuted
    """
    spec = {
        "model": models,
        "param": {name: [value] for name, value in (parameters or {}).items()},
        "learner": learners,
        "timeout": timeout,
        "memory": memory,
        "max_states": max_states,
        "invariant": invariant,
        "seed": seed,
        "up_to": up_to,
        "minimize": minimize,
        "max_automaton_size": DEFAULTS["max_automaton_size"] if max_automaton_size is None else max_automaton_size,
    }
    return sweep(spec, jobs=jobs, progress=progress)


def sweep(
    spec: PathLike | Mapping[str, Any],
    results: PathLike | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry: bool = False,
    progress: Reporter | None = None,
) -> Results:
    """Run a grid of experiments, or what is missing of it, every run in a process of its own.

    Args:
        spec: The path of a TOML file, or a dictionary with the same keys. `docs/experiments.md` lists them.
        results: A file to which rows are added as they come. A run that has a row there is not repeated.
        jobs: How many runs go at once. The default is one, or with a scheduler as many as its workers take.
        scheduler: The address of a Dask scheduler, whose workers are to do the runs.
        retry: Whether to repeat the runs whose stored row is a crash or an error.
        progress: A function to call before the first run, after each run, and when a cluster lacks workers.

    Returns:
        A row for each run of the grid, new or from the file.

    Raises:
        InputError: Before the first run, for a mistake in the spec, or a missing model or tool. Also if the results
            file cannot be read or written, or the cluster cannot be used.
        LimitReached: If the connection to the scheduler is lost. The rows so far are in the results file.
        Contradiction: After the last run, if one run has proved what another has refuted.

    >>> results = sweep({"model": "models/tally.py", "learner": "kv", "param": {"modulus": [2]}}, "tally.jsonl")
    >>> [(row.parameters, row.verdict.value) for row in results]
    [({'modulus': 2}, 'proved')]
    """
    if isinstance(spec, Mapping):
        grid = jobs_of(spec)
    else:
        grid = read_spec(spec)
        if results is not None:
            check_writable(results, spec, appending=True)
    return run_grid(grid, results, jobs=jobs, scheduler=scheduler, retry=retry, progress=progress)


def run_grid(
    grid: Sequence[Job],
    results: PathLike | None,
    *,
    jobs: int | None,
    scheduler: str | None,
    retry: bool,
    progress: Reporter | None,
) -> Results:
    """Do what `sweep` does, for a spec that has been expanded into jobs."""
    check_grid(grid, jobs, scheduler)
    with ExitStack() as stack:
        rows: dict[str, Row] = {}
        if results is not None:
            check_writable(results, *inputs_of(grid), appending=True)
            rows, store = stack.enter_context(appending(results))
        todo = missing(grid, rows, retry)
        done = len(grid) - len(todo)

        def report(row: Row | None = None, waiting: bool = False) -> None:
            if progress:
                progress(SweepProgress(done, len(grid), row, waiting))

        report()
        stored = results is not None
        if scheduler is None or not todo:
            finished = run_locally(todo, jobs or 1, stored)
        else:
            finished = run_on_cluster(todo, scheduler, jobs, stored, lambda waiting: report(waiting=waiting))
        for row in stack.enter_context(closing(finished)):
            if stored:
                store(row)
            rows[row.key] = row
            done += 1
            report(row)
    return consistent(Results(tuple(rows[job.key] for job in grid), len(todo)))


def inputs_of(grid: Sequence[Job]) -> set[Path]:
    """Return the files that the jobs were made from."""
    return {path for model in {job.model for job in grid} for path in model.originals}


def missing(grid: Sequence[Job], rows: Mapping[str, Row], retry: bool) -> list[Job]:
    """Return the jobs that are still to be run."""
    return [job for job in grid if job.key not in rows or (retry and rows[job.key].status in ("crash", "error"))]


def check_grid(grid: Sequence[Job], jobs: int | None, scheduler: str | None) -> list[str]:
    """Raise `InputError` for what would spoil runs: a tool that is missing, or a parameter that a model refuses.

    Return a warning for each model that could not be checked.
    """
    if os.name != "posix":
        raise InputError("experiments need Linux or macOS, to enforce the limits of runs", None, "On Windows, use WSL.")
    if jobs is not None and (type(jobs) is not int or jobs < 1):
        raise InputError(f"--jobs must be an integer of at least 1, not {jobs!r}")
    if scheduler is None:
        _check_tools(grid)
    elif not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"--scheduler must be an address such as tcp://127.0.0.1:8786, not {scheduler!r}")
    else:
        require("distributed", "cluster", "--scheduler")
    by_model: dict[Snapshot, list[Job]] = {}
    for job in grid:
        by_model.setdefault(job.model, []).append(job)
    warnings = []
    for model_jobs in by_model.values():
        warning = check_parameters(model_jobs)
        if warning and warning not in warnings:
            warnings.append(warning)
    return warnings


def _check_tools(grid: Sequence[Job]) -> None:
    for solver in sorted({job.options.solver for job in grid} - {"z3"}):
        from smtbisim.engines.sat.encoding.solvers import Solvers

        with Solvers(solver):  # this raises `InputError` if there is no such solver
            pass
    if any(job.options.checker == "mona" for job in grid):
        from smtbisim.evidence.ws1s.mona import find_mona

        find_mona()
