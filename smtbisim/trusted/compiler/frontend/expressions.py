"""Expressions. `lower_expression` decides which module handles each kind, and every recursion comes back to it.

An expression that needs no instructions stays Python. Any other is taken apart, in Python's order of evaluation. The
operators that may skip an operand (`and`, `or`, `if`-`else`) become jumps here.
"""

from __future__ import annotations

import ast

from smtbisim import protocol
from smtbisim.trusted.compiler.frontend.assignments import bind
from smtbisim.trusted.compiler.frontend.calls import lower_helper_call
from smtbisim.trusted.compiler.frontend.lists import construction, sums
from smtbisim.trusted.compiler.frontend.lists.built_ins import lower_built_in_call
from smtbisim.trusted.compiler.frontend.lists.comparisons import lower_comparison
from smtbisim.trusted.compiler.frontend.needs import ANY_EFFECT, Needs, is_helper, needs
from smtbisim.trusted.compiler.frontend.operands import lower_condition, lower_in_order, lower_operation, lower_pure
from smtbisim.trusted.compiler.frontend.primitives.table import is_primitive, lower_primitive_call
from smtbisim.trusted.compiler.frontend.state.context import Context
from smtbisim.trusted.compiler.frontend.state.items import Item, TapeList, as_value, has_star, load, negated
from smtbisim.trusted.compiler.frontend.state.static import UNKNOWN
from smtbisim.trusted.compiler.ir.program import Op
from smtbisim.trusted.compiler.ir.unsupported import Unsupported


def lower_expression(ctx: Context, node: ast.expr) -> Item:
    """Emit the instructions that an expression needs, and return what is left of it."""
    with ctx.at(node):
        needed = needs(ctx, node)
        if not needed:
            return lower_pure(ctx, node)
        item: Item | None = None
        match node:
            case ast.Name():
                item = _lower_name(ctx, node)
            case ast.NamedExpr():
                item = _lower_walrus(ctx, node)
            case ast.BoolOp():
                item = _lower_short_circuit(ctx, node)
            case ast.IfExp():
                item = _lower_conditional(ctx, node)
            case ast.Tuple(parts) if not has_star(parts):
                item = _lower_tuple(ctx, parts)
            case ast.Lambda() | ast.SetComp() | ast.DictComp() | ast.GeneratorExp():
                item = _lower_closure(ctx, node, needed)
            case ast.Call():
                item = _lower_call(ctx, node)
            case ast.Compare():
                item = lower_comparison(ctx, node)
            case ast.Subscript(owner, ast.Slice()):
                if ctx.scope.is_list(owner):
                    item = construction.lower_copy(ctx, node, node)
            case ast.Subscript():
                item = _lower_index(ctx, node)
            case ast.ListComp():
                item = construction.lower_list_comprehension(ctx, node)
            case ast.BinOp(op=ast.Mult()):
                item = construction.lower_repetition(ctx, node)
            case ast.BinOp(op=ast.Mod() | ast.BitAnd()):
                item = sums.lower_residue(ctx, node)
        if item is None:  # the operation itself is plain Python, and only its operands need instructions
            return lower_operation(ctx, node)
        return item


def _lower_call(ctx: Context, call: ast.Call) -> Item | None:
    function = ctx.scope.callee(call)
    if is_helper(function):
        return lower_helper_call(ctx, call, function)
    if is_primitive(function):
        return lower_primitive_call(ctx, call, function)
    return lower_built_in_call(ctx, call)


def _lower_name(ctx: Context, node: ast.Name) -> Item:
    binding = ctx.scope.lookup(node.id)
    if not binding.field:
        return lower_pure(ctx, node)
    if binding.constant is UNKNOWN:
        ctx.out.emit(Op.DO, load(binding.variable))  # which fails if the name is not bound
    return TapeList(binding.field)


def _lower_tuple(ctx: Context, parts: list[ast.expr]) -> Item:
    items = lower_in_order(ctx, parts, ctx.lower)
    if all(isinstance(item, ast.expr) for item in items):
        return as_value(items)
    return items


def _lower_index(ctx: Context, node: ast.Subscript) -> ast.expr:
    owner, index = lower_in_order(ctx, [node.value, node.slice], ctx.lower)
    if isinstance(owner, TapeList):
        return ctx.out.result_of(Op.LOAD, node, as_value(index), owner.field)
    return ast.Subscript(as_value(owner), as_value(index), ast.Load())


def _lower_closure(ctx: Context, node: ast.expr, needed: Needs) -> ast.expr:
    """Lower a lambda, a generator, or a set or dict comprehension. It is never taken apart, so it must be pure."""
    if needed is Needs.SIZE:
        return lower_pure(ctx, node)
    if isinstance(node, ast.GeneratorExp):
        hint = "Use a list comprehension, or give it to `any`, `all`, `sum`, `min`, `max` or `next`."
        raise Unsupported("a generator that reads a list or has an effect cannot stand here", hint)
    hint = "Use a list comprehension or a loop, or read the entries into variables first."
    raise Unsupported("a lambda, set or dict comprehension cannot read a list or have an effect", hint)


def _lower_walrus(ctx: Context, node: ast.NamedExpr) -> ast.expr:
    target = node.target
    value = ctx.lower_value(node.value)
    binding = ctx.scope.find(target.id)
    if binding and binding.assigned_once and ctx.scope.callee(node.value) is protocol.size:
        # Every run calls `size` exactly once. So `n := size()` makes a constant, as `n = size()` does.
        binding.volatile = False
    bind(ctx, target, value)
    return lower_pure(ctx, ast.copy_location(load(target.id), target))


def _lower_short_circuit(ctx: Context, node: ast.BoolOp) -> ast.expr:
    """Lower `and` or `or`. Each operand in turn goes to one variable, and a run leaves when an operand decides."""
    out = ctx.out
    result = out.temporary(node)
    done = out.new_label()
    for number, operand in enumerate(node.values):
        value = ctx.lower_value(operand)
        if operand is node.values[-1]:
            goes_on = False
        elif isinstance(node.op, ast.And):
            goes_on = out.static_value(negated(negated(value)))
        else:
            goes_on = out.static_value(negated(value))
        if goes_on is True:
            continue
        if goes_on is False and not out.pending_jumps[done]:  # every run ends with this operand
            return value
        out.assign(result, value)
        if goes_on is False:
            break
        _leave_if_decided(ctx, node, number, result, done)
    out.place_label(done)
    return result


def _leave_if_decided(ctx: Context, node: ast.BoolOp, number: int, value: ast.Name, done: int) -> None:
    """Jump to `done` if the `value` of the operand with this number decides the result."""
    out = ctx.out
    # The test counts as one of the user's branches only if it guards an effect.
    is_branch = any(needs(ctx, later) & ANY_EFFECT for later in node.values[number + 1 :])
    with ctx.at(node.values[number]):
        if isinstance(node.op, ast.And):
            out.jump_unless(value, done, branch=is_branch)
        else:
            rest = out.new_label()
            out.jump_unless(value, rest, branch=is_branch)
            out.jump(done)
            out.place_label(rest)


def _lower_conditional(ctx: Context, node: ast.IfExp) -> Item:
    out = ctx.out
    otherwise = out.new_label()
    done = out.new_label()
    known = lower_condition(ctx, node.test, otherwise)
    if known is not None:
        return lower_expression(ctx, node.body if known else node.orelse)
    result = out.temporary(node)
    out.assign(result, ctx.lower_value(node.body))
    out.jump(done)
    out.place_label(otherwise)
    out.assign(result, ctx.lower_value(node.orelse))
    out.place_label(done)
    return result
