"""What a variable of a protocol can hold, and when two such values are the same."""

from __future__ import annotations

import types
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import is_dataclass
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from typing import Any

from smtbisim.trusted.compiler.ir.positions import Position
from smtbisim.trusted.compiler.ir.unsupported import BOUND_IT, Unsupported

MAX_VALUES = 1_024
"""The most values that one variable may take, and that a call may pick from."""
MUTABLE = list, dict, set

_LONGEST = 4_096
_WITH_CONTENTS = "builtins", "collections", "array", "decimal", "functools"
"""The modules whose classes may be extended, but hold more than attributes."""


def plain(value: Any) -> Any:
    """Turn the positions in a value into numbers, which is refused unless they are known to be small."""
    if type(value) is Position:
        return value.number()
    return type(value)(map(plain, value)) if type(value) in (tuple, list) else value


def identity(value: Any, outermost: bool = True) -> Hashable:
    """Return a key that two values share only if no Python code can tell them apart: 1 and True are two."""
    kind: Any = type(value)
    if kind is Position:
        value.number()
        raise Unsupported("a position cannot be kept inside another value", "Give it a variable of its own.")
    if kind in MUTABLE and not outermost:
        raise Unsupported("lists of lists are not supported", "Use a tuple for the inner one, or several lists.")
    if kind in (int, Fraction, str, bytes):
        if (len(value) if kind in (str, bytes) else sum(map(int.bit_length, value.as_integer_ratio()))) > _LONGEST:
            raise Unsupported("this value grows without bound", BOUND_IT)
        return kind, value
    if value is None or kind is bool or (kind in (float, Decimal, range) and value == value):
        return kind, value, repr(value)
    if isinstance(value, Enum):
        return kind, id(value)
    if kind in (list, set, frozenset, tuple):
        parts = list(value)
    elif kind is dict:
        parts = list(value.items())
    elif isinstance(value, tuple) and hasattr(kind, "_fields"):
        parts = [*tuple.__iter__(value), *attributes_of(value)]
    elif _is_frozen_record(value):
        parts = list(attributes_of(value))
    else:
        hint = "Use numbers, Booleans, strings, None and tuples. Functions and tables can be constants."
        raise Unsupported(
            f"a variable cannot hold {'NaN' if kind is float else f'a value of type {kind.__name__}'}", hint
        )
    if kind.__hash__ is None and kind not in MUTABLE:
        raise Unsupported(
            f"a value of type {kind.__name__} has no hash", "Give the class a `__hash__` to match its `==`."
        )
    if len(parts) > _LONGEST:
        raise Unsupported("this value grows without bound", BOUND_IT)
    return kind, *[identity(part, False) for part in parts]


def attributes_of(thing: object) -> list[tuple[str, Any]]:
    """Return all the attributes that an object holds itself, in its dict or in its slots."""
    found: list[tuple[str, Any]] = []
    with suppress(AttributeError):
        found += object.__getattribute__(thing, "__dict__").items()
    for base in type(thing).__mro__:
        if "__slots__" in vars(base):
            for name, slot in vars(base).items():
                if type(slot) is types.MemberDescriptorType:
                    with suppress(AttributeError):
                        found.append((name, slot.__get__(thing)))
    return found


def _is_frozen_record(value: Any) -> bool:
    """Tell whether something is a frozen dataclass that is compared by its contents, and holds only attributes."""
    kind = type(value)
    if not (is_dataclass(kind) and kind.__dataclass_params__.frozen):  # type: ignore[attr-defined]
        return False
    extends_a_built_in = any(base.__module__ in _WITH_CONTENTS for base in kind.__mro__[:-1])
    return not extends_a_built_in and kind.__eq__ is not object.__eq__


def is_value(value: object) -> bool:
    """Tell whether a variable can hold this."""
    try:
        identity(value)
    except Unsupported:
        return False
    return True


def compared(value: Any) -> Hashable:
    """Return a key that two values share exactly if they are equal, which is how an observer compares them."""
    if type(value) in (list, dict):
        return (list, tuple(value)) if type(value) is list else (dict, frozenset(value.items()))
    return frozenset(value) if type(value) is set else value


def formatted(value: Any) -> str:
    """Write a value as Python does, but the same whatever the hash seed."""
    if isinstance(value, set | frozenset):
        return "{" + ", ".join(sorted(map(formatted, value))) + "}"
    if type(value) is tuple:
        return f"({', '.join(map(formatted, value))}{',' * (len(value) == 1)})"
    if type(value) is list:
        return f"[{', '.join(map(formatted, value))}]"
    return str(value) if isinstance(value, Fraction | Enum) else repr(value)


def options(values: Any) -> list[Any]:
    """List the values to pick from, in a fixed order."""
    listed = [plain(value) for _, value in zip(range(MAX_VALUES + 1), values)]
    if len(listed) > MAX_VALUES:
        raise Unsupported(f"there are more than {MAX_VALUES:,} values to pick from", "Use a smaller domain.")
    for value in listed:
        identity(value, False)
    return sorted(listed, key=formatted) if isinstance(values, set | frozenset) else listed
