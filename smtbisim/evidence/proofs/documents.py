"""Reading and writing the JSON that both kinds of proof file consist of."""

from __future__ import annotations

import json
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from smtbisim.trusted.support.errors import InputError, Place


def parse_json(text: str, name: str, digits: int) -> Any:
    """Read JSON in which no key occurs twice, and no integer has more than so many digits."""

    def integer(numeral: str) -> int:
        if len(numeral) > digits:
            raise InputError(f"a number has more than {digits:,} digits")
        if len(numeral) < 100:
            return int(numeral)
        return int(Decimal(numeral))  # `int` refuses a string of very many digits, but not a `Decimal`

    try:
        return json.loads(text, object_pairs_hook=_unique_keys, parse_int=integer)
    except json.JSONDecodeError as error:
        raise InputError(f"not JSON: {error.msg}", Place(name, error.lineno, error.colno)) from None
    except RecursionError:
        raise InputError("not a proof file: it is nested too deeply") from None


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in pairs:
        if key in data:
            raise InputError(f"the key `{key}` occurs twice")
        data[key] = value
    return data


def field(data: Mapping[str, Any], key: str, prefix: str = "") -> Any:
    """Return the value of a key that must be there."""
    if key not in data:
        raise InputError(f"the key `{prefix}{key}` is missing")
    return data[key]


def version_of(data: Mapping[str, Any], latest: int, kind: str) -> int:
    """Return the format version of a kind of proof, which must be from 1 to the latest."""
    version = field(data, "version")
    if type(version) is int and 1 <= version <= latest:
        return version
    hint = "A file from a later release needs that release." if type(version) is int else "It must be an integer."
    known = " and ".join(map(str, range(1, latest + 1))) + (" is" if latest == 1 else " are")
    raise InputError(f"the {kind} has format version {format_value(version)}, but only {known} known", None, hint)


def list_field(data: Mapping[str, Any], key: str, prefix: str = "") -> tuple[Any, ...]:
    """Return a value that must be a list."""
    value = field(data, key, prefix)
    if not isinstance(value, list):
        raise InputError(f"`{prefix}{key}` must be a list, not {format_value(value)}")
    return tuple(value)


def rows_of(data: Mapping[str, Any], key: str, prefix: str = "") -> tuple[Any, ...]:
    """Return a list of lists as tuples. An entry that is no list is kept, for the proof's constructor to refuse."""
    return tuple(tuple(row) if isinstance(row, list) else row for row in list_field(data, key, prefix))


def format_value(value: object) -> str:
    """Format a value for a message: as JSON, and cut if it is long."""
    try:
        text = json.dumps(value, ensure_ascii=False, default=repr)
    except (ValueError, RecursionError):
        return "something so large"
    return text if len(text) <= 60 else f"{text[:60]}..."


def block(opening: str, entries: list[str], closing: str) -> str:
    """Write a JSON list or object with each entry on an indented line of its own."""
    body = ",\n".join(entries).replace("\n", "\n  ")
    return f"{opening}\n  {body}\n{closing}" if entries else opening + closing
