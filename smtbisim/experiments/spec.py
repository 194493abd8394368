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
from dataclasses import replace
from difflib import get_close_matches
from fractions import Fraction
from itertools import product
from pathlib import Path
from typing import Any

from smtbisim.engines.base.options import CHOICES, Options, applies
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
        found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error), re.DOTALL)
        place = Place(str(path), *(map(int, found.group(2, 3)) if found else ()))
        hint = 'A line reads like: learner = ["z3", "lstar"]. Put text in quotes, and use / in paths.'
        raise InputError(f"not TOML: {found[1] if found else error}", place, hint) from None
    return _Grid(Path(path).parent, str(path), text).jobs(data, fixed)


def jobs_of(spec: Mapping[str, Any]) -> list[Job]:
    """Return the jobs of a spec that is given as a dictionary. Paths in it start from the current folder."""
    return _Grid(Path(), None, "").jobs(spec, {})


class _Grid:
    def __init__(self, folder: Path, file: str | None, text: str) -> None:
        self._folder, self._file, self._lines = folder, file, text.split("\n")

    def jobs(self, spec: Mapping[str, Any], fixed: dict[str, list[Any]]) -> list[Job]:
        self._check_keys(spec, ["model", "param", *DEFAULTS])
        with self._at("model"):
            if "model" not in spec:
                raise InputError("the spec names no model", None, 'Add a line such as: model = ["dining.py"]')
            entries = _values("model", spec["model"], ranges=False)
        shared = self._axes(spec)
        jobs: dict[str, Job] = {}
        grids = []
        for entry in entries:
            table = entry if isinstance(entry, Mapping) else {"path": entry}
            self._check_keys(table, ["path", "name", "files", "param", *DEFAULTS])
            axes = {name: [value] for name, value in DEFAULTS.items()} | shared | self._axes(table) | fixed
            parameters = self._parameters(spec) | self._parameters(table)
            grids.append(axes)
            with self._at("model"):
                size = len(jobs) + math.prod(map(len, (*axes.values(), *parameters.values())))
                if size > MAX_RUNS:
                    raise InputError(f"the grid has {size:,} runs, more than the limit of {MAX_RUNS:,}")
            model, methods = self._model(table), self._methods(axes)
            limits = [axes[name] for name in ("timeout", "memory", "max_automaton_size")]
            for values, options, *limit in product(product(*parameters.values()), methods, *limits):
                job = Job(model, dict(zip(parameters, values)), options, *limit)
                jobs.setdefault(job.key, job)
        for name in _OF_SOME_LEARNERS:
            used = {getattr(job.options, name) for job in jobs.values()}
            for value in (value for axes in grids for value in axes[name]):
                if value not in used and value != DEFAULTS[name]:
                    with self._at(name):
                        raise InputError(f"{name} {value!r} applies to none of the learners")
        return list(jobs.values())

    def _check_keys(self, table: Mapping[str, Any], known: Sequence[str]) -> None:
        for key in table:
            if key not in known:
                close = get_close_matches(str(key).lower()[:100].replace("parameters", "param"), known, 1)
                hint = f"Did you mean {close[0]!r}?" if close else f"The keys are: {', '.join(known)}"
                with self._at(str(key)):
                    raise InputError(f"unknown key {key!r}", None, hint)

    def _axes(self, table: Mapping[str, Any]) -> dict[str, list[Any]]:
        axes = {}
        for name in DEFAULTS:
            if name in table:
                with self._at(name):
                    axes[name] = [_setting(name, value) for value in _values(name, table[name])]
        return axes

    def _parameters(self, table: Mapping[str, Any]) -> dict[str, list[Any]]:
        given, parameters = table.get("param", {}), {}
        with self._at("param"):
            if not isinstance(given, Mapping):
                raise InputError(f"`param` must be a table, not {given!r}", None, "Write: param.modulus = [2, 3]")
        for name, values in given.items():
            with self._at(str(name)):
                parameters[str(name)] = [_parameter(name, value) for value in _values(name, values)]
        return parameters

    def _model(self, table: Mapping[str, Any]) -> Snapshot:
        path, files = table.get("path"), table.get("files", [])
        with self._at("model"):
            if not isinstance(path, str | Path) or "\0" in str(path):
                raise InputError(f"a model needs the `path` of its file, not {path!r}")
        name = table.get("name", str(path))
        with self._at("name"):
            if not isinstance(name, str) or not name:
                raise InputError(f"`name` must be a text, not {name!r}")
        with self._at("files"):
            files = [files] if isinstance(files, str) else files
            if not isinstance(files, list | tuple) or not all(isinstance(f, str) and "\0" not in f for f in files):
                raise InputError(f"`files` must be a list of paths, not {files!r}")
        with self._at(str(path)):
            if not (self._folder / path).exists():
                hints = ["A path in a spec starts from the spec's own folder."] if self._file else []
                raise InputError(f"there is no model file {str(self._folder / path)!r}", None, *hints)
            return take_snapshot(name, self._folder / path, files)

    def _methods(self, axes: Mapping[str, list[Any]]) -> list[Options]:
        """Combine the learners with the options that each of them has."""
        methods = []
        for learner in axes["learner"]:
            fixed = _method(learner)
            free = {
                name: [value for value in axes[name] if applies(name, value, fixed["learner"])] or [DEFAULTS[name]]
                for name in vars(Options())
                if name not in fixed
            }
            methods += [Options(**fixed, **dict(zip(free, values))) for values in product(*free.values())]
        return methods

    @contextmanager
    def _at(self, word: str) -> Iterator[None]:
        """Blame the first line that has this word outside a comment, as `tomllib` keeps no positions."""
        try:
            yield
        except InputError as error:
            if self._file and error.place is None:
                pattern = re.compile(rf"[^#]*(?<![\w/-]){re.escape(word)}(?![\w/-])")
                number = next((n for n, line in enumerate(self._lines, 1) if pattern.match(line)), None)
                error.place = Place(self._file, number)
            raise


def _values(name: str, given: Any, ranges: bool = True) -> Sequence[Any]:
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
    if values[MAX_RUNS:]:
        raise InputError(f"`{name}` has more values than the limit of {MAX_RUNS:,} runs")
    return values


def _setting(name: str, value: Any) -> Any:
    if name == "timeout":
        if type(value) not in (int, float) or not 0 < value < 1e9:
            raise InputError(f"`timeout` must be a positive number of seconds, not {value!r}")
        return float(value)
    if name in ("memory", "max_automaton_size"):
        if type(value) is not int or not 0 < value < 2**63:
            raise InputError(f"`{name}` must be a positive integer{' of MiB' * (name == 'memory')}, not {value!r}")
        return value
    try:
        if name == "learner":
            Options(**_method(value))
        else:
            replace(Options(learner="lstar" if name == "checker" else "z3"), **{name: value})
    except InputError as error:  # which speaks of options on the command line
        raise InputError(re.sub(r"--([a-z-]+)", lambda m: f"`{m[1].replace('-', '_')}`", error.cause)) from None
    return value


def _method(text: Any) -> dict[str, Any]:
    """Read a learner with options joined to it, such as "lstar+mona" or "z3+cvc5+greatest"."""
    learner, *extras = text.split("+") if isinstance(text, str) else [text]
    method = {"learner": learner}
    for extra in extras:
        name = next((name for name in ("samples", "checker") if extra in CHOICES[name]), "solver")
        if name in method or not extra:
            raise InputError(f"cannot read the learner {text!r}; write it like z3+greatest, z3+cvc5 or lstar+mona")
        method[name] = extra
    return method


def _parameter(name: str, value: Any) -> Any:
    """Return a value as JSON would give it back."""
    if isinstance(value, Fraction):
        return str(value)
    if isinstance(value, list | tuple):
        return [_parameter(name, member) for member in value]
    if value is None or type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value)):
        return value
    raise InputError(f"the parameter {name!r} cannot be {value!r}", None, "Give a number, a text, a boolean or a list.")
