"""Recursion as deep as memory allows.

A recursive function is written as a generator, with `result = yield f(x)` in place of `result = f(x)`.
"""

from __future__ import annotations

from collections.abc import Generator
from typing import Any, TypeAlias, TypeVar, cast

T = TypeVar("T")

Call: TypeAlias = Generator[Any, Any, T]


def run(call: Call[T]) -> T:
    """Return the result of a call, running the calls that it yields on a stack of our own."""
    stack: list[Call[Any]] = [call]
    result = None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as stop:
            stack.pop()
            result = stop.value
    return cast(T, result)
