"""`sample`, `choose` and `reveal`. Each has an instruction of its own."""

from __future__ import annotations

import ast

from smtbisim.trusted.compiler.frontend.comprehensions import as_list_comprehension, for_each_fused
from smtbisim.trusted.compiler.frontend.iterables import lower_source, source_of_item
from smtbisim.trusted.compiler.frontend.lists.construction import collect
from smtbisim.trusted.compiler.frontend.loops import repeat
from smtbisim.trusted.compiler.frontend.needs import Needs, needs_of_all
from smtbisim.trusted.compiler.frontend.spans import Source
from smtbisim.trusted.compiler.frontend.state.context import Context
from smtbisim.trusted.compiler.frontend.state.items import Item, TapeList, as_value
from smtbisim.trusted.compiler.ir.positions import END, At
from smtbisim.trusted.compiler.ir.program import Op
from smtbisim.trusted.compiler.ir.unsupported import Unsupported


def lower_sample(ctx: Context, call: ast.Call, values: ast.expr) -> Item:
    """Lower `sample(values)`."""
    options = _lower_options(ctx, values, if_unbounded="a probability that depends on n is not supported")
    return ctx.out.result_of(Op.SAMPLE, call, options)


def lower_choose(ctx: Context, call: ast.Call, values: ast.expr) -> Item:
    """Lower `choose(values)`."""
    options = _lower_options(ctx, values, if_unbounded="the number of choices cannot depend on n")
    return ctx.out.result_of(Op.CHOOSE, call, options)


def _lower_options(ctx: Context, values: ast.expr, if_unbounded: str) -> ast.expr:
    """Lower the values to pick from. Reject a list of length n, and a range with exactly one bound near n."""
    item = ctx.lower(values)
    bounds = [ctx.out.static_value(bound) for bound in item.args] if isinstance(item, ast.Call) else []
    near_n = [bound for bound in bounds if type(bound) is At and bound.anchor == END]
    if isinstance(item, TapeList) or (ctx.scope.callee(values) is range and len(near_n) == 1):
        hint = "Draw or choose at each position in a loop. A `secret` is no substitute, as it is not random."
        raise Unsupported(if_unbounded, hint)
    return as_value(item)


def lower_reveal(ctx: Context, call: ast.Call, *arguments: ast.expr) -> None:
    """Lower `reveal(*arguments)`, to one instruction for each value.

    Python evaluates all the arguments before any is revealed. That matters only if one of them has an effect. Otherwise
    each value is revealed as soon as it is known, and no list has to be stored.
    """

    def reveal(item: Item) -> None:
        ctx.out.emit(Op.REVEAL, as_value(item))

    if Needs.EFFECT in needs_of_all(ctx, arguments):
        sources = [_evaluate_argument(ctx, argument, is_last=argument is arguments[-1]) for argument in arguments]
        for source in sources:
            repeat(ctx, source, reveal)
        return
    for argument in arguments:
        with ctx.at(argument):
            if isinstance(argument, ast.Starred):
                for_each_fused(ctx, argument.value, reveal)
            else:
                reveal(ctx.lower(argument))


def _evaluate_argument(ctx: Context, argument: ast.expr, is_last: bool) -> Source:
    """Evaluate an argument of `reveal` here, and return its values for later."""
    if not isinstance(argument, ast.Starred):
        return [ctx.lower_and_save(argument)]
    iterable = argument.value
    if isinstance(iterable, ast.GeneratorExp):
        iterable = as_list_comprehension(iterable)
    source = lower_source(ctx, iterable)
    if is_last or isinstance(source, list):
        return source
    snapshot = collect(ctx, source, iterable)  # a later argument may change the list
    return source_of_item(ctx, snapshot, iterable)
