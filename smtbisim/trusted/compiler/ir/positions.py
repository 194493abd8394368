"""Positions: integers that depend on n, such as a loop index. Each is an *anchor*, a cell of the tape, plus a constant.

The compiler evaluates the protocol's own expressions with a symbolic `Position` in place of such an integer. To decide
a comparison, a `Position` asks a `PositionDomain`, which stands for what the tape machine knows at that point.

This is sound because an operation on a `Position` either gives exactly what it would give on the integer, or raises an
exception. Adding a constant, comparing and taking a remainder work for every n. Any other operation first asks for the
integer itself, which the domain supplies only if earlier comparisons have bounded it.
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
MAX_DISTANCE = 256
"""The largest constant that a position may be compared with, or taken modulo."""

_NEVER_NUMBERS: tuple[Any, ...] = object, type(None), str, bytes, tuple, list, set, frozenset, dict, range
"""The classes whose `==` never holds of an integer."""
_LARGEST_EXACT_FLOAT = 2**53
_WAY_OUT = (
    "A position can index a list, move by a constant, be taken modulo n or a constant, and be compared.",
    "To show one, write `reveal(*[i == position for i in range(n)])`. No probability may depend on n.",
)


class At(NamedTuple):
    """The stored form of a position: the index of the cell `anchor`, plus `offset`."""

    anchor: int
    offset: int


ZERO = At(START, 1)
SIZE = At(END, 0)


def at_of(position: Any) -> At:
    """Return the stored form of a `Position`, or of an integer that is used as one."""
    return position.at if type(position) is Position else At(START, position + 1)


class PositionDomain(Protocol):
    """What is known about positions. A question that cannot be answered yet raises an exception."""

    def at_least(self, a: At, b: At, distance: int) -> bool:
        """Tell whether a - b >= distance."""

    def difference(self, a: At, b: At) -> int:
        """Return a - b. Raise `Unsupported` unless earlier comparisons have bounded it."""

    def residue(self, a: At, modulus: int) -> int:
        """Return a % modulus."""


class ExceptionKeepingDomain:
    """A `PositionDomain` that passes questions on to another, and makes sure that its exceptions are not lost.

    A domain raises an exception to say that it cannot answer yet. Some functions written in C swallow that exception,
    or replace it with their own. So the first one is remembered, and is raised again on every later question and at
    the end of the `with` block.
    """

    def __init__(self, domain: PositionDomain) -> None:
        self._domain = domain
        self._raised: BaseException | None = None

    def __enter__(self) -> ExceptionKeepingDomain:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # The compiler may itself have replaced an `Unsupported` by one with a more helpful message.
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
    """Return the error for a position that is used as a number though nothing bounds it."""
    return Unsupported("this value depends on n, so it grows without bound", *_WAY_OUT)


class Position:
    """An integer of which only a `PositionDomain` knows the value."""

    __slots__ = ("at", "domain")

    def __init__(self, at: At, domain: PositionDomain) -> None:
        self.at = at
        self.domain = domain

    def number(self) -> int:
        """Return the integer itself. Raise `Unsupported` unless earlier comparisons have bounded it."""
        return self.domain.difference(self.at, ZERO)

    def _above(self, other: Any, strictly: bool) -> bool:
        """Tell whether this is at least another position or a number, or `strictly` greater."""
        if type(other) is Position:
            return self.domain.at_least(self.at, other.at, 1 if strictly else 0)
        if other in (math.inf, -math.inf):
            return bool(other < 0)
        least = math.floor(other) + 1 if strictly else math.ceil(other)
        return self.domain.at_least(self.at, ZERO, least)

    def __ge__(self, other: Any) -> Any:
        if _is_number(other):
            return self._above(other, strictly=False)
        return self.number() >= other

    def __gt__(self, other: Any) -> Any:
        if _is_number(other):
            return self._above(other, strictly=True)
        return self.number() > other

    def __le__(self, other: Any) -> Any:
        if _is_number(other):
            return not self > other
        return self.number() <= other

    def __lt__(self, other: Any) -> Any:
        if _is_number(other):
            return not self >= other
        return self.number() < other

    def __eq__(self, other: object) -> bool:
        if _is_number(other):
            return bool(self >= other and self <= other)
        if _equals_no_number(other):
            return False
        return self.number() == other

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
        if type(other) in (int, bool):
            return self + other
        return _not_a_float(other) + self.number()

    def __sub__(self, other: Any) -> Any:
        if type(other) is Position:
            return self.domain.difference(self.at, other.at)
        if type(other) in (int, bool):
            return self + -other
        return self.number() - other

    def __mod__(self, other: Any) -> Any:
        if type(other) is Position:
            return other.__rmod__(self)
        if type(other) is int and other:
            return self.domain.residue(self.at, abs(other)) % other
        return self.number() % other

    def __rmod__(self, other: Any) -> Any:
        if type(other) not in (int, Position) or self <= 0:
            return other % self.number()
        # In `(i + c) % n` the dividend is close to the range from 0 to n, so these loops take few rounds.
        while other >= self:
            other = other - self
        while other < 0:
            other = self + operator.index(other)
        return other

    def __float__(self) -> float:
        number = self.number()
        if abs(number) > _LARGEST_EXACT_FLOAT:  # functions such as `math.log` would use an `int` without rounding it
            raise TypeError("a position is too large to be a float")
        return float(number)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.number(), name)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """Let `isinstance` answer as it would for the integer."""
        return type(self.number())


def _is_number(value: Any) -> bool:
    """Tell whether a value has its place in the order of the numbers. NaN has none, and a user's class need not."""
    if type(value) in (int, Position, bool):
        return True
    if type(value) in (float, Fraction):
        return bool(value == value)
    return behaves_as_int(type(value))


def _equals_no_number(value: Any) -> bool:
    """Tell whether the class of a value guarantees that it is unequal to every integer."""
    kind: Any = type(value)
    if is_dataclass(kind) and is_written_by_dataclass(kind.__eq__):
        return kind.__ne__ is object.__ne__
    return any((kind.__eq__, kind.__ne__) == (other.__eq__, other.__ne__) for other in _NEVER_NUMBERS)


def is_written_by_dataclass(method: object) -> bool:
    """Tell whether a method is one that `dataclass` has made."""
    return type(method) is FunctionType and method.__code__.co_qualname.startswith("__create_fn__.")


def _not_a_float(value: Any) -> Any:
    """Return a value that is added to a position, but raise `TypeError` for a float.

    The built-in `sum` rounds floats differently once it has met a term that is neither `int` nor `float`, such as a
    `Position`. The error makes the compiler run the code again with integers.
    """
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
    """Return a method of `Position` that applies a function to the integer."""
    return lambda self, *others: function(self.number(), *others)


def _reflected(function: Callable[..., Any], in_place: str) -> Callable[..., Any]:
    """Return the method for a `Position` as the right operand, such as `__rmul__`.

    Python may call it for `items *= position` too, where computing a new object would be wrong. So it declines if the
    left operand has the method `in_place`. Python then repeats a sequence by itself, through `__index__`. In any other
    case it raises `TypeError`, and the compiler runs the code again with integers.
    """

    def method(self: Position, other: Any) -> Any:
        if hasattr(type(other), in_place):
            return NotImplemented
        return function(other, self.number())

    return method


def _add_integer_methods() -> None:
    """Give `Position` the remaining operations of `int`, each of which needs the integer itself."""
    for name in ("sub", "mul", "floordiv", "truediv", "pow", "lshift", "rshift", "and", "or", "xor", "divmod"):
        function = divmod if name == "divmod" else getattr(operator, f"__{name}__")
        setattr(Position, f"__r{name}__", _reflected(function, f"__i{name}__"))
        if name != "sub":  # the class defines `__sub__` itself
            setattr(Position, f"__{name}__", _on_the_number(function))
    conversions = "index", "int", "round", "floor", "ceil", "trunc", "hash", "repr", "format"
    for name in ("neg", "pos", "abs", "invert", *conversions):
        setattr(Position, f"__{name}__", _on_the_number(getattr(int, f"__{name}__")))


_add_integer_methods()


# Compiled programs call the functions below, on integers and on positions alike.


def _as_index(value: Any) -> Any:
    """Convert a value as a subscript would, but leave a position symbolic."""
    return value if type(value) is Position else operator.index(value)


def index(position: Any, n: Any) -> Any:
    """Return the entry, from 0 to n - 1, that an index into a list of length n stands for. It may be negative."""
    position = _as_index(position)
    if position < 0:
        position = n + operator.index(position)
    if not 0 <= position < n:
        raise IndexError("list index out of range")
    return position


def clamped(bound: Any, n: Any, default: Any) -> Any:
    """Return the position, from 0 to n, that one bound of a slice stands for."""
    if bound is None:
        return default
    bound = _as_index(bound)
    if bound < 0:
        return max(n + operator.index(bound), 0)
    return min(bound, n)


def bound_of_range(bound: Any) -> None:
    """Check a bound of a `range`, which the compiled loop will compare with its counter.

    Raise `TypeError` where `range` would. An object that only has `__index__` is good enough for `range` but not for
    the comparison, so it is unsupported.
    """
    if type(bound) is not Position and not behaves_as_int(type(bound)):
        operator.index(bound)
        raise Unsupported("the bounds of this range must be plain integers", "Convert them with `int`.")


def counting(start: Any, stop: Any, zero: Position) -> Any:
    """Return the first value of a `range`. If the range stops at a position, its counter must start as one too."""
    start = _as_index(start)
    stop = _as_index(stop)
    if type(start) is not Position and type(stop) is Position:
        return zero + start
    return start


def beyond(value: Any, n: Any) -> Any:
    """Describe an allowed value that may be a position, if it lies outside `range(n)`. Otherwise return `None`.

    Within that range, the value is reported by marking its cell. Two values are equal exactly if they mark the same
    cell, or mark none and have equal descriptions.
    """
    if type(value) is not Position:
        if _equals_no_number(value):
            return "other", value
        if not _is_number(value):
            cause = "a position, and a value of another class that may equal a number, cannot be allowed in one place"
            raise Unsupported(cause, "Use an `int` or `None`.")
        if value % 1 != 0:
            return "other", value
        value = math.floor(value)
    if value < 0:
        return "below", int(value)
    if value >= n:
        return "above", value - n
    return None
