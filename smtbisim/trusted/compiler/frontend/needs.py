"""The effect analysis: does an expression need instructions of its own, or can it simply be run as Python?

The analysis reads only the text and the scope, and emits nothing. To report a need that is not there is harmless: the
expression is taken apart when it did not have to be. So any doubt counts as a need.
"""

from __future__ import annotations

import ast
import types
from collections.abc import Iterable
from enum import Flag, auto

from smtbisim import protocol
from smtbisim.trusted.compiler.frontend.state.context import Context
from smtbisim.trusted.compiler.frontend.state.scope import Binding, LocalFunction, Scope
from smtbisim.trusted.compiler.frontend.state.static import UNKNOWN
from smtbisim.trusted.compiler.ir.positions import At
from smtbisim.trusted.compiler.ir.program import free_names
from smtbisim.trusted.compiler.python.library import is_users


class Needs(Flag):
    """The reasons why an expression cannot simply be run."""

    NOTHING = 0
    SIZE = auto()
    """It may make a list or a range whose length depends on n."""
    LIST = auto()
    """It reads a list of length n."""
    SAMPLE = auto()
    """It names `sample`. That is an effect, but one that changes no variable and that nobody observes."""
    EFFECT = auto()
    """It may have any other effect: reveal, choose, assign, change a list, or never end."""


ANY_EFFECT = Needs.SAMPLE | Needs.EFFECT


def needs(ctx: Context, node: ast.expr) -> Needs:
    """Say why an expression cannot simply be run."""
    scope = ctx.scope
    bindings = _bindings_read(scope, node)
    parts = list(ast.walk(node))
    constants = [binding.constant for binding in bindings]
    constants += [scope.constant_of(part) for part in parts if type(part) is ast.Attribute]

    found = Needs.NOTHING
    if any(binding.field for binding in bindings):
        found |= Needs.LIST
    for constant in constants:
        if _must_be_inlined(ctx, constant):
            found |= Needs.SAMPLE if constant is protocol.sample else Needs.EFFECT
    may_make_a_list = any(type(part) is ast.List for part in parts) or any(map(is_helper, constants))
    if may_make_a_list and any(type(constant) is At for constant in constants):
        found |= Needs.SIZE
    for part in parts:
        if isinstance(part, ast.NamedExpr) or part in ctx.effectful_calls:
            found |= Needs.EFFECT
        elif isinstance(part, ast.Call):
            found |= _needs_of_call(scope, part)
    return found


def needs_of_all(ctx: Context, nodes: Iterable[ast.expr]) -> Needs:
    """Say why several expressions, taken as one, cannot simply be run."""
    return needs(ctx, ast.Tuple(list(nodes), ast.Load()))


def is_helper(thing: object) -> bool:
    """Tell whether a constant is a function that the user wrote."""
    return type(thing) is LocalFunction or (isinstance(thing, types.FunctionType) and is_users(thing))


def _must_be_inlined(ctx: Context, constant: object) -> bool:
    """Tell whether a constant is a function that cannot be run: a local one, or one that can reach a primitive."""
    if type(constant) is LocalFunction:
        return True
    return isinstance(constant, types.FunctionType) and ctx.purity.reach(constant).calls_language


def _needs_of_call(scope: Scope, call: ast.Call) -> Needs:
    function = scope.callee(call)
    if is_helper(function):
        # A helper that is given a list of length n can change it. One that is given n can loop without end.
        arguments = [*call.args, *(keyword.value for keyword in call.keywords)]
        if any(_may_be_size_or_list(scope, argument) for argument in arguments):
            return Needs.EFFECT
    elif function is range:
        bounds = [binding.constant for binding in _bindings_read(scope, call)]
        if any(bound is UNKNOWN or type(bound) is At for bound in bounds):
            return Needs.SIZE
    return Needs.NOTHING


def _may_be_size_or_list(scope: Scope, argument: ast.expr) -> bool:
    if not isinstance(argument, ast.Name | ast.Call | ast.ListComp):
        return False
    return any(binding.field or type(binding.constant) is At for binding in _bindings_read(scope, argument))


def _bindings_read(scope: Scope, node: ast.expr) -> list[Binding]:
    bindings = map(scope.find, free_names(node))
    return [binding for binding in bindings if binding]
