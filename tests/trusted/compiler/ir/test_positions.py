"""A position does what its integer does, or else raises, and then the compiler tries the integer itself."""

import array
import bisect
import cmath
import collections
import math
import operator
import statistics
from copy import deepcopy
from decimal import Decimal
from fractions import Fraction

import pytest

from smtbisim.trusted.compiler.ir.positions import ZERO, Position, at_of


class Known:
    """A position domain for positions that all have one anchor."""

    def difference(self, a, b):
        return a.offset - b.offset

    def at_least(self, a, b, distance):
        return self.difference(a, b) >= distance

    def residue(self, a, modulus):
        return self.difference(a, ZERO) % modulus


class Row(list):
    pass


class Rounded(int):
    def __floor__(self):
        return 0

    __ceil__ = __floor__


OPERANDS = [
    -2, 0, 3, True, 2.5, -0.0, math.inf, math.nan, 1j, Fraction(5, 2), Decimal(2), Rounded(2), None, "ab", "%s", "%r",
    "%d", b"ab", b"%d", (1, 2), [1, 2, 3], Row([1, 2]), bytearray(b"ab"), collections.deque([1, 2]),
    array.array("i", [1, 2]), collections.UserList([1, 2]), range(4), {1, 2}, {2: 1}, collections.Counter("aab"),
]  # fmt: skip
OF_TWO = [
    *(getattr(operator, name) for name in operator.__all__ if name not in ("call", "is_", "is_not")),
    *(getattr(math, name) for name in dir(math) if not name.startswith("_")),
    *(divmod, pow, round, min, max, format, int, range, complex, Fraction, bisect.bisect, bisect.insort),
    lambda a, b: sum([a, b]),
    lambda a, b: statistics.mean([a, b]),
]
OF_ONE = [*OF_TWO, abs, bin, hex, chr, str, repr, bool, float, hash, bytes, bytearray, Decimal, cmath.sqrt, cmath.log]
FAST_ON_LARGE_NUMBERS = [float, complex, round, cmath.log, math.floor, math.ceil, math.trunc, math.log, math.log2]


def formatted(value):
    return repr(value.number()) if type(value) is Position else repr(value)


def outcome(function, *arguments):
    """Return the result, whether it is the first argument itself, and what has become of the arguments."""
    try:
        result = function(*arguments)
    except Exception:
        return None
    in_place = result is arguments[0] and type(result).__hash__ is None
    return formatted(result), in_place, list(map(formatted, arguments))


def compare(function, number, arguments):
    """Return whether the position gave a result. `arguments` puts it among fresh operands."""
    found = outcome(function, *arguments(Position(at_of(number), Known())))
    assert found in (None, outcome(function, *arguments(number))), (function, arguments(number))
    return found is not None


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("number", [-1, 0, 1, 2, 5])
def test_operations_on_a_position(number):
    results = sum(compare(function, number, lambda x: [x]) for function in OF_ONE)
    for function in OF_TWO:
        for operand in OPERANDS:
            results += compare(function, number, lambda x, operand=operand: [x, deepcopy(operand)])
            results += compare(function, number, lambda x, operand=operand: [deepcopy(operand), x])
    assert results > 800


@pytest.mark.parametrize("number", [2**60 + 1, 10**400])
def test_a_position_with_a_large_offset_is_not_rounded(number):
    assert sum(compare(function, number, lambda x: [x]) for function in FAST_ON_LARGE_NUMBERS) >= 4
