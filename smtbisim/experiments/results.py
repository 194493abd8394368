"""`Results`: the rows of an experiment, and what can be made of them."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass

from smtbisim.experiments import plots, tables
from smtbisim.experiments.labels import instance_name
from smtbisim.experiments.row import Row, warnings_of
from smtbisim.experiments.store import read_rows
from smtbisim.trusted.support.files import PathLike


@dataclass(frozen=True)
class Results:
    """Rows in the order of the grid. `ran` says how many of them are new, and not taken from the results file."""

    rows: tuple[Row, ...]
    ran: int = 0

    @staticmethod
    def load(path: PathLike) -> Results:
        """Read all of a results file, also the rows of models and specs that have changed since."""
        return Results(tuple(read_rows(path).values()))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each distinct warning of the rows, and one more if no run reached a verdict."""
        return warnings_of(self.rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def table(self, format: str = "table") -> str:
        """Return a line for each run, as "table", "markdown" or "latex", or every field as "csv" or "json"."""
        return tables.render(self.rows, format)

    def summary(self) -> str:
        """Return a table with a line for each learner: how its runs ended, and the time that they took."""
        return tables.summary(self.rows)

    def plot(self, path: PathLike) -> None:
        """Draw a cactus plot and scaling plots into a PDF, SVG or PNG file. This needs the extra `plot`."""
        plots.draw(self.rows, path)


class Contradiction(Exception):
    """One run proved a claim that another refuted. `results` holds all rows."""

    def __init__(self, message: str, results: Results) -> None:
        super().__init__(message, results)
        self.results = results

    def __str__(self) -> str:
        return str(self.args[0])


def consistent(results: Results) -> Results:
    """Return the results, unless two verdicts on one model with the same parameters contradict each other."""
    first: dict[tuple[str, str], Row] = {}
    clashes = {}
    for row in results:
        if row.solved:
            instance = row.model_sha256, json.dumps(row.parameters, sort_keys=True)
            other = first.setdefault(instance, row)
            if other.verdict is not row.verdict:
                verdicts = " but ".join(f"{r.verdict} by {r.method} (seed {r.seed})" for r in (other, row))
                clashes[instance] = f"{instance_name(row, row.model)} is {verdicts}"
    if clashes:
        advice = "Trust neither verdict. Unless the model changes from run to run, this is a defect in smtbisim."
        raise Contradiction("\n  ".join(["the verdicts contradict each other", *clashes.values(), advice]), results)
    return results
