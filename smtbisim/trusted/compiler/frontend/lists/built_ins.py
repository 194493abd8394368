"""The built-in functions and the methods that can take a list of length n. To support another, add a case here.

A call that has no case is an ordinary operation. Its arguments must then be values, so a list of length n is rejected.
"""

from __future__ import annotations

import ast
import functools

from smtbisim.trusted.compiler.frontend.comprehensions import as_list_comprehension
from smtbisim.trusted.compiler.frontend.lists import folds, sums
from smtbisim.trusted.compiler.frontend.lists.construction import lower_copy
from smtbisim.trusted.compiler.frontend.needs import ANY_EFFECT, Needs, needs, needs_of_all
from smtbisim.trusted.compiler.frontend.operands import lower_operation, lower_pure
from smtbisim.trusted.compiler.frontend.ordering import check_not_written
from smtbisim.trusted.compiler.frontend.state.context import Context
from smtbisim.trusted.compiler.frontend.state.items import Item, TapeList, as_value, has_star
from smtbisim.trusted.compiler.ir.unsupported import Unsupported

_READ_EVERY_ENTRY = tuple, list, set, frozenset, sorted, dict, bytes


def lower_built_in_call(ctx: Context, call: ast.Call) -> Item | None:
    """Lower a call that may read a whole list. Return `None` if it is an ordinary operation."""
    function = ctx.scope.callee(call)
    keywords = [keyword.arg for keyword in call.keywords]
    if has_star(call.args):
        return None
    if sums.is_sum(ctx, call):
        return sums.lower_exact_sum(ctx, call)
    if isinstance(call.func, ast.Attribute) and ctx.scope.is_list(call.func.value):
        return _lower_method(ctx, call, call.func.value, call.func.attr)
    match call.args, keywords:
        case [sequence], [] if function is len:
            return _lower_len(ctx, sequence)
        case [_], [] if function is any:
            return folds.lower_any(ctx, call)
        case [_], [] if function is all:
            return folds.lower_all(ctx, call)
        case [_], _ if (function is min or function is max) and set(keywords) <= {"key", "default"}:
            return folds.lower_min_or_max(ctx, call, function)
        case [one, other], [] if function is min:  # `min(sum(xs), 2)` is a way to cap a sum
            return lower_operation(
                ctx, call, lambda part: sums.lower_capped(ctx, part, [other if part is one else one])
            )
        case [ast.GeneratorExp() as generator, *default], [] if function is next and len(default) <= 1:
            return folds.lower_next(ctx, call, generator, *default)
        case [_, _, *start], [] if function is functools.reduce and len(start) <= 1:
            return folds.lower_reduce(ctx, call)
        case [ast.GeneratorExp() as generator], _ if any(function is reader for reader in _READ_EVERY_ENTRY):
            return _lower_with_list(ctx, call, generator)
        case [ast.GeneratorExp() as generator], [] if _is_join_of_a_literal(call.func):
            return _lower_with_list(ctx, call, generator)
        case [iterable], [] if function is list:
            return lower_copy(ctx, iterable, call)
    return None


def _lower_method(ctx: Context, call: ast.Call, owner: ast.expr, method: str) -> Item:
    """Lower a call of a method of a list of length n. `count` is a kind of sum, and does not come here."""
    match method, call.args, call.keywords:
        case "copy", [], []:
            return lower_copy(ctx, owner, call)
        case "index", [_], []:
            return folds.lower_index(ctx, call, owner)
    hint = "Start from `[None] * n`, and assign to its entries."
    raise Unsupported(f"`{method}` is not supported on a list of length n", hint)


def _lower_len(ctx: Context, sequence: ast.expr) -> ast.expr:
    item = ctx.lower(sequence)
    if isinstance(item, TapeList):
        return ctx.out.n
    return ctx.out.template("len(value)", len=len, value=as_value(item))


def _is_join_of_a_literal(function: ast.expr) -> bool:
    return isinstance(function, ast.Attribute) and function.attr == "join" and isinstance(function.value, ast.Constant)


def _lower_with_list(ctx: Context, call: ast.Call, generator: ast.GeneratorExp) -> Item:
    """Lower a call that reads its generator to the end, as if the generator stood in square brackets.

    That moves the entries before the keyword arguments, while Python computes them after. So they must not interfere.
    """
    comprehension = as_list_comprehension(generator)
    if ctx.scope.callee(call) is list and not call.keywords:
        return ctx.lower(comprehension)
    keywords = [keyword.value for keyword in call.keywords]
    keywords_need = needs_of_all(ctx, keywords)
    if keywords_need & ANY_EFFECT or (keywords_need and Needs.EFFECT in needs(ctx, generator)):
        raise Unsupported("the order of these effects is not supported", "Give the keyword's value a variable first.")
    first = len(ctx.out.code)
    pure_keywords = [lower_pure(ctx, keyword) for keyword in keywords if not needs(ctx, keyword)]
    result = lower_operation(ctx, ast.Call(call.func, [comprehension], call.keywords))
    for keyword in pure_keywords:
        check_not_written(keyword, ctx.out.written_since(first))
    return result
