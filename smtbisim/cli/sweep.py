"""`smtbisim sweep`."""

from __future__ import annotations

import logging
import os
from pathlib import Path
from typing import Annotated

import typer

from smtbisim.cli.common import AsJson, Status, note, print_json, warn
from smtbisim.cli.compare import Format, Plot, check_outputs, chosen_format, explain, progress_bar, report_contradiction
from smtbisim.trusted.support.errors import InputError, Place, counted
from smtbisim.trusted.support.files import write_file


def sweep(
    spec: Annotated[Path, typer.Argument(metavar="SPEC", help="A TOML file with the grid. Its models are executed.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The results file to add to.  [default: SPEC, ending in .jsonl]"
        ),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many runs go at once.  [default: 1, or all that a cluster takes]"),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler (the extra `cluster`).")
    ] = None,
    timeout: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The time limit of each run, in place of the spec's.")
    ] = None,
    memory: Annotated[
        int | None, typer.Option(metavar="MIB", help="The memory limit of each run, in place of the spec's.")
    ] = None,
    retry: Annotated[bool, typer.Option("--retry", help="Repeat the runs that ended in a crash or an error.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the spec and count the runs; start none.")] = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the rows to this CSV file.")] = None,
    plot: Plot = None,
    format: Format = None,
    as_json: AsJson = False,
) -> Status:
    """Run a grid of experiments, or what is missing of it."""
    from smtbisim.experiments import Contradiction
    from smtbisim.experiments.runner import check_grid, inputs_of, missing, run_grid
    from smtbisim.experiments.spec import read_spec
    from smtbisim.experiments.store import read_rows

    format = chosen_format(format, as_json)
    grid = read_spec(spec, timeout=timeout, memory=memory)
    output = output or spec.with_suffix(".jsonl")
    if output.suffix.lower() in (".csv", ".md", ".tex"):
        hint = "Name it *.jsonl. For a table, add --csv FILE or --format."
        raise InputError("the results file holds JSON Lines", Place(str(output)), hint)
    check_outputs(csv, plot, [spec, *inputs_of(grid)], results=output)
    if dry_run:
        warnings = check_grid(grid, jobs, scheduler)
        warn(warnings)
        todo = missing(grid, read_rows(output) if output.is_file() else {}, retry)
        if format == "json":
            print_json({"runs": len(grid), "missing": len(todo), "warnings": warnings})
        else:
            print(f"{counted(len(grid), 'run')}, of which {len(todo):,} to do")
        return Status.YES
    if scheduler is not None and not os.environ.get("SMTBISIM_TRACEBACK"):
        logging.disable(logging.ERROR)  # Dask logs a traceback for each failure that we report in a line
    contradiction = None
    try:
        with progress_bar() as progress:
            results = run_grid(grid, output, jobs=jobs, scheduler=scheduler, retry=retry, progress=progress)
    except Contradiction as error:
        contradiction = error
        results = error.results
    note(f"{output}: {counted(results.ran, 'new row')}, {len(results) - results.ran:,} from before")
    print(results.table(format) if format else results.summary(), end="")
    if csv is not None:
        write_file(csv, results.table("csv"))
    if plot is not None:
        results.plot(plot)
    explain([row for row in results if row.status in ("crash", "error")], results)
    return report_contradiction(contradiction) if contradiction else Status.YES
