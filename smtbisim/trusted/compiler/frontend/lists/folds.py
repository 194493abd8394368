"""Reduce a list to one value: `any`, `all`, `index`, `next`, `min`, `max` and `functools.reduce`.

Each becomes a loop that keeps its result so far in a variable.
"""

from __future__ import annotations

import ast
import functools
import operator
from collections.abc import Callable
from typing import Any

from smtbisim.trusted.compiler.frontend.comprehensions import comprehend, for_each_fused
from smtbisim.trusted.compiler.frontend.iterables import lower_numbered, lower_source
from smtbisim.trusted.compiler.frontend.loops import early_exit, repeat
from smtbisim.trusted.compiler.frontend.needs import ANY_EFFECT, Needs, needs
from smtbisim.trusted.compiler.frontend.operands import lower_pure
from smtbisim.trusted.compiler.frontend.ordering import check_not_written
from smtbisim.trusted.compiler.frontend.state.context import Context
from smtbisim.trusted.compiler.frontend.state.items import Item, as_pair, as_value, negated
from smtbisim.trusted.compiler.frontend.state.scope import Scope
from smtbisim.trusted.compiler.frontend.state.static import UNKNOWN
from smtbisim.trusted.compiler.ir.program import Op
from smtbisim.trusted.compiler.ir.unsupported import Unsupported

Step = Callable[[ast.expr, ast.expr], ast.expr]
"""Takes the result so far and an entry, and returns an expression for the next result."""

_FUNCTION_MAKERS = functools.partial, operator.itemgetter, operator.attrgetter, functools.cmp_to_key
_REFERENCES = ast.Name, ast.Constant, ast.Attribute, ast.Tuple, ast.Load, ast.arguments, ast.arg, ast.keyword


def fold(ctx: Context, call: ast.Call, entries: ast.expr, start: ast.expr, step: Step) -> ast.Name:
    """Fold `entries` from the left, and return the variable that has the result. It is named after the call."""
    out = ctx.out
    result = out.temporary(call, start)
    first = len(out.code)
    for_each_fused(ctx, entries, lambda item: out.assign(result, step(result, as_value(item))))
    check_not_written(start, out.written_since(first))  # Python evaluates the start after the list
    return result


def lower_extra_argument(ctx: Context, node: ast.expr) -> ast.expr:
    """Lower an argument of a fold other than its list. It must be pure, as it is not evaluated in Python's order."""
    if needs(ctx, node) & ~Needs.SIZE:
        hint = "Give its value a variable first, or write the loop out."
        raise Unsupported("only the first list in a fold can read a list or have an effect", hint)
    return lower_pure(ctx, node)


def lower_search(
    ctx: Context, node: ast.expr, entries: ast.expr, test: Callable[[ast.expr], ast.expr], if_found: bool
) -> ast.expr:
    """Search for an entry that passes a test. The result is `if_found` if there is one, and else the opposite."""
    out = ctx.out
    result = out.temporary(node, ast.Constant(not if_found))
    with early_exit(ctx) as done:

        def stop_at_first(item: Item) -> None:
            with out.only_if(test(as_value(item))):
                out.assign(result, ast.Constant(if_found))
                out.jump(done)

        def go_on_to_the_end(item: Item) -> None:
            # Python builds a whole list first. So it computes the later entries, which may raise, but tests none.
            entry = as_value(item)
            condition = "(entry,) and result != if_found and passes"
            with out.only_if(
                out.template(condition, entry=entry, result=result, if_found=if_found, passes=test(entry))
            ):
                out.assign(result, ast.Constant(if_found))

        for_each_fused(ctx, entries, go_on_to_the_end if isinstance(entries, ast.ListComp) else stop_at_first)
    return result


def lower_any(ctx: Context, call: ast.Call) -> ast.expr:
    """Lower `any(entries)`."""
    return lower_search(ctx, call, call.args[0], lambda entry: entry, if_found=True)


def lower_all(ctx: Context, call: ast.Call) -> ast.expr:
    """Lower `all(entries)`."""
    return lower_search(ctx, call, call.args[0], negated, if_found=False)


def lower_index(ctx: Context, call: ast.Call, owner: ast.expr) -> ast.expr:
    """Lower `owner.index(value)`, for a list of length n."""
    out = ctx.out
    wanted = ctx.lower_and_save(call.args[0])
    result = out.temporary(call)
    with early_exit(ctx) as done:

        def compare(pair: Item) -> None:
            position, entry = as_pair(pair)
            with out.only_if(out.template("entry == wanted", entry=entry, wanted=wanted)):
                out.assign(result, position)
                out.jump(done)

        repeat(ctx, lower_numbered(ctx, owner), compare)
        out.emit(Op.DO, ast.Raise(out.template("error('the value is not in the list')", error=ValueError), None))
    return result


def lower_next(ctx: Context, call: ast.Call, generator: ast.GeneratorExp, default: ast.expr | None = None) -> ast.expr:
    """Lower `next(generator)` or `next(generator, default)`.

    Python evaluates what the generator runs over, then the default, and only then the first entry.
    """
    out = ctx.out
    source = None
    if default is None:
        otherwise = out.template("next(iter(()))", next=next, iter=iter)  # which raises `StopIteration`
    else:
        iterable = generator.generators[0].iter
        if (needs(ctx, default) | needs(ctx, iterable)) & ANY_EFFECT:
            source = lower_source(ctx, iterable)
        otherwise = out.save(ctx.lower_value(default), call)
    result = out.temporary(call)
    with early_exit(ctx) as done:

        def take(item: Item) -> None:
            out.assign(result, as_value(item))
            out.jump(done)

        comprehend(ctx, generator, take, first_source=source)
        out.assign(result, otherwise)
    return result


def lower_min_or_max(ctx: Context, call: ast.Call, function: Any) -> ast.expr:
    """Lower `min(entries)` or `max(entries)`, which may have a `key` and a `default`."""
    key: ast.expr = ast.Constant(None)
    default = None
    for keyword in call.keywords:
        if keyword.arg == "key":
            key = _lower_function(ctx, keyword.value)
        else:
            default = _lower_evaluated_once(ctx, keyword.value)
    return _fold_without_start(
        ctx,
        call,
        call.args[0],
        step="f(result, entry, key=key) if started else f([entry], key=key)",
        if_empty="f(())" if default is None else "default",
        parts={"f": function, "key": key, "default": default},
    )


def lower_reduce(ctx: Context, call: ast.Call) -> ast.expr:
    """Lower `functools.reduce(function, entries)`, which may have a start as well."""
    operation, entries, *rest = call.args
    function = _lower_function(ctx, operation)
    if rest:
        start = lower_extra_argument(ctx, rest[0])
        return fold(ctx, call, entries, start, lambda result, entry: ast.Call(function, [result, entry], []))
    return _fold_without_start(
        ctx,
        call,
        entries,
        step="f(result, entry) if started else entry",
        if_empty="reduce(f, ())",
        parts={"f": function, "reduce": functools.reduce},
    )


def _fold_without_start(
    ctx: Context, call: ast.Call, entries: ast.expr, step: str, if_empty: str, parts: dict[str, Any]
) -> ast.expr:
    """Fold from the first entry on. `step` and `if_empty` are templates over `parts`.

    The step can also use `result`, `entry`, and `started`, which says whether there has been an entry before.
    """
    out = ctx.out
    result = out.temporary(call, ast.Constant(None))
    started = out.temporary("`some`", ast.Constant(False))

    def take(item: Item) -> None:
        out.assign(result, out.template(step, result=result, entry=as_value(item), started=started, **parts))
        out.assign(started, ast.Constant(True))

    for_each_fused(ctx, entries, take)
    return out.save(out.template(f"result if started else {if_empty}", result=result, started=started, **parts), call)


def _lower_evaluated_once(ctx: Context, node: ast.expr) -> ast.expr:
    """Lower a function or a default. Python evaluates it once, but here it is put wherever the fold needs it."""
    value = lower_extra_argument(ctx, node)
    if ctx.out.static_value(value) is not UNKNOWN:
        return ctx.out.save(value, node)
    ctx.out.emit(Op.DO, value)  # it may raise, even if the fold never needs it
    return value


def _lower_function(ctx: Context, node: ast.expr) -> ast.expr:
    """Lower the function of a fold. Unless it is a constant, each step makes it anew, so it must hold no state."""
    value = _lower_evaluated_once(ctx, node)
    known = ctx.out.static_value(value)
    if known is not UNKNOWN:
        return ctx.out.constant(known)
    if not _is_stateless(ctx.scope, node):
        raise Unsupported("the function of a fold must be a constant or a plain `lambda`", "Write the loop out.")
    return value


def _is_stateless(scope: Scope, node: ast.AST) -> bool:
    """Tell whether an expression evidently makes no new object, other than a function over existing ones."""
    parts: list[ast.AST]
    if isinstance(node, ast.Lambda):
        parts = [node.args]
    elif isinstance(node, ast.Call) and any(scope.callee(node) is maker for maker in _FUNCTION_MAKERS):
        parts = [*node.args, *node.keywords]
    elif isinstance(node, ast.Subscript) and not isinstance(node.slice, ast.Slice):
        parts = [node.value]
    elif isinstance(node, ast.IfExp):
        parts = [node.body, node.orelse]
    elif isinstance(node, _REFERENCES):
        parts = list(ast.iter_child_nodes(node))
    else:
        return False
    return all(_is_stateless(scope, part) for part in parts)
