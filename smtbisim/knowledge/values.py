"""The values of expressions, and the operators on them: this is where types are checked.

A value is a number, a formula, a linear combination of probabilities, or a vector of formulas or of vectors.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import TypeAlias

from smtbisim.knowledge.formulas import (
    FALSE,
    RELATIONS,
    TRUE,
    Comparison,
    Formula,
    Linear,
    Probability,
    conjunction,
    negation,
    parity,
    truth,
)

Value: TypeAlias = "Fraction | Formula | Linear | tuple[Value, ...]"

MAX_DIGITS = 1_000
_TOO_LARGE = 10**MAX_DIGITS


class Mismatch(Exception):
    """An operator cannot take these values. The caller knows the place, and turns this into an `InputError`."""

    def __init__(self, cause: str, *details: str) -> None:
        super().__init__(cause, *details)
        self.cause = cause
        self.details = details


def shape_of(value: Value) -> tuple[int, ...]:
    """Return the lengths of a vector, outermost first. Other values have none."""
    return (len(value), *shape_of(value[0])) if isinstance(value, tuple) else ()


def type_name(shape: Sequence[int]) -> str:
    """Format the type of this shape."""
    return "Bool" + "".join(f"[{length}]" for length in shape)


def describe(value: Value) -> str:
    """Name a value's type, for an error."""
    if isinstance(value, Fraction):
        return f"the number {value}"
    return "a probability or a count" if isinstance(value, Linear) else f"a {type_name(shape_of(value))}"


def read_number(text: str) -> Fraction:
    """Read `3`, `-0.25` or `1/3`, exactly."""
    if len(text) > MAX_DIGITS:
        raise _too_large()
    if not re.fullmatch(r"[-+]?([0-9]+|[0-9]*\.[0-9]+|[0-9]+/0*[1-9][0-9]*)", text):
        raise Mismatch(f"{text!r} is not a number", "Write a number such as 3, 0.05 or 1/3.")
    return Fraction(text)


def as_number(value: Value) -> Fraction:
    """Require a number that is known before the system runs."""
    if not isinstance(value, Fraction):
        way_out = "It may depend on parameters and loop indices, but not on variables."
        raise Mismatch(f"expected a number, but this is {describe(value)}", way_out)
    return value


def as_integer(value: Value) -> int:
    """Require a whole number."""
    number = as_number(value)
    if number.denominator != 1:
        raise Mismatch(f"expected a whole number, but this is {number}")
    return number.numerator


def as_formula(value: Value) -> Formula:
    """Require a Bool. The numbers 0 and 1 serve as False and True."""
    if isinstance(value, Fraction) and value in (0, 1):
        return truth(value == 1)
    if isinstance(value, Fraction | Linear | tuple):
        way_out = "Compare it with something, or choose one bit." if isinstance(value, tuple) else "Compare it."
        raise Mismatch(f"expected a Bool, but this is {describe(value)}", way_out)
    return value


def as_linear(value: Value) -> Linear:
    """Require a quantity. A Bool counts 0 or 1."""
    if isinstance(value, tuple):
        raise Mismatch(f"{describe(value)} is not a quantity", "Vectors have =, /=, neg, /\\, \\/ and xor only.")
    if isinstance(value, Fraction):
        return Linear((), value)
    if isinstance(value, Linear):
        return value
    if value is TRUE:
        return Linear((), Fraction(1))
    if value is FALSE:
        return Linear((), Fraction(0))
    return Linear(((Fraction(1), value),))


def bits_in(value: Value, shape: tuple[int, ...]) -> Iterator[Formula]:
    """Yield the bits of a value that must have this shape. A number fills a vector, least significant bit first."""
    if isinstance(value, Fraction) and len(shape) == 1:
        number = as_integer(value)
        if number < 0 or number.bit_length() > shape[0]:
            raise Mismatch(f"the number {number} does not fit in a {type_name(shape)}")
        yield from (truth(number >> place & 1 == 1) for place in range(shape[0]))
    elif isinstance(value, Fraction) and shape and value == 0:
        for _ in range(shape[0]):
            yield from bits_in(value, shape[1:])
    elif not shape:
        yield as_formula(value)
    elif isinstance(value, tuple) and shape_of(value) == shape:
        for part in value:
            yield from bits_in(part, shape[1:])
    else:
        way_out = "The types must agree. Note that a = b xor c is read as (a = b) xor c."
        raise Mismatch(f"expected a {type_name(shape)}, but found {describe(value)}", way_out)


def bitwise(connective: Callable[[Sequence[Formula]], Formula], operands: Sequence[Value]) -> Value:
    """Apply a connective to Bools, or bit by bit to vectors of one shape."""
    shape = max(map(shape_of, operands))  # that of a vector, if there is one: a number may stand for one too
    if not shape:
        return connective([as_formula(operand) for operand in operands])
    bits = iter([connective(column) for column in zip(*(bits_in(operand, shape) for operand in operands))])

    def build(shape: tuple[int, ...]) -> Value:
        return tuple([build(shape[1:]) for _ in range(shape[0])]) if shape else next(bits)

    return build(shape)


def compare(left: Value, relation: str, right: Value) -> Formula:
    """Return the formula `left relation right`."""
    if isinstance(left, Fraction) and isinstance(right, Fraction):
        return truth(RELATIONS[relation](left, right))
    if relation in ("=", "/=") and not isinstance(left, Linear) and not isinstance(right, Linear):
        shape = max(shape_of(left), shape_of(right))
        equal = conjunction([negation(parity(pair)) for pair in zip(bits_in(left, shape), bits_in(right, shape))])
        return equal if relation == "=" else negation(equal)
    difference = add([left, multiply(Fraction(-1), right)])
    if isinstance(difference, Fraction):
        return truth(RELATIONS[relation](difference, 0))
    return Comparison(difference, relation)


def add(operands: Sequence[Value]) -> Fraction | Linear:
    """Return the sum. Terms never cancel, since a term may be undefined."""
    terms: list[tuple[Fraction, Probability | Formula]] = []
    constant = Fraction(0)
    for operand in map(as_linear, operands):
        terms += operand.terms
        constant = _bounded(constant + operand.constant)
    return Linear(tuple(terms), constant) if terms else constant


def multiply(left: Value, right: Value) -> Fraction | Linear:
    """Return the product, which must be linear."""
    factor, other = as_linear(left), as_linear(right)
    if factor.terms:
        factor, other = other, factor
    if factor.terms:
        raise Mismatch("this product is not linear", "One factor must be a number.")
    constant = _bounded(factor.constant * other.constant)
    terms = tuple((_bounded(factor.constant * weight), term) for weight, term in other.terms)
    return Linear(terms, constant) if terms else constant


def divide(left: Value, right: Value) -> Fraction | Linear:
    """Return the exact quotient."""
    if isinstance(right, Linear):
        raise Mismatch("this quotient is not linear", "Divide by a number, or write Pr_Agent(a | b).")
    if as_number(right) == 0:
        raise Mismatch("division by zero")
    return multiply(left, 1 / as_number(right))


def modulo(left: Value, right: Value) -> Fraction:
    """Return the remainder, which is never negative."""
    if as_integer(right) <= 0:
        raise Mismatch(f"`mod` needs a positive modulus, not {right}")
    return Fraction(as_integer(left) % as_integer(right))


def power(left: Value, right: Value) -> Fraction:
    """Return a whole power of a number."""
    base, exponent = as_number(left), as_integer(right)
    if base == 0 and exponent < 0:
        raise Mismatch("division by zero")
    least_bits = (max(abs(base.numerator), base.denominator).bit_length() - 1) * abs(exponent)
    if least_bits > _TOO_LARGE.bit_length():  # refuse it before computing it
        raise _too_large()
    return _bounded(base**exponent)


def _bounded(number: Fraction) -> Fraction:
    if max(abs(number.numerator), number.denominator) >= _TOO_LARGE:
        raise _too_large()
    return number


def _too_large() -> Mismatch:
    return Mismatch(f"the number passes the limit of {MAX_DIGITS:,} digits")
