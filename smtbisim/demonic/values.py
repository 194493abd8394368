"""Evaluate expressions, loops and names. Arithmetic is exact."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

from smtbisim.demonic.syntax import (
    Binder,
    Constant,
    Environment,
    Expression,
    Loop,
    Name,
    Operation,
    Process,
    Toss,
    Value,
    Variable,
)
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import consume

MAX_ROUNDS = 10_000
MAX_BITS = 4096

Channel = tuple[Value, ...]
"""A stem followed by its subscripts."""

_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": Fraction,
    "//": operator.floordiv,
    "%": operator.mod,
    "xor": operator.xor,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def evaluate(expression: Expression, environment: Environment) -> Value:
    """Return an expression's value. True is 1 and false is 0."""
    if isinstance(expression, Constant):
        return expression.value
    if isinstance(expression, Variable):
        return environment[expression.name]
    first, *rest = expression.operands
    match expression.operator:
        case "if":
            return evaluate(rest[0] if is_true(first, environment) else rest[1], environment)
        case "not":
            return int(not is_true(first, environment))
        case "and":
            return int(is_true(first, environment) and is_true(rest[0], environment))
        case "or":
            return int(is_true(first, environment) or is_true(rest[0], environment))
        case "==":
            return int(evaluate(first, environment) == evaluate(rest[0], environment))
        case "!=":
            return int(evaluate(first, environment) != evaluate(rest[0], environment))
    return _calculate(expression, _number(first, environment), _number(rest[0], environment))


def _calculate(operation: Operation, left: int | Fraction, right: int | Fraction) -> int | Fraction:
    if operation.operator == "xor" and (left.denominator, right.denominator) != (1, 1):
        raise InputError(f"xor takes integers, not {left} and {right}", operation.place)
    try:
        result: int | Fraction = _ON_NUMBERS[operation.operator](left, right)
    except ZeroDivisionError:
        raise InputError(f"division by zero in {left} {operation.operator} {right}", operation.place) from None
    if max(result.numerator.bit_length(), result.denominator.bit_length()) > MAX_BITS:
        raise InputError(f"a number passes the limit of {MAX_BITS:,} bits", operation.place, "Reduce it with `%`.")
    return int(result) if result.denominator == 1 else result


def _number(expression: Expression, environment: Environment) -> int | Fraction:
    value = evaluate(expression, environment)
    if isinstance(value, str):
        raise InputError(f'a number is needed here, not "{value}"', expression.place, "Strings take only == and !=.")
    return value


def is_true(expression: Expression, environment: Environment) -> bool:
    """Evaluate a condition: any number but 0 is true."""
    return _number(expression, environment) != 0


def rounds(loop: Loop | None, environment: Environment) -> list[Environment]:
    """Return the environment of each round of a loop. No loop means one round."""
    found = [environment]
    if loop is None:
        return found
    for binder in loop.binders:
        outer = found
        found = []
        for scope in outer:
            for value in _values(binder, scope):
                if len(found) == MAX_ROUNDS:
                    cause = f"the loop passes the limit of {MAX_ROUNDS:,} rounds"
                    raise InputError(cause, binder.place, "Narrow its range, or lower the parameter that sets it.")
                found.append({**scope, binder.variable: value})
        consume(len(found))
    return [scope for scope in found if loop.condition is None or is_true(loop.condition, scope)]


def _values(binder: Binder, environment: Environment) -> Iterable[Value]:
    if not binder.is_interval:
        return dict.fromkeys(evaluate(value, environment) for value in binder.values)
    low, high = (_number(bound, environment) for bound in binder.values)
    if not isinstance(low, int) or not isinstance(high, int):
        raise InputError(f"a range takes integers, not {low}..{high}", binder.place, "`//` divides and rounds down.")
    return range(low, high + 1)


def branches(toss: Toss, environment: Environment) -> list[tuple[Fraction, Process, Environment]]:
    """Return the branches of a probabilistic choice that have positive probability."""
    found = []
    for scope in rounds(toss.loop, environment):
        for weight, outcome in zip(toss.weights, toss.outcomes):
            probability = Fraction(_number(weight, scope))
            if not 0 <= probability <= 1:
                raise InputError(f"the probability {probability} is not between 0 and 1", weight.place)
            if probability:
                found.append((probability, outcome, scope))
    total = sum(probability for probability, _, _ in found)
    if total != 1:
        way_out = "Decimals are exact: write a third as 1/3."
        raise InputError(f"the probabilities sum to {total}, not 1", toss.place, way_out)
    return found


def channel_of(name: Name, environment: Environment) -> Channel:
    """Evaluate the subscripts of a name."""
    return (name.stem, *(evaluate(subscript, environment) for subscript in name.subscripts))


def label_of(name: Name, environment: Environment, index: str = "") -> str:
    """Return a label as schedulers write it. `index` is the string of bits that replication appends."""
    return show_channel(channel_of(name, environment)) + (f"^{index}" if index else "")


def show_values(values: Iterable[Value]) -> str:
    """Format values so that they read back the same."""
    return ",".join(f'"{value}"' if isinstance(value, str) else str(value) for value in values)


def show_channel(channel: Channel) -> str:
    """Format a channel with its subscripts."""
    return f"{channel[0]}[{show_values(channel[1:])}]" if len(channel) > 1 else str(channel[0])


def show_output(channel: Channel, payload: tuple[Value, ...]) -> str:
    """Format an output action."""
    return f"'{show_channel(channel)}" + (f"<{show_values(payload)}>" if payload else "")
