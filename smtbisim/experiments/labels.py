"""Short names for models and learners, the same in tables and in plots."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Collection, Sequence
from pathlib import PurePath

from smtbisim.engines.base.options import Options
from smtbisim.experiments.row import Row

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_SETTINGS = ("invariant", "up_to", "minimize", "max_states", "max_automaton_size", "timeout", "memory")


def model_names(rows: Sequence[Row]) -> Callable[[Row], str]:
    """Return a function that names a row's model.

    The name is the stem of the file. If that is ambiguous it is the whole path, and if the rows come from several
    versions of the file it ends in a piece of the hash.
    """
    models = {(row.model, row.model_sha256) for row in rows}
    names = {}
    for model, sha256 in models:
        namesakes = [other for other, _ in models if _stem(other) == _stem(model)]
        name = _stem(model) if len(set(namesakes)) == 1 else model
        names[model, sha256] = name if namesakes.count(model) == 1 else f"{name}@{sha256[:7]}"
    return lambda row: names[row.model, row.model_sha256]


def instance_name(row: Row, model: str, leaving_out: Collection[str] = ()) -> str:
    """Follow a model's name with the values of its parameters."""
    values = [f"{name}={text_of(value)}" for name, value in row.parameters.items() if name not in leaving_out]
    return f"{model} ({', '.join(values)})" if values else model


def learner_names(rows: Sequence[Row]) -> Callable[[Row], str]:
    """Return a function that names a row's learner, with each setting but the seed that varies on a model."""

    def setting(row: Row, name: str) -> object:
        return getattr(row, name) or getattr(Options, name)  # a stored row may lack an option

    def varies(name: str) -> bool:
        return len({(row.model, setting(row, name)) for row in rows}) > len({row.model for row in rows})

    varying = [name for name in _SETTINGS if varies(name)]
    return lambda row: " ".join([row.method, *(f"{name}={text_of(setting(row, name))}" for name in varying)])


def text_of(value: object) -> str:
    """Format a value as it would stand in a spec, but with no quotes around a text."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def printable(text: str) -> str:
    """Escape line breaks and other control characters, which would upset a table or a terminal."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _stem(model: str) -> str:
    return PurePath(model).stem if model.endswith(".py") else model
