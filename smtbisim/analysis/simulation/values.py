"""A protocol's values as text and as JSON, and back from the command line."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import fields, is_dataclass
from enum import Enum
from fractions import Fraction
from math import isfinite
from typing import Any, NamedTuple

from smtbisim.analysis.interpreter.run import Chose, Listed
from smtbisim.trusted.support.errors import InputError, counted
from smtbisim.trusted.support.parsing import parse_expression


class Shown(NamedTuple):
    """A value as it was at one time: as Python writes it, and for JSON. Neither depends on the hash seed."""

    text: str
    data: object


def show(value: Any) -> Shown:
    """Write a value, or what the interpreter keeps of one. In JSON a tuple is a list, and what it lacks is text."""
    if isinstance(value, Chose):
        chosen = show(value.value)
        return Shown(f"chose {chosen.text}", {"chose": chosen.data})
    if isinstance(value, Listed):
        return show(list(value.entries))
    if type(value) is tuple and len(value) == 2 and value[0] is Mapping:
        return show(dict(value[1]))
    if isinstance(value, list | tuple):
        parts = list(map(show, value))
        inner = ", ".join(part.text for part in parts)
        text = f"[{inner}]" if isinstance(value, list) else f"({inner}{',' * (len(parts) == 1)})"
        return Shown(text, [part.data for part in parts])
    if value is None or type(value) in (bool, int, str) or (type(value) is float and isfinite(value)):
        return Shown(repr(value), value)
    if isinstance(value, Set):
        text = "{" + ", ".join(sorted(show(member).text for member in value)) + "}" if value else "set()"
    elif isinstance(value, Mapping):
        text = "{" + ", ".join(sorted(f"{show(key).text}: {show(entry).text}" for key, entry in value.items())) + "}"
    elif is_dataclass(value) and not isinstance(value, type):
        entries = (f"{field.name}={show(getattr(value, field.name)).text}" for field in fields(value))
        text = f"{type(value).__name__}({', '.join(entries)})"
    else:
        text = str(value) if isinstance(value, Fraction | Enum) else re.sub(r" at 0x\w+", "", repr(value))
    return Shown(text, text)


def assigned(values: Mapping[str, Shown]) -> list[str]:
    """Write each value after its name."""
    return [f"{name} = {value.text}" for name, value in values.items()]


def parsed(text: str) -> ast.expr:
    """Parse the value of an input. What is not Python is a string."""
    try:
        return parse_expression(text.strip())
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return ast.Constant(text)


def read_input(name: str, written: ast.expr, values: Sequence[Any], count: int | None) -> Any:
    """Return the one of `values` that is meant, or a list of `count` of them.

    A value that has no literal, such as a fraction, is written as it is shown. A string needs no quotes.
    """
    if count is not None:
        if not isinstance(written, ast.List | ast.Tuple) or len(written.elts) != count:
            example = show([*values[:1]] * count).text if count <= 20 else "[...]"
            cause = f"`{name}` is a list of {counted(count, 'value')}, so it cannot be {_brief(written)}"
            raise InputError(cause, None, f'Write, for example, --input "{name}={example}".')
        return [read_input(f"{name}[{at}]", entry, values, None) for at, entry in enumerate(written.elts)]
    with suppress(ValueError, TypeError):
        literal = ast.literal_eval(written)
        if equal := [value for value in values if value == literal]:
            return min(equal, key=lambda value: type(value) is not type(literal))
    text = ast.unparse(written).replace(" ", "")
    for value in values:
        if text == (value if isinstance(value, str) else show(value).text).replace(" ", ""):
            return value
    some = ", ".join([show(value).text for value in values[:12]] + ["..."] * (len(values) > 12))
    raise InputError(f"`{name}` cannot be {_brief(written)}", None, f"Its values are: {some or 'none'}")


def _brief(written: ast.expr) -> str:
    text = ast.unparse(written)
    return text if len(text) <= 60 else f"{text[:57]}..."
