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

from smtbisim.analysis.interpreter.run import Chose, ListCopy
from smtbisim.trusted.support.errors import InputError, counted
from smtbisim.trusted.support.parsing import parse_expression

_MOST_VALUES_LISTED = 12


class Formatted(NamedTuple):
    """A snapshot of a value: `text` as Python writes it, and `data` for JSON. Neither depends on the hash seed."""

    text: str
    data: object


def show(value: Any) -> Formatted:
    """Format a value, or the frozen copy that the interpreter keeps of one.

    In JSON a tuple becomes a list, and a value for which JSON has no type becomes its text.
    """
    if isinstance(value, Chose):
        chosen = show(value.value)
        return Formatted(f"chose {chosen.text}", {"chose": chosen.data})
    if isinstance(value, ListCopy):
        return show(list(value.entries))
    if type(value) is tuple and len(value) == 2 and value[0] is Mapping:  # the interpreter's copy of a dict
        return show(dict(value[1]))
    if isinstance(value, list | tuple):
        parts = list(map(show, value))
        inner = ", ".join(part.text for part in parts)
        if isinstance(value, list):
            text = f"[{inner}]"
        elif len(parts) == 1:
            text = f"({inner},)"
        else:
            text = f"({inner})"
        return Formatted(text, [part.data for part in parts])
    if value is None or type(value) in (bool, int, str) or (type(value) is float and isfinite(value)):
        return Formatted(repr(value), value)
    if isinstance(value, Set):
        text = "{" + ", ".join(sorted(show(member).text for member in value)) + "}" if value else "set()"
    elif isinstance(value, Mapping):
        text = "{" + ", ".join(sorted(f"{show(key).text}: {show(entry).text}" for key, entry in value.items())) + "}"
    elif is_dataclass(value) and not isinstance(value, type):
        entries = (f"{field.name}={show(getattr(value, field.name)).text}" for field in fields(value))
        text = f"{type(value).__name__}({', '.join(entries)})"
    elif isinstance(value, Fraction | Enum):
        text = str(value)
    else:
        text = re.sub(r" at 0x\w+", "", repr(value))  # an address would differ from one run to the next
    return Formatted(text, text)


def assigned(values: Mapping[str, Formatted]) -> list[str]:
    """Write each value after its name."""
    return [f"{name} = {value.text}" for name, value in values.items()]


def parse_input(text: str) -> ast.expr:
    """Parse the value of an `--input`. Text that is no Python expression is taken as a string."""
    try:
        return parse_expression(text.strip())
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return ast.Constant(text)


def read_input(name: str, written: ast.expr, values: Sequence[Any], count: int | None) -> Any:
    """Return the member of `values` that the user has `written`, or a list of `count` members.

    A value that has no literal, such as a fraction, is written as `show` writes it. A string needs no quotes.
    """
    if count is not None:
        if not isinstance(written, ast.List | ast.Tuple) or len(written.elts) != count:
            example = show([*values[:1]] * count).text if count <= 20 else "[...]"
            cause = f"`{name}` is a list of {counted(count, 'value')}, so it cannot be {_brief(written)}"
            raise InputError(cause, None, f'Write, for example, --input "{name}={example}".')
        return [read_input(f"{name}[{at}]", entry, values, None) for at, entry in enumerate(written.elts)]
    with suppress(ValueError, TypeError):
        literal = ast.literal_eval(written)
        equal = [value for value in values if value == literal]
        if equal:  # among equal values, such as 1 and True, prefer the one of the literal's type
            return min(equal, key=lambda value: type(value) is not type(literal))
    text = ast.unparse(written).replace(" ", "")
    for value in values:
        if text == (value if isinstance(value, str) else show(value).text).replace(" ", ""):
            return value
    some = ", ".join(show(value).text for value in values[:_MOST_VALUES_LISTED])
    if len(values) > _MOST_VALUES_LISTED:
        some += ", ..."
    raise InputError(f"`{name}` cannot be {_brief(written)}", None, f"Its values are: {some or 'none'}")


def _brief(written: ast.expr) -> str:
    text = ast.unparse(written)
    return text if len(text) <= 60 else f"{text[:57]}..."
