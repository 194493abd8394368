"""Find the expressions whose order of iteration matters, so that `guards` can check them in case they are sets."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from smtbisim.trusted.compiler.python.constructs import ABSENT, constant_of
from smtbisim.trusted.compiler.python.library import is_users

_IN_ANY_ORDER = all, any, bool, frozenset, isinstance, len, max, min, set, sorted, sum, type
"""With no `key`, these give the same result for any order of their first argument."""
_ORDERED_METHODS = "extend", "format", "from_iterable", "fromkeys", "join"
"""The methods that use the order of their arguments."""
_SET_METHODS = "copy", "difference", "intersection", "items", "keys", "symmetric_difference", "union"
"""The methods that may return a set or a view like one, and have no effect."""


def uses_of_order(parts: Sequence[ast.AST], fixed: Mapping[str, Any]) -> Iterator[tuple[ast.expr, str]]:
    """Yield each expression whose order may matter, with the name of the method of `Guard` that checks it.

    `parts` are all the nodes of some code, each before its children. `fixed` has the values of its free names.
    """
    # The nodes whose result is used in any order, such as the generator in `sum(len(name) for name in names)`.
    in_any_order = {id(part) for part in parts if isinstance(part, ast.SetComp)}
    for part in parts:
        if isinstance(part, ast.Set):
            in_any_order.update(map(id, part.elts))
        if isinstance(part, ast.Call):
            is_copy = id(part) in in_any_order and _calls_one_of(part, (list, tuple), fixed)
            if is_copy or _ignores_order(part, fixed):
                in_any_order.update(map(id, part.args[:1]))
                continue
            if isinstance(part.func, ast.Attribute) and part.func.attr == "pop":
                yield part.func.value, "popped"
                continue
        elif id(part) in in_any_order:
            continue
        for node in _read_in_order(part, fixed):
            if isinstance(node, ast.Starred):
                yield node.value, "each_ordered"
            elif not isinstance(node, ast.Constant | ast.Lambda | ast.GeneratorExp):
                yield node, "ordered"


def can_be_probed(node: ast.expr, fixed: Mapping[str, Any]) -> bool:
    """Tell whether an expression may give a set, and has no effect, so that a probe can evaluate it once more."""
    for part in ast.walk(node):
        if isinstance(part, ast.NamedExpr | ast.Yield | ast.YieldFrom):
            return False
        if isinstance(part, ast.Call):
            is_constructor = _calls_one_of(part, (set, frozenset, range), fixed)
            if not is_constructor and getattr(part.func, "attr", None) not in _SET_METHODS:
                return False
    return not isinstance(node, ast.Tuple | ast.List | ast.ListComp | ast.Dict | ast.DictComp)


def _read_in_order(node: ast.AST, fixed: Mapping[str, Any]) -> Sequence[ast.expr]:
    """Return the operands that a node iterates over, unpacks or formats."""
    match node:
        case ast.For(_, values) | ast.YieldFrom(values) | ast.FormattedValue(values) | ast.Starred(values, ast.Load()):
            return [values]
        case ast.AugAssign(_, ast.Add(), values) | ast.BinOp(ast.Constant(str()), ast.Mod(), values):
            return [values]
        case ast.Assign([ast.Tuple() | ast.List(), *_], values):
            return [values]
        case ast.ListComp(_, loops) | ast.GeneratorExp(_, loops) | ast.DictComp(_, _, loops):
            return [loop.iter for loop in loops]
        case ast.Call(callee, arguments) if _may_use_order(callee, fixed):
            return arguments
    return []


def _may_use_order(callee: ast.expr, fixed: Mapping[str, Any]) -> bool:
    """Tell whether a callee is a function of the standard library, or a method that is known to use an order.

    A user's function has probes of its own, and the functions of this package deal with sets themselves.
    """
    function = constant_of(callee, fixed)
    if function is ABSENT:
        return getattr(callee, "attr", None) in _ORDERED_METHODS
    if str(getattr(function, "__module__", "")).startswith("smtbisim."):
        return False
    return not is_users(getattr(function, "__wrapped__", function))


def _ignores_order(call: ast.Call, fixed: Mapping[str, Any]) -> bool:
    return _calls_one_of(call, _IN_ANY_ORDER, fixed) and all(keyword.arg != "key" for keyword in call.keywords)


def _calls_one_of(call: ast.Call, functions: Sequence[object], fixed: Mapping[str, Any]) -> bool:
    callee = constant_of(call.func, fixed)
    return any(callee is function for function in functions)
