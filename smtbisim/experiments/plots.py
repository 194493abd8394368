"""One figure for an experiment: a cactus plot, the time on each model, and time and memory against parameters."""

from __future__ import annotations

import io
import math
import statistics
import textwrap
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from smtbisim.experiments.extras import require
from smtbisim.experiments.labels import instance_name, learner_names, model_names, printable
from smtbisim.experiments.quiet import ignoring
from smtbisim.experiments.row import Row
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.files import PathLike, check_writable, write_file

# For each format, the metadata that leaves the date out of the file.
_UNDATED: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # Okabe and Ito's
_MARKERS = "os^DvP<>"
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "0.9",
    "lines.markersize": 4.5,
    "lines.linewidth": 1.2,
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "text.usetex": False,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.hashsalt": "smtbisim",
}
_LEAST_SECONDS = 1e-3
_MOST_SCALINGS = 24
_LEGEND_WIDTH = 105  # characters
_DRAWING = threading.Lock()


class _Scaling(NamedTuple):
    """Rows on one model whose parameters differ only in this numeric one. They get a panel of their own."""

    title: str
    parameter: str
    rows: list[Row]


def check_plot(path: PathLike, *inputs: PathLike | None) -> str:
    """Refuse, before any run, a plot that could not be drawn. Return its format."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _UNDATED:
        raise InputError("the name of a plot must end in .pdf, .svg or .png", Place(str(path)))
    check_writable(path, *inputs)
    require("matplotlib.figure", "plot", "a plot")
    return kind


def draw(rows: Sequence[Row], path: PathLike) -> None:
    """Write the figure. The same rows give the same bytes."""
    kind = check_plot(path)
    if not rows:
        raise InputError("there are no rows to plot")
    image = io.BytesIO()
    with _our_style(), ignoring("Glyph .* missing"):
        figure_of(rows).savefig(image, format=kind, dpi=200, metadata=_UNDATED[kind])
    write_file(path, image.getvalue())


@contextmanager
def _our_style() -> Iterator[None]:
    """Apply `_STYLE`, and afterwards restore just those settings. They are global, so threads take turns."""
    import matplotlib

    settings: Any = matplotlib.rcParams
    with _DRAWING:
        before = {name: settings[name] for name in _STYLE}
        try:
            settings.update(_STYLE)
            yield
        finally:
            settings.update(before)


def figure_of(rows: Sequence[Row]) -> Any:
    """Return the figure. A learner has one colour and one marker throughout; a run with no verdict is a cross."""
    from matplotlib.figure import Figure

    model = model_names(rows)
    learners = _grouped(rows, learner_names(rows))
    styles: dict[str, dict[str, Any]] = {
        name: {"color": _COLOURS[number % len(_COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}
        for number, name in enumerate(learners)
    }
    scalings = _scalings(rows)[:_MOST_SCALINGS]
    model_count = len({model(row) for row in rows})
    overview_height = 0.8 + 0.07 * model_count * (2 + len(learners))  # in inches
    heights = [max(2.6, min(12, overview_height))] + [2.4] * len(scalings)
    figure = Figure(figsize=(7, 0.4 + sum(heights)), layout="constrained")
    panels = iter(figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0])
    left, right = next(panels).subplots(1, 2)
    _cactus(left, learners, styles)
    _by_model(right, learners, styles, model)
    for panel, (title, parameter, members) in zip(panels, scalings):
        keys = {row.key for row in members}
        series = {name: [row for row in group if row.key in keys] for name, group in learners.items()}
        time, memory = panel.subplots(1, 2)
        _scaling(time, series, styles, parameter, _time)
        _scaling(memory, series, styles, parameter, lambda row: row.peak_memory)
        _logarithmic(time, "y", "seconds")
        memory.set_ylabel("peak memory (MiB)")
        memory.set_ylim(0, 1.15 * memory.get_ylim()[1])
        panel.suptitle(_label(title, 90), fontsize=9, fontweight="bold")
    _legend(figure, styles, with_cross=not all(row.solved for row in rows))
    return figure


def _legend(figure: Any, styles: Mapping[str, Any], with_cross: bool) -> None:
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], **style) for style in styles.values()]
    labels = [_label(name, 60) for name in styles]
    if with_cross:
        handles.append(Line2D([], [], color="0.4", marker="x", linestyle=""))
        labels.append("no verdict")
    widths = [8 + len(label) for label in labels]  # in characters, with the marker
    across = len(labels) if sum(widths) <= _LEGEND_WIDTH else max(1, _LEGEND_WIDTH // max(widths))
    figure.legend(handles, labels, loc="outside upper center", ncols=across, frameon=False)


def _cactus(axes: Any, learners: Mapping[str, list[Row]], styles: Mapping[str, Any]) -> None:
    from matplotlib.ticker import MaxNLocator

    for name, rows in learners.items():
        times = sorted(_time(row) or _LEAST_SECONDS for row in rows if row.solved)
        axes.plot(range(1, len(times) + 1), times, markevery=max(1, len(times) // 20), **styles[name])
    most = max(map(len, learners.values()))
    axes.set_xlim(0, most * 1.04 + 0.2)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("runs with a verdict")
    _logarithmic(axes, "y", "seconds for each")


def _by_model(
    axes: Any, learners: Mapping[str, list[Row]], styles: Mapping[str, Any], model: Callable[[Row], str]
) -> None:
    models = list(dict.fromkeys(model(row) for rows in learners.values() for row in rows))
    for number, (name, rows) in enumerate(learners.items()):
        shift = 0.7 * ((number + 0.5) / len(learners) - 0.5)
        for solved in (True, False):
            chosen = [row for row in rows if row.solved == solved and _time(row)]
            style = styles[name] if solved else {**styles[name], "marker": "x"}
            heights = [models.index(model(row)) + shift for row in chosen]
            axes.plot(list(map(_time, chosen)), heights, linestyle="", alpha=0.8, **style)
    axes.set_yticks(range(len(models)), [_label(name, 22) for name in models])
    axes.set_ylim(len(models) - 0.5, -0.5)
    axes.grid(False, axis="y")
    for number in range(1, len(models), 2):
        axes.axhspan(number - 0.5, number + 0.5, color="0.96", zorder=0)
    _logarithmic(axes, "x", "seconds")


def _scaling(
    axes: Any,
    learners: Mapping[str, list[Row]],
    styles: Mapping[str, Any],
    parameter: str,
    measure: Callable[[Row], float | None],
) -> None:
    """Draw the median over the seeds, in a band from the least to the greatest value."""
    from matplotlib.ticker import MaxNLocator

    all_integers = True
    for name, rows in learners.items():
        solved: dict[float, list[float]] = {}
        for row in rows:
            x, y = _number(row.parameters[parameter]), measure(row)
            if x is not None and y is not None:
                if not x.is_integer():
                    all_integers = False
                values = solved.setdefault(x, [])
                if row.solved:
                    values.append(y)
                else:
                    axes.plot([x], [y], color=styles[name]["color"], marker="x")
        xs = sorted(solved)
        samples = [solved[x] or [math.nan] for x in xs]  # where no run has a verdict, the line is broken
        axes.plot(xs, [statistics.median(values) for values in samples], **styles[name])
        lows = [min(values) for values in samples]
        highs = [max(values) for values in samples]
        axes.fill_between(xs, lows, highs, color=styles[name]["color"], alpha=0.15, linewidth=0)
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=all_integers))
    axes.set_xlabel(_label(parameter, 40))


def _scalings(rows: Sequence[Row]) -> list[_Scaling]:
    model = model_names(rows)
    found = []
    for parameter in dict.fromkeys(name for row in rows for name in row.parameters):
        groups: dict[str, list[Row]] = {}
        for row in rows:
            if _number(row.parameters.get(parameter)) is not None:
                groups.setdefault(instance_name(row, model(row), [parameter]), []).append(row)
        for title, members in groups.items():
            if len({_number(row.parameters[parameter]) for row in members}) > 1:
                found.append(_Scaling(title, parameter, members))
    return found


def _logarithmic(axes: Any, which: str, label: str) -> None:
    """Make an axis logarithmic, with plain numbers at its ticks."""
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    series = [line.get_xdata() if which == "x" else line.get_ydata() for line in axes.lines]
    positive = [value for values in series for value in values if value > 0]
    low = min(positive, default=1) / 1.7
    high = max(positive, default=1) * 1.7
    axes.set(**{f"{which}lim": (low, high), f"{which}label": label})
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def _grouped(rows: Iterable[Row], name: Callable[[Row], str]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(name(row), []).append(row)
    return groups


def _time(row: Row) -> float | None:
    return None if row.seconds is None else max(row.seconds, _LEAST_SECONDS)


def _number(value: object) -> float | None:
    """Read a parameter as a number. A text such as "1/3" is one."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        number = float(Fraction(value) if isinstance(value, str) and "/" in value else value)
    except (ValueError, ArithmeticError):
        return None
    return number if math.isfinite(number) else None


def _label(text: str, width: int) -> str:
    return textwrap.fill(printable(text), width, max_lines=3, placeholder=" ...")
