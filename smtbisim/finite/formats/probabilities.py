"""Probabilities as files write them, and the fractions behind decimals that were rounded for printing.

A decimal means exactly what it says, unless its file was evidently rounded. Then a decimal of six or more places
may stand for any number less than one unit away in its last place, and `recover` looks for the simplest.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from math import lcm
from typing import NamedTuple

from smtbisim.trusted.support.errors import InputError

MAX_CHARACTERS = 100_000
MAX_EXPONENT = 1_000

_LEAST_PLACES = 6
_DOUBLE_DIGITS = 17
_DOUBLE_NOISE = Fraction(1, 10**15)  # 0.1 + 0.2 prints as 0.30000000000000004
_SUM_NOISE = Fraction(1, 10**9)  # 1 - 2e-12 prints as 1 in ten digits

_RATIO = re.compile(r"(?:(\d+)|\((\d+)\))(?:\s*/\s*(?:(\d+)|\((\d+)\)))?", re.ASCII)
_DECIMAL = re.compile(r"\+?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?(\d+))?", re.ASCII)


def excerpt(text: str) -> str:
    """Quote the user's text, or its start, for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def format_fraction(number: Fraction) -> str:
    """Return a fraction's text, however long: `str` stops at Python's limit on digits."""
    numerator, denominator = (str(Decimal(part)) for part in number.as_integer_ratio())
    return numerator if denominator == "1" else f"{numerator}/{denominator}"


def format_decimal(number: Fraction) -> str:
    """Return a number as a decimal if that is exact, and otherwise as a fraction."""
    places = number.denominator.bit_length()  # enough for any denominator that divides a power of 10
    scaled, rest = divmod(number.numerator * 10**places, number.denominator)
    if rest:
        return format_fraction(number)
    digits = str(Decimal(scaled)).zfill(places + 1)
    return f"{digits[:-places]}.{digits[-places:]}".rstrip("0").rstrip(".")


def parse(text: str) -> Fraction:
    """Return the exact value of an integer, a fraction or a decimal. An error has no place yet."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"a probability is longer than the limit of {MAX_CHARACTERS:,} characters")
    if match := _RATIO.fullmatch(text):
        denominator = int(Decimal(match[3] or match[4] or 1))
        if not denominator:
            raise InputError(f"the probability {excerpt(text)} divides by zero")
        return Fraction(int(Decimal(match[1] or match[2])), denominator)
    if match := _DECIMAL.fullmatch(text):
        if match[1] and Decimal(match[1]) > MAX_EXPONENT:
            raise InputError(f"the exponent of {excerpt(text)} is past the limit of {MAX_EXPONENT:,}")
        return Fraction(*Decimal(text).as_integer_ratio())
    if text.startswith("["):
        raise InputError(f"{excerpt(text)} is an interval, and interval models are not supported")
    advice = "Write a number from 0 to 1, such as 0.25 or 1/4. Parameters must be given values first."
    raise InputError(f"{excerpt(text)} is not a probability", None, advice)


def total(values: Sequence[Fraction]) -> Fraction:
    """Add fractions, reducing only once."""
    ratios = [value.as_integer_ratio() for value in values]
    scale = lcm(*{denominator for _, denominator in ratios})
    return Fraction(sum(numerator * (scale // denominator) for numerator, denominator in ratios), scale)


def simplest_between(low: Fraction, high: Fraction) -> Fraction:
    """Return the fraction of least denominator strictly between two numbers, where 0 <= low < high."""
    (a, b), (c, d) = low.as_integer_ratio(), high.as_integer_ratio()
    p, q, previous_p, previous_q = 1, 0, 0, 1  # the convergents of the continued fraction that the ends share
    while True:
        whole = a // b
        if (whole + 1) * d < c:
            return Fraction((whole + 1) * p + previous_p, (whole + 1) * q + previous_q)
        p, q, previous_p, previous_q = whole * p + previous_p, whole * q + previous_q, p, q
        a, b, c, d = d, c - whole * d, b, a - whole * b


class _Readings(NamedTuple):
    """What a number may stand for: any other less than `radius` away, of which `simplest` has the least denominator.

    Any interval of width w holds a fraction with a denominator near 1/sqrt(w). So `likely` is the simplest fraction
    only if that is much simpler still. Otherwise it is the number as written.
    """

    radius: Fraction
    likely: Fraction
    simplest: Fraction


@lru_cache(maxsize=4096)
def _readings(text: str) -> _Readings:
    value = parse(text)
    if value and not _RATIO.fullmatch(text):
        _, digits, exponent = Decimal(text).as_tuple()
        if -MAX_EXPONENT <= int(exponent) <= -_LEAST_PLACES:
            radius = Fraction(1, 10 ** -int(exponent))
            if len(digits) <= _DOUBLE_DIGITS:
                radius = max(radius, value * _DOUBLE_NOISE)
            simplest = simplest_between(value - radius, value + radius)
            likely = simplest if 10 * simplest.denominator**2 * radius <= 1 else value
            return _Readings(radius, likely, simplest)
    return _Readings(Fraction(0), value, value)


def may_be_rounded(texts: Sequence[str]) -> bool:
    """Say quickly whether any of these numbers could have enough places to have been rounded."""
    return any((len(text) > _LEAST_PLACES and "." in text) or "e" in text or "E" in text for text in texts)


def recover(texts: Sequence[str], *, only_likely: bool) -> tuple[Fraction, ...] | None:
    """Return simple fractions that sum to 1 and round to these numbers, or `None` if none were found."""
    _, likely, simplest = zip(*map(_readings, texts))
    if total(likely) == 1:
        return likely
    return simplest if not only_likely and total(simplest) == 1 else None


def rounding_explains(texts: Sequence[str], error: Fraction) -> bool:
    """Say whether rounding these numbers could have moved their sum by `error`."""
    slack = total([_readings(text).radius for text in texts])
    return slack > 0 and abs(error) <= max(slack, _SUM_NOISE)
