"""Constant folding: evaluate an expression at compile time, if it reads only constants.

The size n counts as a constant here, in the form of a symbolic position. So `n - 1` folds to a position and
`(n + 2) - n` to 2. Whatever depends on the value of n, such as `n > 3`, stays `UNKNOWN`.
"""

from __future__ import annotations

import ast
from collections.abc import Iterator, Mapping
from typing import Any

from smtbisim.trusted.compiler.ir.positions import At, ExceptionKeepingDomain, Position
from smtbisim.trusted.compiler.ir.program import free_names
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.ir.values import is_value
from smtbisim.trusted.compiler.python.native import Native, Raised
from smtbisim.trusted.compiler.python.purity import PurityChecker, Reach
from smtbisim.trusted.support.limits import consume

UNKNOWN: Any = object()
"""Stands for a value that is not known at compile time. `None` cannot do that, as it is a value itself."""


def evaluate_statically(expression: ast.expr, constants: Mapping[str, Any], purity: PurityChecker) -> Any:
    """Return the value of an expression over constants, an `At` if that is a position, or else `UNKNOWN`."""
    names = free_names(expression)
    if not all(name in constants for name in names):
        return UNKNOWN
    consume(30)
    native = Native(expression, constants, purity)
    try:
        with ExceptionKeepingDomain(_AnySize()) as domain:
            positions = {name: Position(constants[name], domain) for name in names if type(constants[name]) is At}
            value = native.run(positions, lambda result, _: result, Reach())
    except (Raised, _DependsOnSize, Unsupported):
        # The expression stays in the program. So an error is reported if, and only if, some run gets that far.
        native.reach.check()
        return UNKNOWN
    if type(value) is Position:
        return value.at
    try:
        if is_value(value):
            return value
    except _DependsOnSize:  # a position within a tuple
        return UNKNOWN
    if positions or _is_transient(expression, value):  # the object might hold on to one of the positions
        return UNKNOWN
    return value


def _is_transient(expression: ast.expr, value: Any) -> bool:
    """Tell whether an object may be used up, or may be a closure over a name that is bound again later."""
    return isinstance(value, Iterator) or any(isinstance(part, ast.Lambda) for part in ast.walk(expression))


class _DependsOnSize(BaseException):
    """The answer to a question about positions depends on n."""


class _AnySize:
    """The position domain that knows nothing about n. It can only relate two positions that have the same anchor."""

    def difference(self, a: At, b: At) -> int:
        if a.anchor != b.anchor:
            raise _DependsOnSize
        return a.offset - b.offset

    def at_least(self, a: At, b: At, distance: int) -> bool:
        return self.difference(a, b) >= distance

    def residue(self, a: At, modulus: int) -> int:
        raise _DependsOnSize
