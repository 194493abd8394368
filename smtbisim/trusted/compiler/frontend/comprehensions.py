"""Run a body over the entries of one of the user's expressions, which may be a comprehension or a generator.

No list is built for a generator. Its `for` clauses become nested loops, with the consumer's body innermost. So its
entries are computed as they are needed, just as in Python.
"""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence

from smtbisim.trusted.compiler.frontend.assignments import bind
from smtbisim.trusted.compiler.frontend.iterables import lower_source
from smtbisim.trusted.compiler.frontend.loops import Body, repeat
from smtbisim.trusted.compiler.frontend.needs import Needs, needs
from smtbisim.trusted.compiler.frontend.operands import lower_condition, peek_constant
from smtbisim.trusted.compiler.frontend.spans import Source
from smtbisim.trusted.compiler.frontend.state.context import Context
from smtbisim.trusted.compiler.frontend.state.items import Item
from smtbisim.trusted.compiler.frontend.state.scope import Binding, Scope
from smtbisim.trusted.compiler.ir.program import free_names, stored
from smtbisim.trusted.compiler.ir.values import is_value


def for_each(ctx: Context, node: ast.expr, body: Body, rebinds: Sequence[str] = ()) -> None:
    """Lower a body for each entry of an expression. `rebinds` are the names that the body assigns to."""
    if isinstance(node, ast.GeneratorExp):
        comprehend(ctx, node, body, rebinds)
        return
    if not set(rebinds).isdisjoint(free_names(node)):
        # A lazy iterator would see what the body assigns, so such a name must not be folded into it as a constant.
        ctx.scope.forget([name for name in _read_lazily(ctx, node) if name in rebinds])
    repeat(ctx, lower_source(ctx, node), body, rebinds)


def for_each_fused(ctx: Context, node: ast.expr, body: Body) -> None:
    """Like `for_each`, for a body that changes no list. This fuses the loop with that of a list comprehension.

    Python builds the whole list first. If the comprehension has no effect other than to sample, nobody can tell.
    """
    if isinstance(node, ast.ListComp) and Needs.EFFECT not in needs(ctx, node):
        comprehend(ctx, node, body)
    else:
        for_each(ctx, node, body)


def comprehend(
    ctx: Context,
    node: ast.ListComp | ast.GeneratorExp,
    body: Body,
    rebinds: Sequence[str] = (),
    first_source: Source | None = None,
) -> None:
    """Lower a body for each entry of a comprehension. The caller may have evaluated its `first_source` already.

    The comprehension has a scope of its own. Its first iterable is lowered outside that scope, and so is the body.
    """
    out = ctx.out
    clauses = node.generators
    outer = ctx.scope
    inner = Scope(outer.file, outer)
    for name in dict.fromkeys(_targets(clauses)):
        inner.names[name] = Binding(out.new_variable(name))

    def forget_from(depth: int) -> None:
        outer.forget(rebinds)
        inner.forget(_targets(clauses[depth:]))

    def lower_clause(depth: int) -> None:
        if depth == len(clauses):
            entry = ctx.lower(node.elt)
            with ctx.in_scope(outer):
                body(entry)
            return
        clause = clauses[depth]

        def iteration(entry: Item) -> None:
            skip = out.new_label()
            with ctx.in_scope(inner):
                bind(ctx, clause.target, entry, may_borrow=True)
                for test in clause.ifs:
                    if lower_condition(ctx, test, skip) is False:
                        break
                else:
                    lower_clause(depth + 1)
            out.place_label(skip)
            forget_from(depth + 1)

        forget_from(depth)
        if depth == 0 and first_source is not None:
            repeat(ctx, first_source, iteration, rebinds)
        else:
            for_each(ctx, clause.iter, iteration, rebinds)

    lower_clause(0)


def as_list_comprehension(generator: ast.GeneratorExp) -> ast.ListComp:
    """Return a generator as if it stood in square brackets."""
    return ast.copy_location(ast.ListComp(generator.elt, generator.generators), generator)


def _targets(clauses: Sequence[ast.comprehension]) -> Iterator[str]:
    return stored(*(clause.target for clause in clauses))


def _read_lazily(ctx: Context, node: ast.AST) -> list[str]:
    """Return the names that an iterator may read while the loop over it is running."""
    if isinstance(node, ast.Lambda | ast.GeneratorExp):
        return free_names(node)
    names = [name for part in ast.iter_child_nodes(node) for name in _read_lazily(ctx, part)]
    if names and isinstance(node, ast.Call) and is_value(peek_constant(ctx, node)):
        return []  # a call that gives a plain value is done with them, as `sorted(t, key=lambda v: v ^ k)` is
    return names
