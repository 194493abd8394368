"""`smtbisim compare`, and the output that it shares with `sweep`."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smtbisim.cli.common import (
    AsJson,
    AutomatonSize,
    Minimize,
    Output,
    Params,
    Status,
    UpTo,
    emit,
    note,
    parse_params,
    warn,
)
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.files import check_writable

if TYPE_CHECKING:
    from smtbisim.experiments import Contradiction, Results, Row, SweepProgress

Format = Annotated[
    str | None, typer.Option("--format", metavar="table|csv|json|markdown|latex", help="How to print the runs.")
]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw plots into this PDF, SVG or PNG file (the extra `plot`).")
]

_FORMAT_OF = {".csv": "csv", ".json": "json", ".md": "markdown", ".tex": "latex"}
_MOST_REASONS = 10


def compare(
    models: Annotated[list[Path], typer.Argument(metavar="MODEL...", help="Model files. They are executed.")],
    learner: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="auto, z3, lstar, kv or linear, or one with an option: z3+greatest, z3+cvc5, lstar+mona. "
            "May be repeated.  [default: z3, lstar, kv]",
        ),
    ] = None,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="The time limit of each run.")] = 60,
    memory: Annotated[int, typer.Option(metavar="MIB", help="The memory limit of each run.")] = 4096,
    max_states: Annotated[int, typer.Option(metavar="K", help="The largest proof to look for.")] = 200,
    param: Params = None,
    invariant: Annotated[
        str, typer.Option(metavar="auto|always|never", help="When to infer an inductive invariant.")
    ] = "auto",
    up_to: UpTo = "auto",
    minimize: Minimize = "briefly",
    seed: Annotated[int, typer.Option(metavar="N", help="The solver's random seed.")] = 0,
    max_automaton_size: AutomatonSize = None,
    jobs: Annotated[int, typer.Option(metavar="N", help="How many runs go at once.")] = 1,
    format: Format = None,
    output: Output = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> Status:
    """Run the learners side by side, under one time limit."""
    from smtbisim import experiments

    format = chosen_format(format, as_json)
    if format is None:
        format = _FORMAT_OF.get(output.suffix.lower(), "table") if output else "table"
    check_outputs(output, plot, models)
    learners = [name.strip() for name in ",".join(learner or ["z3", "lstar", "kv"]).split(",")]
    contradiction = None
    try:
        with progress_bar() as progress:
            results = experiments.compare(
                models,
                learners,
                parameters=parse_params(param),
                timeout=timeout,
                memory=memory,
                max_states=max_states,
                invariant=invariant,
                seed=seed,
                up_to=up_to,
                minimize=minimize,
                max_automaton_size=max_automaton_size,
                jobs=jobs,
                progress=progress,
            )
    except experiments.Contradiction as error:
        contradiction = error
        results = error.results
    emit(results.table(format), output)
    if plot is not None:
        results.plot(plot)
    explain([row for row in results if not row.solved and row.status != "timeout"], results)
    if contradiction:
        return report_contradiction(contradiction)
    return Status.BAD_INPUT if any(row.status == "error" for row in results) else Status.YES


def chosen_format(format: str | None, as_json: bool) -> str | None:
    """Reconcile `--format` with `--json`."""
    from smtbisim.experiments.tables import check_format

    if format is not None:
        check_format(format)
    if as_json and format not in (None, "json"):
        raise InputError(f"--json contradicts --format {format}")
    return "json" if as_json else format


def check_outputs(table: Path | None, plot: Path | None, inputs: Sequence[Path], results: Path | None = None) -> None:
    """Refuse, before any run, outputs that cannot be written or that would overwrite each other."""
    from smtbisim.experiments.plots import check_plot

    seen = set()
    for path in filter(None, (results, table, plot)):
        check_writable(path, *inputs, appending=path is results)
        if os.path.realpath(path) in seen:
            raise InputError("two outputs would go to this file", Place(str(path)), "Choose another name for one.")
        seen.add(os.path.realpath(path))
    if plot is not None:
        check_plot(plot)


def explain(rows: Sequence[Row], results: Results) -> None:
    """Say on standard error why these runs have no verdict, and give the warnings of all."""
    from smtbisim.experiments.labels import instance_name, model_names, printable

    def printable_lines(text: str) -> str:
        return "\n".join(map(printable, text.split("\n")))

    model = model_names(results.rows)
    methods: dict[tuple[str, str], list[str]] = {}  # by instance and reason
    for row in rows:
        names = methods.setdefault((instance_name(row, model(row)), row.reason or row.status), [])
        if row.method not in names:
            names.append(row.method)
    sys.stdout.flush()
    for (instance, reason), names in list(methods.items())[:_MOST_REASONS]:
        note(printable_lines(f"{instance}, {', '.join(names)}: {reason}"))
    if len(methods) > _MOST_REASONS:
        note(f"... and {len(methods) - _MOST_REASONS:,} more; the formats csv and json give every reason")
    warn(map(printable_lines, results.warnings))


def report_contradiction(contradiction: Contradiction) -> Status:
    """Report verdicts that contradict each other."""
    note(f"internal error: {contradiction}")
    return Status.INTERNAL_ERROR


@contextmanager
def progress_bar() -> Iterator[Callable[[SweepProgress], None]]:
    """Yield a function that reports progress. It says when a cluster has no workers, and on a terminal shows a bar."""
    if not sys.stderr.isatty():
        yield _note_if_waiting
        return
    from rich import progress as rich
    from rich.console import Console

    columns = rich.BarColumn(), rich.MofNCompleteColumn(), "runs", rich.TimeElapsedColumn(), "{task.description}"
    display = rich.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = display.add_task("checking the models", total=None)

    def show(now: SweepProgress) -> None:
        _note_if_waiting(now)
        display.update(task, completed=now.done, total=now.total, description="")

    with display:
        yield show


def _note_if_waiting(now: SweepProgress) -> None:
    if now.waiting:
        note("the scheduler has no workers; waiting for some")
