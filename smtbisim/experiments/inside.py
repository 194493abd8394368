"""What happens inside the process of a run. Requests and answers are JSON objects."""

from __future__ import annotations

import gc
import importlib
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from smtbisim.engines.base.options import ACTIVE, Options
from smtbisim.evidence.proofs.proof import Proof
from smtbisim.experiments.overlay import Overlay
from smtbisim.runtime.version import __version__
from smtbisim.trusted.loader import ModelFile, run_model_file
from smtbisim.trusted.model.model import Model
from smtbisim.trusted.support.errors import InputError, LimitReached, Place, listed
from smtbisim.trusted.support.limits import MemoryLimit, TimeLimit, enforce, keep_remains, limits

_STATISTICS = "rounds", "membership_queries", "solver_seconds", "check_seconds", "instance_seconds"


def answer(request: Mapping[str, Any], folder: str, started: Callable[[], object]) -> dict[str, Any]:
    """Carry out a request. `folder` holds the model's snapshot, and `started` starts the clock."""
    gc.set_threshold(200_000, 20, 100)  # as in the program, so that times agree with those of `synth`
    sys.set_int_max_str_digits(0)
    keep_remains()
    signal.signal(signal.SIGUSR1, lambda *_: enforce())
    model, remote = Path(request["cwd"], request["path"]), request["remote"]
    path = model.name if remote else request["path"]
    with suppress(OSError):  # the snapshot needs no folder of the user's
        os.chdir(folder if remote else request["cwd"])
    overlay = Overlay(model, Path(folder), request["files"], remote)

    def load() -> ModelFile:
        overlay.install()
        return run_model_file(request["text"], path, folder)

    def in_user_s_terms(text: str) -> str:
        return text.replace(folder + os.sep, os.path.join(os.path.dirname(request["path"]), ""))

    found = (_vet if request["task"] == "vet" else _run)(request, load, started)
    if spoilt := overlay.spoilt():
        cause = f"{listed(spoilt, 'file')} changed during the sweep, and the model may have read past the snapshot"
        hint = "Only what Python's `open` reads comes from the snapshot. Leave the file alone while the sweep runs."
        found = {"status": "error", "reason": str(InputError(cause, Place(path), hint))}
    if request["stored"] and (uncovered := overlay.uncovered()):
        cause = f"the hash of the rows does not cover {listed(uncovered, 'file', 5)}, which the model reads"
        hint = (
            "An edit there will not repeat the runs. List what the model reads under `files`, in or below its folder."
        )
        found["warnings"] = [*found.get("warnings", ()), f"{path}: {cause}\n  {hint}"]
    reason, warnings = found.get("reason"), found.get("warnings", ())
    return found | {"reason": reason and in_user_s_terms(reason), "warnings": list(map(in_user_s_terms, warnings))}


def _vet(request: Mapping[str, Any], load: Callable[[], ModelFile], started: Callable[[], object]) -> dict[str, Any]:
    """Check sets of parameters against a model file. Of a file that fails by itself, give only the reason."""
    started()
    try:
        with limits(request["timeout"], None, request["memory"]):
            file = load()
    except (InputError, LimitReached) as error:
        return {"reason": str(error)}
    try:
        for parameters in request["grid"]:
            file.arguments(_as_typed(file, parameters))
    except InputError as error:
        return {"cause": error.cause, "place": error.place, "details": error.details}
    return {}


def _as_typed(file: ModelFile, parameters: Mapping[str, Any]) -> dict[str, object]:
    """Spell the values as `--param` would, so that 0.1 becomes an exact `Fraction` where `build` asks for one.

    A parameter that nothing converts keeps the type that it has in the spec.
    """
    texts = {name: str(value) for name, value in parameters.items()}
    converted = file.arguments(texts)
    return {name: parameters[name] if type(converted[name]) is str else text for name, text in texts.items()}


def _run(request: Mapping[str, Any], load: Callable[[], ModelFile], started: Callable[[], object]) -> dict[str, Any]:
    from smtbisim.engines.synthesize import run

    options = Options(**request["options"])
    versions = _import_tools(options)
    started()

    def build() -> Model:
        file = load()
        return file.build(_as_typed(file, request["parameters"]))

    bounds = limits(request["timeout"], request["max_automaton_size"], request["memory"])
    try:
        result, limit = run(build, options, bounds)
    except InputError as error:
        return {"status": "error", "reason": str(error), "versions": versions}
    status = "timeout" if limit is TimeLimit else "memout" if limit is MemoryLimit else "done"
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
    """Import what a run would import as it goes, which is not to be timed. Return the versions of its tools."""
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
        if program := shutil.which("mona"):
            banner = subprocess.run([program], capture_output=True, text=True, errors="replace").stdout
            versions["mona"] = found[1] if (found := re.search(r"MONA v(\S+)", banner)) else "unknown"
    return versions
