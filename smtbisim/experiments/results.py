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
    """The rows of an experiment. Iterating over it gives the rows.

    Attributes:
        rows: A row for each run, in the order of the grid.
        ran: How many of the rows are new, and not taken from the results file.
    """

    rows: tuple[Row, ...]
    ran: int = 0

    @staticmethod
    def load(path: PathLike) -> Results:
        """Read a whole results file, including the rows of models and specs that have changed since.

        Args:
            path: A file that a sweep has written.

        Returns:
            The latest row of each run.

        Raises:
            InputError: If the file cannot be read, or holds anything but rows.
        """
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
        """Format the rows, with an entry for each run.

        Args:
            format: "table", "markdown" or "latex" for the main columns, and "csv" or "json" for every field.

        Returns:
            The text of the document.

        Raises:
            InputError: For any other format.
        """
        return tables.render(self.rows, format)

    def summary(self) -> str:
        """Summarise the runs of each learner.

        Returns:
            A plain table with a line for each learner: how its runs ended, and their time and memory.
        """
        return tables.summary(self.rows)

    def plot(self, path: PathLike) -> None:
        """Draw a cactus plot, the time on each model, and time and memory against each numeric parameter.

        Args:
            path: The file to write, whose name ends in .pdf, .svg or .png.

        Raises:
            InputError: If there are no rows, the file cannot be written, or the extra `plot` is not installed.
        """
        plots.draw(self.rows, path)


class Contradiction(Exception):
    """One run proved a claim that another refuted.

    Args:
        message: Which verdicts contradict each other.
        results: All rows of the experiment. They are kept in the attribute of the same name.
    """

    def __init__(self, message: str, results: Results) -> None:
        super().__init__(message, results)
        self.results = results

    def __str__(self) -> str:
        return str(self.args[0])


def consistent(results: Results) -> Results:
    """Return the results, or raise `Contradiction` if two verdicts differ on one model with the same parameters."""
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
