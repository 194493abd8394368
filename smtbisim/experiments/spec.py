"""Read a spec, and expand its grid into jobs.

Each key is named after an option of `synth` and holds one value or several. A `[[model]]` table may set any of
them again, for that model alone.
"""

from __future__ import annotations

import math
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from fractions import Fraction
from itertools import product
from pathlib import Path
from typing import Any

from smtbisim.engines.base.options import CHOICES, Options, applies, check_option
from smtbisim.experiments.job import Job
from smtbisim.experiments.snapshot import Snapshot, take_snapshot
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.files import PathLike, read_text
from smtbisim.trusted.support.limits import DEFAULT_AUTOMATON_SIZE

DEFAULTS: dict[str, Any] = {
    **vars(Options(learner="z3")),
    "max_states": 200,  # more than `synth` allows by default, as the active learners' proofs are larger
    "timeout": 60.0,
    "memory": 4096,
    "max_automaton_size": DEFAULT_AUTOMATON_SIZE,
}
MAX_RUNS = 1_000_000

_OF_SOME_LEARNERS = ("solver", "samples", "checker", "up_to", "minimize")


def read_spec(path: PathLike, **overrides: object) -> list[Job]:
    """Return the jobs of a TOML file. Paths in it start from its folder. An override holds for every model."""
    fixed = {name: [_setting(name, value)] for name, value in overrides.items() if value is not None}
    text = read_text(path)
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise _not_toml(error, str(path)) from None
    return _SpecReader(Path(path).parent, str(path), text).jobs(data, fixed)


def jobs_of(spec: Mapping[str, Any]) -> list[Job]:
    """Return the jobs of a spec that is given as a dictionary. Paths in it start from the current folder."""
    return _SpecReader(Path(), None, "").jobs(spec, {})


def _not_toml(error: Exception, file: str) -> InputError:
    """Convert an error of `tomllib`. Before Python 3.14 it gives the position only in the text of its message."""
    cause = str(error)
    place = Place(file)
    if found := re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", cause, re.DOTALL):
        cause = found[1]
        place = Place(file, int(found[2]), int(found[3]))
    hint = 'A line reads like: learner = ["z3", "lstar"]. Put text in quotes, and use / in paths.'
    return InputError(f"not TOML: {cause}", place, hint)


_Axes = dict[str, list[Any]]
"""The values of each setting, or of each parameter. A grid is their product."""


class _SpecReader:
    """Expands a spec whose paths start from `folder`. The `file` and its `text` serve to give errors a place."""

    def __init__(self, folder: Path, file: str | None, text: str) -> None:
        self._folder = folder
        self._file = file
        self._lines = text.split("\n")

    def jobs(self, spec: Mapping[str, Any], fixed: _Axes) -> list[Job]:
        """Return the distinct jobs of the spec. The `fixed` settings replace those in it."""
        self._check_keys(spec, ["model", "param", *DEFAULTS])
        with self._at("model"):
            if "model" not in spec:
                raise InputError("the spec names no model", None, 'Add a line such as: model = ["dining.py"]')
            entries = _values("model", spec["model"], ranges=False)
        shared = self._axes(spec)
        jobs: dict[str, Job] = {}
        axes_of_models = []
        for entry in entries:
            table = entry if isinstance(entry, Mapping) else {"path": entry}
            self._check_keys(table, ["path", "name", "files", "param", *DEFAULTS])
            axes = {name: [value] for name, value in DEFAULTS.items()} | shared | self._axes(table) | fixed
            parameters = self._parameters(spec) | self._parameters(table)
            axes_of_models.append(axes)
            with self._at("model"):
                size = len(jobs) + math.prod(map(len, (*axes.values(), *parameters.values())))
                if size > MAX_RUNS:
                    raise InputError(f"the grid has {size:,} runs, more than the limit of {MAX_RUNS:,}")
            model = self._model(table)
            points = product(
                product(*parameters.values()),
                _all_options(axes),
                axes["timeout"],
                axes["memory"],
                axes["max_automaton_size"],
            )
            for values, options, timeout, memory, max_automaton_size in points:
                job = Job(model, dict(zip(parameters, values)), options, timeout, memory, max_automaton_size)
                jobs.setdefault(job.key, job)
        self._check_all_used(axes_of_models, list(jobs.values()))
        return list(jobs.values())

    def _check_all_used(self, axes_of_models: Sequence[_Axes], jobs: Sequence[Job]) -> None:
        """Refuse a value that no job has, because it applies to none of the learners."""
        for name in _OF_SOME_LEARNERS:
            used = {getattr(job.options, name) for job in jobs}
            for axes in axes_of_models:
                for value in axes[name]:
                    if value not in used and value != DEFAULTS[name]:
                        with self._at(name):
                            raise InputError(f"{name} {value!r} applies to none of the learners")

    def _check_keys(self, table: Mapping[str, Any], known: Sequence[str]) -> None:
        for key in table:
            if key not in known:
                close = get_close_matches(str(key).lower()[:100].replace("parameters", "param"), known, 1)
                hint = f"Did you mean {close[0]!r}?" if close else f"The keys are: {', '.join(known)}"
                with self._at(str(key)):
                    raise InputError(f"unknown key {key!r}", None, hint)

    def _axes(self, table: Mapping[str, Any]) -> _Axes:
        axes = {}
        for name in DEFAULTS:
            if name in table:
                with self._at(name):
                    axes[name] = [_setting(name, value) for value in _values(name, table[name])]
        return axes

    def _parameters(self, table: Mapping[str, Any]) -> _Axes:
        given = table.get("param", {})
        with self._at("param"):
            if not isinstance(given, Mapping):
                raise InputError(f"`param` must be a table, not {given!r}", None, "Write: param.modulus = [2, 3]")
        parameters = {}
        for name, values in given.items():
            with self._at(str(name)):
                parameters[str(name)] = [_parameter(name, value) for value in _values(name, values)]
        return parameters

    def _model(self, table: Mapping[str, Any]) -> Snapshot:
        path = table.get("path")
        with self._at("model"):
            if not isinstance(path, str | Path) or "\0" in str(path):
                raise InputError(f"a model needs the `path` of its file, not {path!r}")
        name = table.get("name", str(path))
        with self._at("name"):
            if not isinstance(name, str) or not name:
                raise InputError(f"`name` must be a text, not {name!r}")
        files = table.get("files", [])
        if isinstance(files, str):
            files = [files]
        with self._at("files"):
            if not isinstance(files, list | tuple) or not all(isinstance(f, str) and "\0" not in f for f in files):
                raise InputError(f"`files` must be a list of paths, not {files!r}")
        with self._at(str(path)):
            if not (self._folder / path).exists():
                hints = ["A path in a spec starts from the spec's own folder."] if self._file else []
                raise InputError(f"there is no model file {str(self._folder / path)!r}", None, *hints)
            return take_snapshot(name, self._folder / path, files)

    @contextmanager
    def _at(self, word: str) -> Iterator[None]:
        """Place the block's errors at the first line with this word outside a comment. `tomllib` keeps no positions."""
        try:
            yield
        except InputError as error:
            if self._file and error.place is None:
                pattern = re.compile(rf"[^#]*(?<![\w/-]){re.escape(word)}(?![\w/-])")
                number = next((n for n, line in enumerate(self._lines, 1) if pattern.match(line)), None)
                error.place = Place(self._file, number)
            raise


def _all_options(axes: _Axes) -> list[Options]:
    """Combine each learner with those values of the other options that apply to it."""
    combinations = []
    for learner in axes["learner"]:
        fixed = _parse_learner(learner)
        free = {}
        for name in vars(Options()):
            if name not in fixed:
                applicable = [value for value in axes[name] if applies(name, value, fixed["learner"])]
                free[name] = applicable or [DEFAULTS[name]]
        for values in product(*free.values()):
            combinations.append(Options(**fixed, **dict(zip(free, values))))
    return combinations


def _values(name: str, given: Any, ranges: bool = True) -> Sequence[Any]:
    """Return the values of a key, which holds one value, a list, or a table that describes a range."""
    if ranges and isinstance(given, Mapping):
        bounds = {"step": 1, **given}
        if set(bounds) != {"from", "to", "step"} or any(type(n) is not int for n in bounds.values()):
            raise InputError(f"`{name}` has a table that is not a range", None, "Write: { from = 1, to = 9, step = 2 }")
        if bounds["step"] < 1:
            raise InputError(f"the step of `{name}` must be positive")
        given = range(bounds["from"], bounds["to"] + 1, bounds["step"])
    values = given if isinstance(given, list | tuple | range) else [given]
    if not values:
        raise InputError(f"`{name}` has no values, so there would be no runs")
    if values[MAX_RUNS:]:  # `len` overflows on a huge range
        raise InputError(f"`{name}` has more values than the limit of {MAX_RUNS:,} runs")
    return values


def _setting(name: str, value: Any) -> Any:
    """Check one value of a limit or an option, and return it."""
    if name == "timeout":
        if type(value) not in (int, float) or not 0 < value < 1e9:
            raise InputError(f"`timeout` must be a positive number of seconds, not {value!r}")
        return float(value)
    if name in ("memory", "max_automaton_size"):
        if type(value) is not int or not 0 < value < 2**63:
            unit = " of MiB" if name == "memory" else ""
            raise InputError(f"`{name}` must be a positive integer{unit}, not {value!r}")
        return value
    if name == "learner":
        _check_learner(_parse_learner(value))
    else:
        check_option(name, value, f"`{name}`")
    return value


def _check_learner(options: Mapping[str, Any]) -> None:
    """Check a learner and the options that are joined to it."""
    for name, value in options.items():
        check_option(name, value, f"`{name}`")
    learner = options["learner"]
    for name in _OF_SOME_LEARNERS:
        if name in options and not applies(name, options[name], learner):
            raise InputError(f"`{name}` {options[name]} does not apply to `learner` {learner}")


def _parse_learner(text: Any) -> dict[str, Any]:
    """Read a learner with options joined to it, such as "lstar+mona" or "z3+cvc5+greatest"."""
    if not isinstance(text, str):
        return {"learner": text}  # for `_check_learner` to refuse
    learner, *extras = text.split("+")
    options = {"learner": learner}
    for extra in extras:
        if extra in CHOICES["samples"]:
            name = "samples"
        elif extra in CHOICES["checker"]:
            name = "checker"
        else:
            name = "solver"
        if name in options or not extra:
            raise InputError(f"cannot read the learner {text!r}; write it like z3+greatest, z3+cvc5 or lstar+mona")
        options[name] = extra
    return options


def _parameter(name: str, value: Any) -> Any:
    """Return a value as JSON would give it back."""
    if isinstance(value, Fraction):
        return str(value)
    if isinstance(value, list | tuple):
        return [_parameter(name, member) for member in value]
    if value is None or type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value)):
        return value
    raise InputError(f"the parameter {name!r} cannot be {value!r}", None, "Give a number, a text, a boolean or a list.")
