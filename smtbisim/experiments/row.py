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

RunStatus = Literal["done", "timeout", "memout", "crash", "error"]


@dataclass(frozen=True, kw_only=True)
class Row:
    """The settings of a run, what it found, and what that cost. Memory is in MiB; what is not known is `None`.

    `status` says how the run ended: "done" by itself, "timeout" or "memout" at a limit, "crash" without an answer,
    and "error" on an invalid model. `seconds` is the time inside the run, from loading the model to the verdict.
    `scope` says which proofs `minimal` ranges over, as in a `SynthesisResult`. `up_to` is the option, and
    `proof_up_to` and `proof_mirrored` say of which kind the proof is.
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
        """Return the object that stands for this row in a results file."""
        plain = {"verdict": self.verdict.value, "warnings": list(self.warnings)}
        return {"format": FORMAT, "version": VERSION, **vars(self), **plain}


def warnings_of(rows: Sequence[Row]) -> tuple[str, ...]:
    """Return each distinct warning of the rows, and one more if none of them has a verdict."""
    nothing = [] if any(row.solved for row in rows) else ["no run reached a verdict"]
    return (*dict.fromkeys(warning for row in rows for warning in row.warnings), *nothing)


def row_from_json(data: object) -> Row:
    """Check an object from a results file. Keys that are not ours are ignored."""
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f'not a results file: the line lacks "format": "{FORMAT}"', None, "Choose another file.")
    if data.get("version") != VERSION or data["version"] is True:
        hint = "A file from a later release needs that release."
        cause = f"the row has format version {json.dumps(data.get('version'))[:40]}, but only {VERSION} is known"
        raise InputError(cause, None, hint)
    values = {}
    hint = "Repair the line, or delete it to have the run repeated."
    for entry in fields(Row):
        if entry.name in data:
            value, kind = data[entry.name], _types()[entry.name]
            if type(value) is float and value.is_integer() and not _fits(value, kind):
                value = int(value)  # as pandas writes a column of integers that has gaps
            if typing.get_origin(kind) is tuple and (value is None or type(value) is list):
                value = tuple(value or ())  # pandas fills the key with null in the rows that lack it
            if not _fits(value, kind):
                raise InputError(f"`{entry.name}` cannot be {json.dumps(data[entry.name])[:60]}", None, hint)
            values[entry.name] = value
        elif entry.default is MISSING and entry.default_factory is MISSING:
            raise InputError(f"the key `{entry.name}` is missing", None, hint)
    return Row(**{**values, "verdict": Verdict(values["verdict"])})


@cache
def _types() -> Mapping[str, Any]:
    return typing.get_type_hints(Row)


def _fits(value: Any, kind: Any) -> bool:
    origin = typing.get_origin(kind)
    if origin is types.UnionType:
        return any(_fits(value, member) for member in typing.get_args(kind))
    if origin is Literal or kind is Verdict:
        return value in (typing.get_args(kind) or tuple(Verdict))
    if origin is tuple:
        return type(value) is tuple and all(_fits(member, typing.get_args(kind)[0]) for member in value)
    if kind is float:
        return type(value) in (int, float) and 0 <= value < math.inf
    return type(value) is (origin or kind)
