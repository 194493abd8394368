"""What the process of a run does, once its guard has forked it. Requests and answers are JSON objects.

A request either runs a job, or only checks a grid's parameters against the model. The check imports no engine.
"""

from __future__ import annotations

import importlib
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smtbisim.experiments.overlay import Overlay
from smtbisim.runtime.tuning import tune_interpreter
from smtbisim.runtime.version import __version__
from smtbisim.trusted.loader import ModelFile, run_model_file
from smtbisim.trusted.model.model import Model
from smtbisim.trusted.support.errors import InputError, LimitReached, Place, listed
from smtbisim.trusted.support.limits import MemoryLimit, TimeLimit, limits, skip_freeing

if TYPE_CHECKING:
    from smtbisim.engines.base.options import Options

_STATISTICS = "rounds", "membership_queries", "solver_seconds", "check_seconds", "instance_seconds"


def answer(request: Mapping[str, Any], folder: str, start_clock: Callable[[], object]) -> dict[str, Any]:
    """Carry out a request. `folder` holds the model's snapshot, and `start_clock` is called after the imports."""
    tune_interpreter()
    skip_freeing()
    model = Path(request["cwd"], request["path"])
    remote = request["remote"]
    path = model.name if remote else request["path"]
    with suppress(OSError):  # the user's folder may be gone, and the snapshot does without it
        os.chdir(folder if remote else request["cwd"])
    overlay = Overlay(model, Path(folder), request["files"], remote)

    def load() -> ModelFile:
        overlay.install()
        return run_model_file(request["text"], path, folder)

    def with_original_paths(text: str) -> str:
        return text.replace(folder + os.sep, os.path.join(os.path.dirname(request["path"]), ""))

    if request["task"] == "run":
        found = _run(request, load, start_clock)
    else:
        start_clock()
        found = _check_parameters(request, load)
    if changed := overlay.changed_files_read():
        cause = f"{listed(changed, 'file')} changed during the sweep, and the model may have read past the snapshot"
        hint = "Only what Python's `open` reads comes from the snapshot. Leave the file alone while the sweep runs."
        found = {"status": "error", "reason": str(InputError(cause, Place(path), hint))}
    warnings = list(found.get("warnings", ()))
    if request["stored"] and (uncovered := overlay.uncovered_files()):
        warnings.append(
            f"{path}: the hash of the rows does not cover {listed(uncovered, 'file', 5)}, which the model reads\n"
            "  An edit there will not repeat the runs. List what the model reads under `files`, in or below its folder."
        )
    reason = found.get("reason")
    found["reason"] = None if reason is None else with_original_paths(reason)
    found["warnings"] = [with_original_paths(warning) for warning in warnings]
    return found


def _check_parameters(request: Mapping[str, Any], load: Callable[[], ModelFile]) -> dict[str, Any]:
    """Return the parts of the first error in the grid's parameters, or only a `reason` if the file does not load."""
    try:
        with limits(request["timeout"], None, request["memory"]):
            file = load()
    except (InputError, LimitReached) as error:
        return {"reason": str(error)}
    try:
        for parameters in request["grid"]:
            file.arguments(_as_on_command_line(file, parameters))
    except InputError as error:
        return {"cause": error.cause, "place": error.place, "details": error.details}
    return {}


def _as_on_command_line(file: ModelFile, parameters: Mapping[str, Any]) -> dict[str, object]:
    """Turn values into text, as `--param` gives them, so that 0.1 becomes an exact `Fraction` if `build` asks for one.

    A parameter that the model does not convert keeps the type that it has in the spec.
    """
    texts = {name: str(value) for name, value in parameters.items()}
    converted = file.arguments(texts)
    return {name: parameters[name] if type(converted[name]) is str else text for name, text in texts.items()}


def _run(
    request: Mapping[str, Any], load: Callable[[], ModelFile], start_clock: Callable[[], object]
) -> dict[str, Any]:
    """Run the synthesis, and return what it found as fields of a row."""
    from smtbisim.engines.base.options import Options
    from smtbisim.engines.synthesize import run
    from smtbisim.evidence.proofs.proof import Proof

    options = Options(**request["options"])
    versions = _import_tools(options)
    start_clock()

    def build() -> Model:
        file = load()
        return file.build(_as_on_command_line(file, request["parameters"]))

    bounds = limits(request["timeout"], request["max_automaton_size"], request["memory"])
    try:
        result, limit = run(build, options, bounds)
    except InputError as error:
        return {"status": "error", "reason": str(error), "versions": versions}
    if limit is TimeLimit:
        status = "timeout"
    elif limit is MemoryLimit:
        status = "memout"
    else:
        status = "done"
    found: dict[str, Any] = {"status": status, "verdict": result.verdict, "reason": result.reason, "versions": versions}
    found |= {name: getattr(result.statistics, name) for name in _STATISTICS}
    if result.proof:
        transitions = len(result.proof.transitions) if isinstance(result.proof, Proof) else None
        found |= {"states": result.states, "transitions": transitions, "minimal": result.minimal}
        found |= {"proof_up_to": result.up_to, "proof_mirrored": result.mirrored, "found_by": result.found_by}
    if result.witness:
        found |= {"witness_left": result.witness.left, "witness_right": result.witness.right}
    return found | {"seconds": result.seconds, "scope": result.scope, "warnings": result.warnings}


def _import_tools(options: Options) -> dict[str, str]:
    """Import in advance the libraries that the run may need, so that they are not timed. Return their versions."""
    import platform
    from importlib import metadata

    from smtbisim.engines.base.options import ACTIVE

    packages = []
    if options.learner in ("auto", *ACTIVE):
        importlib.import_module("aalpy.learning_algs")
        packages += ["aalpy"]
    if options.learner in ("auto", "z3"):
        importlib.import_module("networkx")
        packages += ["z3-solver"] if options.solver == "z3" else ["pysmt", options.solver]
    versions = {"smtbisim": __version__, "python": platform.python_version()}
    for package in packages:
        with suppress(metadata.PackageNotFoundError, ValueError):
            versions[package] = metadata.version(package)
    if options.checker == "mona":
        importlib.import_module("smtbisim.evidence.ws1s.mona")
        if version := _mona_version():
            versions["mona"] = version
    return versions


def _mona_version() -> str | None:
    import shutil
    import subprocess

    program = shutil.which("mona")
    if program is None:
        return None
    banner = subprocess.run([program], capture_output=True, text=True, errors="replace").stdout
    found = re.search(r"MONA v(\S+)", banner)
    return found[1] if found else "unknown"
