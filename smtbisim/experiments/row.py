"""`Row`: the outcome of one run, and its line in a results file."""

from __future__ import annotations

import json
import math
import types
import typing
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from typing import Any, Literal

from smtbisim.engines.base.options import Options
from smtbisim.engines.base.result import Verdict
from smtbisim.trusted.support.errors import InputError

FORMAT = "smtbisim-results"
VERSION = 1
OPENING = f'{{"format": "{FORMAT}"'
"""How every line that we write begins."""

REPAIR_HINT = "Repair the line, or delete it to have the run repeated."

RunStatus = Literal["done", "timeout", "memout", "crash", "error"]


@dataclass(frozen=True, kw_only=True)
class Row:
    """The settings of a run, what it found, and what that cost. Memory is in MiB; what is not known is `None`.

    Attributes:
        key: A hash of all that defines the run.
        model: The model's name. `model_sha256` is the hash of its text, its imported modules and its data files.
        parameters: The model's parameters. The fields from `learner` to `memory`, and `up_to` and `minimize`, are the
            options and limits of the run, as for `synthesize`.
        status: "done" if the run ended by itself, "timeout" or "memout" at a limit, "crash" if the process gave no
            answer, and "error" for an invalid model.
        verdict: Proved, refuted or unknown. For the last, `reason` says why.
        states: The size of the proof, as is `transitions`.
        minimal: Whether no smaller proof exists. `scope` says among which proofs, as in a `SynthesisResult`.
        proof_up_to: Whether the proof is one up to equivalence.
        proof_mirrored: Whether the proof reads configurations from right to left.
        found_by: The method that found the proof.
        witness_left: With `witness_right`, the pair that refutes the claim.
        rounds: The number of candidates checked, or of equivalence queries.
        membership_queries: The number of distinct membership queries.
        seconds: The time from loading the model to the verdict. `solver_seconds`, `check_seconds` and
            `instance_seconds` are the parts spent in the solver, in checking candidates, and in finite instances.
        cpu_seconds: The processor time of the run's process, including its imports.
        peak_memory: The peak resident memory of the run and its child processes.
        host: The machine. `finished` is the time at which the run ended, in UTC.
        versions: The releases of smtbisim, Python and the tools.
        warnings: The run's warnings, such as that the claim holds trivially.
    """

    key: str
    model: str
    model_sha256: str
    parameters: dict[str, Any]
    learner: str
    solver: str
    samples: str
    checker: str
    invariant: str
    seed: int
    max_states: int
    max_automaton_size: int
    timeout: float
    memory: int
    status: RunStatus
    verdict: Verdict
    reason: str | None = None
    states: int | None = None
    transitions: int | None = None
    minimal: bool | None = None
    witness_left: str | None = None
    witness_right: str | None = None
    rounds: int | None = None
    membership_queries: int | None = None
    seconds: float | None = None
    solver_seconds: float | None = None
    check_seconds: float | None = None
    instance_seconds: float | None = None
    cpu_seconds: float | None = None
    peak_memory: float | None = None
    host: str | None = None
    finished: str | None = None
    versions: dict[str, Any] = field(default_factory=dict)
    scope: str | None = None
    warnings: tuple[str, ...] = ()
    up_to: str | None = None
    minimize: str | None = None
    proof_up_to: bool | None = None
    proof_mirrored: bool | None = None
    found_by: str | None = None

    @property
    def solved(self) -> bool:
        """Whether the run proved or refuted the claim."""
        return self.verdict is not Verdict.UNKNOWN

    @property
    def method(self) -> str:
        """The learner with those of its options that are not the default, such as "lstar+mona"."""
        chosen = [name for name in ("solver", "samples", "checker") if getattr(self, name) != getattr(Options, name)]
        return "+".join([self.learner, *(getattr(self, name) for name in chosen)])

    def to_json(self) -> dict[str, Any]:
        """Convert the row to plain data.

        Returns:
            The JSON object that stands for this row in a results file.
        """
        plain = {"verdict": self.verdict.value, "warnings": list(self.warnings)}
        return {"format": FORMAT, "version": VERSION, **vars(self), **plain}


def warnings_of(rows: Sequence[Row]) -> tuple[str, ...]:
    """Return each distinct warning of the rows, and one more if none of them has a verdict."""
    warnings = list(dict.fromkeys(warning for row in rows for warning in row.warnings))
    if not any(row.solved for row in rows):
        warnings.append("no run reached a verdict")
    return tuple(warnings)


def row_from_json(data: object) -> Row:
    """Check an object from a results file, and return its row. Keys that are not ours are ignored."""
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f'not a results file: the line lacks "format": "{FORMAT}"', None, "Choose another file.")
    if data.get("version") != VERSION or data["version"] is True:  # in Python, True == 1
        hint = "A file from a later release needs that release."
        cause = f"the row has format version {json.dumps(data.get('version'))[:40]}, but only {VERSION} is known"
        raise InputError(cause, None, hint)
    values = {}
    for entry in fields(Row):
        if entry.name in data:
            values[entry.name] = _field_from_json(entry.name, data[entry.name])
        elif entry.default is MISSING and entry.default_factory is MISSING:
            raise InputError(f"the key `{entry.name}` is missing", None, REPAIR_HINT)
    values["verdict"] = Verdict(values["verdict"])
    return Row(**values)


def _field_from_json(name: str, stored: Any) -> Any:
    """Check a value against the type of its field. The file may have been through pandas, which changes some types."""
    kind = _types()[name]
    value = stored
    if type(value) is float and value.is_integer() and not _fits(value, kind):
        value = int(value)  # pandas writes floats for a column of integers in which some are missing
    if typing.get_origin(kind) is tuple and (value is None or type(value) is list):
        value = tuple(value or ())  # pandas writes null in the rows that lack the key
    if not _fits(value, kind):
        raise InputError(f"`{name}` cannot be {json.dumps(stored)[:60]}", None, REPAIR_HINT)
    return value


@cache
def _types() -> Mapping[str, Any]:
    return typing.get_type_hints(Row)


def _fits(value: Any, kind: Any) -> bool:
    origin = typing.get_origin(kind)
    if origin is types.UnionType:
        return any(_fits(value, member) for member in typing.get_args(kind))
    if origin is Literal:
        return value in typing.get_args(kind)
    if kind is Verdict:
        return value in tuple(Verdict)
    if origin is tuple:
        return type(value) is tuple and all(_fits(member, typing.get_args(kind)[0]) for member in value)
    if kind is float:
        return type(value) in (int, float) and 0 <= value < math.inf
    return type(value) is (origin or kind)
