"""`sum(entries)` and `name.count(value)`.

A variable can take only a bounded number of values, and a sum of n terms cannot be kept in one. But the expression
around it often needs less than the exact sum:

- Under `% m` or `& mask`, it is enough to add modulo a constant.
- In a comparison with constants, it is enough to stop adding just above the largest of them.

The steps that the compiled loops take are in `ir.sums`.
"""

from __future__ import annotations

import ast
import math
from collections.abc import Sequence

from smtbisim.trusted.compiler.frontend.lists.folds import Step, fold, lower_extra_argument
from smtbisim.trusted.compiler.frontend.needs import needs
from smtbisim.trusted.compiler.frontend.operands import lower_operation, peek_constant
from smtbisim.trusted.compiler.frontend.state.context import Context
from smtbisim.trusted.compiler.ir.sums import add, add_up_to, is_finite, whole
from smtbisim.trusted.compiler.ir.unsupported import Unsupported


def counted_list(ctx: Context, node: ast.expr) -> ast.expr | None:
    """Return `name` if an expression is `name.count(value)`, and that names a list of length n."""
    match node:
        case ast.Call(ast.Attribute(owner, "count"), [_], []) if ctx.scope.is_list(owner):
            return owner
    return None


def is_sum(ctx: Context, node: ast.expr) -> bool:
    """Tell whether an expression is a call of `sum` or `count` that has to become a loop."""
    match node:
        case ast.Call(_, [entries, *start], []) if ctx.scope.callee(node) is sum:
            return len(start) <= 1 and not isinstance(entries, ast.Starred) and bool(needs(ctx, entries))
    return counted_list(ctx, node) is not None


def lower_exact_sum(ctx: Context, call: ast.Call) -> ast.expr:
    """Lower a sum as it stands. A back end will reject it if it does turn out to grow without bound."""
    if ctx.scope.is_list(call.args[0]) or counted_list(ctx, call) is not None:
        hint = "In the same expression, take it modulo a number or compare it with a constant, as in `>= 2`."
        raise Unsupported("this sum grows without bound", hint, "Only `allow` takes an exact sum.")
    return _lower_sum(ctx, call, lambda total, term: ctx.out.template("add(a, b)", add=add, a=total, b=term))


def lower_residue(ctx: Context, node: ast.BinOp) -> ast.expr | None:
    """Lower `x % m` or `x & mask`. Return `None` unless `x` has a long sum and the rest is a positive constant."""
    if not _has_long_sum(ctx, node.left):
        return None
    constant = peek_constant(ctx, node.right)
    if type(constant) is not int or constant <= 0:
        return None
    modulus = constant if isinstance(node.op, ast.Mod) else 1 << constant.bit_length()
    return ast.BinOp(_lower_modulo(ctx, node.left, modulus), node.op, ast.Constant(constant))


def lower_capped(ctx: Context, node: ast.expr, compared_with: Sequence[ast.expr]) -> ast.expr:
    """Lower a value that is only compared with some others. If it is a long sum and they are constants, cap it."""
    if not (is_sum(ctx, node) and _has_long_sum(ctx, node)):
        return ctx.lower_value(node)
    assert isinstance(node, ast.Call)
    numbers = []
    for other in compared_with:
        known = peek_constant(ctx, other)
        if type(known) in (tuple, list, set, range):  # as in `sum(xs) in (0, 2)`
            numbers.extend(known)
        else:
            numbers.append(known)
    if not numbers or not all(map(is_finite, numbers)):
        return ctx.lower_value(node)

    def step(total: ast.expr, term: ast.expr) -> ast.expr:
        return ctx.out.template("add(a, b, cap)", add=add_up_to, a=total, b=term, cap=cap)

    cap = math.floor(max(numbers)) + 1
    with ctx.at(node):
        return _lower_sum(ctx, node, step)


def _has_long_sum(ctx: Context, node: ast.expr) -> bool:
    """Tell whether an expression is a polynomial in a sum whose number of terms may not be fixed."""
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult(), right):
            return _has_long_sum(ctx, left) or _has_long_sum(ctx, right)
        case ast.UnaryOp(ast.USub(), operand):
            return _has_long_sum(ctx, operand)
        case ast.Call(_, [ast.ListComp(_, clauses) | ast.GeneratorExp(_, clauses), *_]):
            return is_sum(ctx, node) and any(needs(ctx, clause.iter) for clause in clauses)
    return is_sum(ctx, node)


def _lower_modulo(ctx: Context, node: ast.expr, modulus: int) -> ast.expr:
    """Lower an integer to one that is congruent to it. That commutes with `+`, `-` and `*`."""
    out = ctx.out

    def step(total: ast.expr, term: ast.expr) -> ast.expr:
        return out.template("(whole(a) + whole(b)) % m", whole=whole, a=total, b=term, m=modulus)

    if not _has_long_sum(ctx, node):
        return out.template("whole(a)", whole=whole, a=ctx.lower_value(node))
    if isinstance(node, ast.Call):
        with ctx.at(node):
            return _lower_sum(ctx, node, step)
    return lower_operation(ctx, node, lambda operand: _lower_modulo(ctx, operand, modulus))


def _lower_sum(ctx: Context, call: ast.Call, step: Step) -> ast.expr:
    """Lower a call of `sum` or `count`, with `step` in place of addition."""
    out = ctx.out
    counted = counted_list(ctx, call)
    if counted is None:
        entries, *rest = call.args
        start = lower_extra_argument(ctx, rest[0]) if rest else ast.Constant(0)
        return fold(ctx, call, entries, start, step)
    wanted = out.save(ctx.lower_value(call.args[0]), call)

    def count(total: ast.expr, entry: ast.expr) -> ast.expr:
        return step(total, out.template("not not entry == wanted", entry=entry, wanted=wanted))

    return fold(ctx, call, counted, ast.Constant(0), count)
