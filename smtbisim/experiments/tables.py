"""Format rows as tables. Names and values that come from the user are escaped, so they never act as markup."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

from smtbisim.experiments.labels import instance_name, learner_names, model_names, printable, text_of
from smtbisim.experiments.latex import to_latex
from smtbisim.experiments.row import FORMAT, VERSION, Row, warnings_of
from smtbisim.trusted.support.errors import InputError

FORMATS = ("table", "csv", "json", "markdown", "latex")


@dataclass(frozen=True)
class _Column:
    heading: str
    cells: list[str]
    numeric: bool = True


def check_format(format: str) -> None:
    """Refuse a format that `render` does not have."""
    if format not in FORMATS:
        raise InputError(f"the format must be one of {', '.join(FORMATS)}, not {format!r}")


def render(rows: Sequence[Row], format: str) -> str:
    """Return a document with an entry for each row."""
    check_format(format)
    if format == "json":
        found = {"rows": [row.to_json() for row in rows], "warnings": warnings_of(rows)}
        return json.dumps({"format": FORMAT, "version": VERSION, **found}) + "\n"
    if format == "csv":
        return _csv(rows)
    if format == "markdown":
        return _markdown(_columns(rows))
    if format == "latex":
        return _latex(_columns(rows))
    return _plain(_columns(rows))


def summary(rows: Sequence[Row]) -> str:
    """Return a plain table with a line for each learner."""
    learner = learner_names(rows)
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(learner(row), []).append(row)

    def column(heading: str, cell: Callable[[list[Row]], str]) -> _Column:
        return _Column(heading, [cell(group) for group in groups.values()])

    def count(ending: str) -> _Column:
        return column(ending, lambda group: f"{sum(_outcome(row) == ending for row in group):,}")

    return _plain(
        [
            _Column("learner", list(map(printable, groups)), numeric=False),
            column("runs", lambda group: f"{len(group):,}"),
            *map(count, ("proved", "refuted", "unknown", "timeout", "memout", "crash", "error")),
            column("total s", lambda group: _seconds(sum(row.seconds or 0 for row in group))),
            column("peak MiB", lambda group: _whole(max(row.peak_memory or 0 for row in group))),
        ]
    )


def _outcome(row: Row) -> str:
    return row.verdict.value if row.solved or row.status == "done" else row.status


def _kind(row: Row) -> str:
    kinds = {"up to": row.proof_up_to, "mirrored": row.proof_mirrored, "linear": row.found_by == "linear"}
    return ", ".join(kind for kind, holds in kinds.items() if holds) or "-"


def _whole(number: float | None) -> str:
    return "-" if number is None else f"{number:,.0f}"


def _seconds(number: float | None) -> str:
    return "-" if number is None else f"{number:.2f}"


def _columns(rows: Sequence[Row]) -> list[_Column]:
    model = model_names(rows)
    learner = learner_names(rows)

    def column(heading: str, cell: Callable[[Row], str], numeric: bool = True) -> _Column:
        return _Column(heading, [printable(cell(row)) for row in rows], numeric)

    columns = [
        column("model", lambda row: instance_name(row, model(row)), numeric=False),
        column("learner", learner, numeric=False),
    ]
    if len({row.seed for row in rows}) > 1:
        columns.append(column("seed", lambda row: str(row.seed)))
    columns.append(column("verdict", _outcome, numeric=False))
    if any(_kind(row) != "-" for row in rows):
        columns.append(column("kind", _kind, numeric=False))
    return [
        *columns,
        column("states", lambda row: _whole(row.states)),
        column("trans", lambda row: _whole(row.transitions)),
        column("rounds", lambda row: _whole(row.rounds)),
        column("queries", lambda row: _whole(None if row.learner in ("z3", "linear") else row.membership_queries)),
        column("solver s", lambda row: _seconds(row.solver_seconds if row.learner in ("auto", "z3") else None)),
        column("check s", lambda row: _seconds(row.check_seconds)),
        column("instances s", lambda row: _seconds(row.instance_seconds)),
        column("total s", lambda row: _seconds(row.seconds)),
        column("MiB", lambda row: _whole(row.peak_memory)),
    ]


def _aligned(columns: Sequence[_Column], escape: Callable[[str], str] = str) -> list[tuple[str, ...]]:
    """Return the heading and the lines, with the cells of each column padded to one width."""
    from rich.cells import cell_len

    padded = []
    for column in columns:
        cells = [escape(cell) for cell in (column.heading, *column.cells)]
        width = max(map(cell_len, cells))
        paddings = [" " * (width - cell_len(cell)) for cell in cells]
        if column.numeric:
            padded.append([padding + cell for cell, padding in zip(cells, paddings)])
        else:
            padded.append([cell + padding for cell, padding in zip(cells, paddings)])
    return list(zip(*padded))


def _plain(columns: Sequence[_Column]) -> str:
    return "".join("  ".join(line).rstrip() + "\n" for line in _aligned(columns))


def _markdown(columns: Sequence[_Column]) -> str:
    def escape(cell: str) -> str:
        return re.sub(r"[\\`*\[\]<>|~&$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", cell)  # a_b is no emphasis

    heading, *lines = _aligned(columns, escape)
    rule = ["-" * (len(cell) - 1) + (":" if column.numeric else "-") for cell, column in zip(heading, columns)]
    return "".join(f"| {' | '.join(line)} |\n" for line in (heading, rule, *lines))


def _latex(columns: Sequence[_Column]) -> str:
    def escape(cell: str) -> str:
        return "--" if cell == "-" else to_latex(cell)

    heading, *lines = (" & ".join(line) + r" \\" for line in _aligned(columns, escape))
    alignment = "".join("r" if column.numeric else "l" for column in columns)
    opening = [r"% needs \usepackage{booktabs}", rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    return "\n".join([*opening, heading, r"\midrule", *lines, r"\bottomrule", r"\end{tabular}", ""])


def _csv(rows: Sequence[Row]) -> str:
    """Write every field, with a column for each parameter and for each tool's version."""
    prefixes = {"parameters": "param.", "versions": "version."}
    columns: list[list[object]] = []  # each starts with its heading
    for entry in fields(Row):
        values = [getattr(row, entry.name) for row in rows]
        if entry.name in prefixes:
            for key in dict.fromkeys(key for table in values for key in table):
                columns.append([prefixes[entry.name] + key, *(table.get(key) for table in values)])
        else:
            columns.append([entry.name, *values])
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for line in zip(*columns):
        writer.writerow(map(_cell, line))
    return text.getvalue()


def _cell(value: object) -> str:
    """Format a value. A spreadsheet would run text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, tuple):
        value = " | ".join(value)
    if not isinstance(value, str):
        return "" if value is None else text_of(value)
    text = printable(re.sub(r"\n *", " ", value))
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
