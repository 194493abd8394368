"""What a variable of a protocol can hold, and when two such values are the same.

There are two notions of sameness. The tape machine may merge two states only if no code can tell their values apart,
which `identity` decides. The observer compares values with `==`, which `equality_key` decides. So 1 and True are
different values in a variable, but the same observation.
"""

from __future__ import annotations

import types
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import is_dataclass
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from itertools import islice
from typing import Any

from smtbisim.trusted.compiler.ir.positions import Position
from smtbisim.trusted.compiler.ir.unsupported import BOUND_ADVICE, Unsupported

MAX_VALUES = 1_024
"""The most values that one variable may take, and that a call may pick from."""
MUTABLE = list, dict, set

_MAX_LENGTH = 4_096
"""A value with more bits, characters or entries than this is taken to grow without bound."""
_MODULES_WITH_HIDDEN_STATE = "builtins", "collections", "array", "decimal", "functools"
"""A user's class may extend a class from one of these modules. Its objects then hold more than their attributes."""


def plain(value: Any) -> Any:
    """Replace each position in a value by its integer. Raise `Unsupported` if nothing bounds that."""
    if type(value) is Position:
        return value.number()
    if type(value) in (tuple, list):
        return type(value)(map(plain, value))
    return value


def identity(value: Any, outermost: bool = True) -> Hashable:
    """Return a key that two values share only if no Python code can tell them apart.

    Raise `Unsupported` if a variable cannot hold the value. Only the `outermost` container may be mutable, since the
    compiler copies values, and a copy would lose the sharing between inner lists.
    """
    kind: Any = type(value)
    if kind is Position:
        value.number()  # if the position is unbounded, that is the better message
        raise Unsupported("a position cannot be kept inside another value", "Give it a variable of its own.")
    if kind in MUTABLE and not outermost:
        raise Unsupported("lists of lists are not supported", "Use a tuple for the inner one, or several lists.")
    if kind in (int, Fraction):
        _check_length(value.numerator.bit_length() + value.denominator.bit_length())
        return kind, value
    if kind in (str, bytes):
        _check_length(len(value))
        return kind, value
    if value is None or kind is bool or (kind in (float, Decimal, range) and value == value):
        return kind, value, repr(value)  # the text tells apart equal values such as 0.0 and -0.0
    if isinstance(value, Enum):
        return kind, id(value)
    parts = _parts(value)
    if kind.__hash__ is None and kind not in MUTABLE:
        raise Unsupported(
            f"a value of type {kind.__name__} has no hash", "Give the class a `__hash__` to match its `==`."
        )
    _check_length(len(parts))
    return kind, *[identity(part, outermost=False) for part in parts]


def _parts(value: Any) -> list[Any]:
    """Return all that a container or a record holds. Raise `Unsupported` for any other object."""
    kind = type(value)
    if kind in (list, set, frozenset, tuple):
        return list(value)
    if kind is dict:
        return list(value.items())
    if isinstance(value, tuple) and hasattr(kind, "_fields"):  # a named tuple, which may override `__iter__`
        return [*tuple.__iter__(value), *attributes_of(value)]
    if _is_frozen_record(value):
        return attributes_of(value)
    what = "NaN" if kind is float else f"a value of type {kind.__name__}"
    advice = "Use numbers, Booleans, strings, None and tuples. Functions and tables can be constants."
    raise Unsupported(f"a variable cannot hold {what}", advice)


def _check_length(length: int) -> None:
    if length > _MAX_LENGTH:
        raise Unsupported("this value grows without bound", BOUND_ADVICE)


def attributes_of(thing: object) -> list[tuple[str, Any]]:
    """Return all the attributes that an object holds itself, in its dict or in its slots."""
    found: list[tuple[str, Any]] = []
    with suppress(AttributeError):
        found += object.__getattribute__(thing, "__dict__").items()
    for base in type(thing).__mro__:
        if "__slots__" not in vars(base):
            continue
        for name, slot in vars(base).items():
            if type(slot) is types.MemberDescriptorType:
                with suppress(AttributeError):  # the slot may be empty
                    found.append((name, slot.__get__(thing)))
    return found


def _is_frozen_record(value: Any) -> bool:
    """Tell whether something is a frozen dataclass that is compared by its contents, and holds only attributes."""
    kind = type(value)
    if not (is_dataclass(kind) and kind.__dataclass_params__.frozen):  # type: ignore[attr-defined]
        return False
    extends_a_built_in = any(base.__module__ in _MODULES_WITH_HIDDEN_STATE for base in kind.__mro__[:-1])
    return not extends_a_built_in and kind.__eq__ is not object.__eq__


def is_value(value: object) -> bool:
    """Tell whether a variable can hold this."""
    try:
        identity(value)
    except Unsupported:
        return False
    return True


def equality_key(value: Any) -> Any:
    """Return a key that two values share exactly if they are equal, which is how an observer compares them."""
    if type(value) is list:
        return list, tuple(value)
    if type(value) is dict:
        return dict, frozenset(value.items())
    if type(value) is set:
        return frozenset(value)
    return value


def formatted(value: Any) -> str:
    """Write a value as Python does, but the same whatever the hash seed."""
    if isinstance(value, set | frozenset):
        return "{" + ", ".join(sorted(map(formatted, value))) + "}"
    if type(value) is tuple:
        entries = ", ".join(map(formatted, value))
        return f"({entries},)" if len(value) == 1 else f"({entries})"
    if type(value) is list:
        return f"[{', '.join(map(formatted, value))}]"
    return str(value) if isinstance(value, Fraction | Enum) else repr(value)


def options(values: Any) -> list[Any]:
    """List the values that a call of the language picks from, in an order that does not depend on the hash seed."""
    listed = [plain(value) for value in islice(values, MAX_VALUES + 1)]
    if len(listed) > MAX_VALUES:
        raise Unsupported(f"there are more than {MAX_VALUES:,} values to pick from", "Use a smaller domain.")
    for value in listed:
        identity(value, outermost=False)  # raises if a variable cannot hold it
    return sorted(listed, key=formatted) if isinstance(values, set | frozenset) else listed
