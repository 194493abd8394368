"""Comparisons: `in` on a list of length n, the order of two such lists, and chains such as `a < b < c`."""

from __future__ import annotations

import ast
from typing import Any

from smtbisim.trusted.compiler.frontend.iterables import lower_source, source_of_item
from smtbisim.trusted.compiler.frontend.lists.folds import lower_search
from smtbisim.trusted.compiler.frontend.lists.sums import lower_capped
from smtbisim.trusted.compiler.frontend.loops import early_exit, repeat
from smtbisim.trusted.compiler.frontend.needs import Needs, is_helper, needs
from smtbisim.trusted.compiler.frontend.operands import lower_in_order, lower_operation
from smtbisim.trusted.compiler.frontend.spans import Source, Span, has_n_entries
from smtbisim.trusted.compiler.frontend.state.context import Context
from smtbisim.trusted.compiler.frontend.state.emitter import Emitter
from smtbisim.trusted.compiler.frontend.state.items import Item, TapeList, as_pair, as_value, negated
from smtbisim.trusted.compiler.ir.unsupported import Unsupported


def lower_comparison(ctx: Context, node: ast.Compare) -> ast.expr:
    """Lower any comparison that needs instructions."""
    if len(node.ops) == 1:
        left, right = node.left, node.comparators[0]
        if isinstance(node.ops[0], ast.In | ast.NotIn) and is_long_list(ctx, right):
            return _lower_membership(ctx, node, left, right)
        if _may_be_long_list(ctx, left) or _may_be_long_list(ctx, right):
            return _lower_list_comparison(ctx, node, [left, right])
    return _lower_chain(ctx, node)


def is_long_list(ctx: Context, node: ast.expr) -> bool:
    """Tell whether an expression is evidently a list of length n, a slice of one, or a comprehension over one."""
    match node:
        case ast.Subscript(owner, ast.Slice()):
            return ctx.scope.is_list(owner)
        case ast.IfExp(_, one, other):
            return ctx.scope.is_list(one) and ctx.scope.is_list(other)
        case ast.ListComp(_, [ast.comprehension(iter=iterable)]):
            return is_long_list(ctx, iterable) or (isinstance(iterable, ast.Call) and bool(needs(ctx, iterable)))
    return ctx.scope.is_list(node)


def _may_be_long_list(ctx: Context, node: ast.expr) -> bool:
    if is_long_list(ctx, node):
        return True
    function = ctx.scope.callee(node)
    return (function is list or is_helper(function)) and bool(needs(ctx, node))


def _lower_chain(ctx: Context, node: ast.Compare) -> ast.expr:
    """Lower a comparison of two values or more. A sum among them is capped, by the constants beside it."""
    out = ctx.out
    operands = [node.left, *node.comparators]

    def lower_operand(operand: ast.expr) -> ast.expr:
        at = operands.index(operand)
        neighbours = [operands[other] for other in (at - 1, at + 1) if 0 <= other < len(operands)]
        return lower_capped(ctx, operand, neighbours)

    if not any(needs(ctx, operand) for operand in operands[2:]):
        return lower_operation(ctx, node, lower_operand)

    # Python evaluates a later operand only if the chain has held so far, so its instructions must be skipped too.
    result = out.temporary(node)
    done = out.new_label()
    left = out.save(lower_operand(node.left), node.left)
    for relation, operand in zip(node.ops, node.comparators):
        right = out.save(lower_operand(operand), operand)
        out.assign(result, ast.Compare(left, [relation], [right]))
        out.jump_unless(result, done)
        left = right
    out.place_label(done)
    return result


def _lower_membership(ctx: Context, node: ast.Compare, element: ast.expr, entries: ast.expr) -> ast.expr:
    wanted = ctx.lower_and_save(element)

    def matches(entry: ast.expr) -> ast.expr:
        return ctx.out.template("f(entry, wanted)", f=_is_in, entry=entry, wanted=wanted)

    found = lower_search(ctx, node, entries, matches, if_found=True)
    return found if isinstance(node.ops[0], ast.In) else negated(found)


def _is_in(entry: Any, wanted: Any) -> bool:
    """Run in the compiled program. It compares as `in` does, for which even NaN is equal to itself."""
    return wanted in (entry,)


def _lower_list_comparison(ctx: Context, node: ast.Compare, sides: list[ast.expr]) -> ast.expr:
    """Lower a comparison of two sides that may turn out to be lists of length n."""
    # A slice need not have n entries, so it cannot be made a list. The loop reads it in place.
    slices = [side for side in sides if isinstance(side, ast.Subscript) and is_long_list(ctx, side)]
    items = lower_in_order(ctx, sides, lambda side: None if side in slices else ctx.lower(side))
    if not slices and not any(isinstance(item, TapeList) for item in items):
        return ast.Compare(as_value(items[0]), node.ops, [as_value(items[1])])
    sources: list[Source] = []
    for side, item in zip(sides, items):
        if side in slices:
            sources.append(lower_source(ctx, side))
        else:
            sources.append(source_of_item(ctx, item, side))
    left, right = sources
    if not (isinstance(left, Span) and isinstance(right, Span) and _equally_long(ctx.out, left, right)):
        hint = "Compare them entry by entry, with `all(...)`."
        raise Unsupported("only lists that evidently have the same length can be compared", hint)
    slice_may_change = bool(slices) and Needs.EFFECT in needs(ctx, node)
    if slice_may_change or isinstance(node.ops[0], ast.Is | ast.IsNot | ast.In | ast.NotIn):
        hint = "Give each list a name, and compare by `==` or `<`."
        raise Unsupported("this comparison of lists is not supported", hint)
    return _compare_lexicographically(ctx, node, left, right)


def _compare_lexicographically(ctx: Context, node: ast.Compare, left: Span, right: Span) -> ast.expr:
    """Compare two lists of the same length. The first entries that differ decide. If none do, the lists are equal."""
    out = ctx.out
    (relation,) = node.ops
    result = out.temporary(node, ast.Compare(ast.Constant(0), [relation], [ast.Constant(0)]))
    pairs = Span(
        left.counters + right.counters,
        lambda values: [left.entry(values[:1]), right.entry(values[1:])],
        frozen=left.frozen + right.frozen,
    )
    with early_exit(ctx) as done:

        def compare(pair: Item) -> None:
            a, b = as_pair(pair)
            with out.only_if(out.template("not a == b", a=a, b=b)):
                if isinstance(relation, ast.Eq | ast.NotEq):
                    out.assign(result, ast.Constant(isinstance(relation, ast.NotEq)))
                else:
                    out.assign(result, ast.Compare(a, [relation], [b]))
                out.jump(done)

        repeat(ctx, pairs, compare)
    return result


def _equally_long(out: Emitter, left: Span, right: Span) -> bool:
    """Tell whether two spans over the tape are equally long: one is a shift of the other, or both have length n."""
    if not (left.fields and right.fields):
        return False
    one, other = left.counters[0], right.counters[0]
    start_shift = out.static_value(out.template("a - b", a=one.start, b=other.start))
    stop_shift = out.static_value(out.template("a - b", a=one.stop, b=other.stop))
    if one.step == other.step and type(start_shift) is int and start_shift == stop_shift:
        return True
    return has_n_entries(out, left) and has_n_entries(out, right)
