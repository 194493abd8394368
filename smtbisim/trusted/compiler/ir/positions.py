"""Integers that depend on n. A position is an *anchor*, which is a cell of the tape, plus a constant.

The protocol's own expressions run on `Position` objects. Each operation gives what it would give on the integer, or
asks a `PositionDomain` a question, or is refused.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import is_dataclass
from fractions import Fraction
from types import FunctionType
from typing import Any, NamedTuple, Protocol

from smtbisim.trusted.compiler.ir.unsupported import Unsupported

START, END = -2, -3
"""The anchors of the two cells around the tape, at the positions -1 and n."""
FARTHEST = 256
"""The largest constant that a position may be compared with, or taken modulo."""

_UNLIKE_NUMBERS: tuple[Any, ...] = object, type(None), str, bytes, tuple, list, set, frozenset, dict, range
_WAY_OUT = (
    "A position can index a list, move by a constant, be taken modulo n or a constant, and be compared.",
    "To show one, write `reveal(*[i == position for i in range(n)])`. No probability may depend on n.",
)


class At(NamedTuple):
    """A position, as a variable holds it."""

    anchor: int
    offset: int


ZERO, SIZE = At(START, 1), At(END, 0)


def at_of(position: Any) -> At:
    """Return an integer or a `Position` as a variable holds a position."""
    return position.at if type(position) is Position else At(START, position + 1)


class PositionDomain(Protocol):
    """What is known about positions. A question that cannot be answered yet raises an exception."""

    def at_least(self, a: At, b: At, distance: int) -> bool:
        """Tell whether a - b >= distance."""

    def difference(self, a: At, b: At) -> int:
        """Return a - b, or refuse if nothing has shown it to be one of a few numbers."""

    def residue(self, a: At, modulus: int) -> int:
        """Return a % modulus."""


class Insisting:
    """A ruler that keeps the first exception of another. Some functions in C put one of their own in its place."""

    def __init__(self, domain: PositionDomain) -> None:
        self._domain = domain
        self._raised: BaseException | None = None

    def __enter__(self) -> Insisting:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        is_reworded = kind is Unsupported and type(self._raised) is Unsupported
        if self._raised is not None and not is_reworded:
            raise self._raised

    def at_least(self, a: At, b: At, distance: int) -> bool:
        """Tell whether a - b >= distance."""
        return bool(self._ask(self._domain.at_least, a, b, distance))

    def difference(self, a: At, b: At) -> int:
        """Return a - b."""
        return self._ask(self._domain.difference, a, b)

    def residue(self, a: At, modulus: int) -> int:
        """Return a % modulus."""
        return self._ask(self._domain.residue, a, modulus)

    def _ask(self, question: Callable[..., int], *arguments: object) -> int:
        if self._raised is None:
            try:
                return question(*arguments)
            except BaseException as raised:
                self._raised = raised
        raise self._raised


def unbounded() -> Unsupported:
    """Refuse a position that is used as a number."""
    return Unsupported("this value depends on n, so it grows without bound", *_WAY_OUT)


class Position:
    """An integer of which only a `PositionDomain` knows the value."""

    __slots__ = ("at", "domain")

    def __init__(self, at: At, domain: PositionDomain) -> None:
        self.at, self.domain = at, domain

    def number(self) -> int:
        """Return the integer, if comparisons have shown it to be one of a few."""
        return self.domain.difference(self.at, ZERO)

    def _above(self, other: Any, strictly: bool) -> bool:
        """Compare with a position or a number."""
        if type(other) is Position:
            return self.domain.at_least(self.at, other.at, strictly)
        if other in (math.inf, -math.inf):
            return bool(other < 0)
        return self.domain.at_least(self.at, ZERO, math.floor(other) + 1 if strictly else math.ceil(other))

    def __ge__(self, other: Any) -> Any:
        return self._above(other, False) if _is_number(other) else self.number() >= other

    def __gt__(self, other: Any) -> Any:
        return self._above(other, True) if _is_number(other) else self.number() > other

    def __le__(self, other: Any) -> Any:
        return not self > other if _is_number(other) else self.number() <= other

    def __lt__(self, other: Any) -> Any:
        return not self >= other if _is_number(other) else self.number() < other

    def __eq__(self, other: object) -> bool:
        if _is_number(other):
            return bool(self >= other and self <= other)
        return False if _equals_no_number(other) else self.number() == other

    def __ne__(self, other: object) -> bool:
        if _is_number(other) or _equals_no_number(other):
            return not self == other
        return self.number() != other

    def __bool__(self) -> bool:
        return self != 0

    def __add__(self, other: Any) -> Any:
        if type(other) in (int, bool):
            return Position(At(self.at.anchor, self.at.offset + other), self.domain)
        return self.number() + _not_a_float(other)

    def __radd__(self, other: Any) -> Any:
        return self + other if type(other) in (int, bool) else _not_a_float(other) + self.number()

    def __sub__(self, other: Any) -> Any:
        if type(other) is Position:
            return self.domain.difference(self.at, other.at)
        return self + -other if type(other) in (int, bool) else self.number() - other

    def __mod__(self, other: Any) -> Any:
        if type(other) is Position:
            return other.__rmod__(self)
        if type(other) is int and other:
            return self.domain.residue(self.at, abs(other)) % other
        return self.number() % other

    def __rmod__(self, other: Any) -> Any:
        if type(other) not in (int, Position) or self <= 0:
            return other % self.number()
        while other >= self:
            other = other - self
        while other < 0:
            other = self + operator.index(other)
        return other

    def __float__(self) -> float:
        if abs(number := self.number()) > 2**53:  # functions such as `math.log` would not round an `int`
            raise TypeError("a position is too large to be a float")
        return float(number)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.number(), name)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self.number())


def _is_number(value: Any) -> bool:
    """Tell whether a value is compared as numbers are. NaN is not, and a class of the user's need not be."""
    if type(value) in (int, Position, bool):
        return True
    return bool(value == value) if type(value) in (float, Fraction) else behaves_as_int(type(value))


def _equals_no_number(value: Any) -> bool:
    kind: Any = type(value)
    if is_dataclass(kind) and is_written_by_dataclass(kind.__eq__):
        return kind.__ne__ is object.__ne__
    return any((kind.__eq__, kind.__ne__) == (other.__eq__, other.__ne__) for other in _UNLIKE_NUMBERS)


def is_written_by_dataclass(method: object) -> bool:
    """Tell whether a method is one that `dataclass` has made."""
    return type(method) is FunctionType and method.__code__.co_qualname.startswith("__create_fn__.")


def _not_a_float(value: Any) -> Any:
    """`sum` rounds floats differently once it has met a term that is neither `int` nor `float`."""
    if type(value) is float:
        raise TypeError("a float is added to a position")
    return value


def behaves_as_int(kind: type) -> bool:
    """Tell whether a class adds, multiplies and compares as `int` does. `bool` does, and so do most `IntEnum`s."""
    operations = "add", "radd", "sub", "rsub", "mul", "rmul", "neg", "mod", "floor", "ceil"
    comparisons = "eq", "ne", "lt", "le", "gt", "ge"
    methods = (f"__{name}__" for name in (*operations, *comparisons))
    return issubclass(kind, int) and all(getattr(kind, method) is getattr(int, method) for method in methods)


def _on_the_number(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, *others: function(self.number(), *others)


def _reflected(function: Callable[..., Any], in_place: str) -> Callable[..., Any]:
    """Return the method for a position on the right, which must not stand in for an operation that works in place.

    If it declines, Python repeats a sequence by itself. For all else the code is run again with integers.
    """

    def method(self: Position, other: Any) -> Any:
        return NotImplemented if hasattr(type(other), in_place) else function(other, self.number())

    return method


for _name in ("sub", "mul", "floordiv", "truediv", "pow", "lshift", "rshift", "and", "or", "xor", "divmod"):
    _function = divmod if _name == "divmod" else getattr(operator, f"__{_name}__")
    setattr(Position, f"__r{_name}__", _reflected(_function, f"__i{_name}__"))
    if _name != "sub":
        setattr(Position, f"__{_name}__", _on_the_number(_function))
for _name in (
    "index", "int", "neg", "pos", "abs", "invert", "round", "floor", "ceil", "trunc", "hash", "repr", "format",
):  # fmt: skip
    setattr(Position, f"__{_name}__", _on_the_number(getattr(int, f"__{_name}__")))


def index(position: Any, n: Any) -> Any:
    """Return the entry, from 0 to n - 1, that an index of a list stands for."""
    position = position if type(position) is Position else operator.index(position)
    if position < 0:
        position = n + operator.index(position)
    if not 0 <= position < n:
        raise IndexError("list index out of range")
    return position


def clamped(bound: Any, n: Any, default: Any) -> Any:
    """Return the position that one bound of a slice stands for."""
    if bound is None:
        return default
    bound = bound if type(bound) is Position else operator.index(bound)
    return max(n + operator.index(bound), 0) if bound < 0 else min(bound, n)


def bound_of_range(bound: Any) -> None:
    """Fail as `range` would, and refuse what it would take but a comparison would not."""
    if type(bound) is not Position and not behaves_as_int(type(bound)):
        operator.index(bound)
        raise Unsupported("the bounds of this range must be plain integers", "Convert them with `int`.")


def counting(start: Any, stop: Any, zero: Position) -> Any:
    """Return the first value of a `range`, as a position if the range can be long."""
    start, stop = (end if type(end) is Position else operator.index(end) for end in (start, stop))
    return zero + start if type(start) is not Position and type(stop) is Position else start


def beyond(value: Any, n: Any) -> Any:
    """Return all that there is to say about a value, except which of 0, ..., n - 1 it is."""
    if type(value) is not Position:
        if _equals_no_number(value):
            return "other", value
        if not _is_number(value):
            cause = "a position, and a value of another class that may equal a number, cannot be allowed in one place"
            raise Unsupported(cause, "Use an `int` or `None`.")
        if value % 1 != 0:
            return "other", value
        value = math.floor(value)
    return ("below", int(value)) if value < 0 else ("above", value - n) if value >= n else None
