"""The functions that a compiled program calls to add one term to a `sum`.

A sum over n terms has unboundedly many values. The compiler keeps it finite by reducing it modulo a number after each
term, or by capping it just above the constant that it is compared with. Both shortcuts are right only for ordinary
numbers, so these functions check each term and reject any other.
"""

from __future__ import annotations

import math
import sys
from fractions import Fraction
from typing import Any

from smtbisim.trusted.compiler.ir.positions import Position, behaves_as_int
from smtbisim.trusted.compiler.ir.unsupported import Unsupported


def is_finite(number: Any) -> bool:
    """Tell whether a constant is a plain, finite number, so that a sum can be capped just above it."""
    is_plain = type(number) in (Fraction, float) or behaves_as_int(type(number))
    return is_plain and -math.inf < number < math.inf


def whole(number: Any) -> Any:
    """Return a term of a sum that is taken modulo a number. Raise `Unsupported` unless it is an integer."""
    if type(number) is not Position and not behaves_as_int(type(number)):
        raise Unsupported(
            f"a sum that is taken modulo a number must be of integers, not of {number!r}", "Scale the values."
        )
    return number


def add(total: Any, term: Any) -> Any:
    """Add one term as the built-in `sum` does.

    From Python 3.12 on, `sum` uses compensated summation for floats. That agrees with `+` only if nothing is rounded.
    """
    if isinstance(total, str | bytes):
        raise TypeError("sum() can't sum strings")
    if sys.version_info >= (3, 12):
        return _add_exactly(total, term)
    return total + term


def _add_exactly(total: Any, term: Any) -> Any:
    result = total + term
    if type(result) is float and math.isfinite(result) and Fraction(result) != Fraction(total) + Fraction(term):
        raise Unsupported("this sum of floats is rounded", "Use integers, or `Fraction`.")
    return result


def add_up_to(total: Any, term: Any, cap: int) -> Any:
    """Add one term, but saturate at `cap`.

    No term may be negative. So a sum that has reached the cap stays there or above, and compares with any smaller
    constant as the cap does.
    """
    for number in (total, term):
        if type(number) not in (Position, Fraction, float) and not behaves_as_int(type(number)):
            raise Unsupported(
                f"a sum that is compared with a constant must be of numbers, not of {number!r}", "Use `int`."
            )
    if term < 0:
        advice = "Shift the values so that none is negative, or take the sum modulo some number."
        raise Unsupported("a sum with negative terms grows without bound in both directions", advice)
    return min(_add_exactly(total, term), cap)
