"""Make lists: by a comprehension, by `[value] * n`, or as a copy.

A list with exactly n entries goes to a new field of the tape. One whose length does not depend on n is *short*, and is
a value in a variable. No other length is supported.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence
from dataclasses import replace

from smtbisim.trusted.compiler.frontend.comprehensions import comprehend
from smtbisim.trusted.compiler.frontend.iterables import lower_source
from smtbisim.trusted.compiler.frontend.loops import Body, repeat
from smtbisim.trusted.compiler.frontend.spans import Counter, Source, Span, grows_with_n, has_n_entries, over_positions
from smtbisim.trusted.compiler.frontend.state.context import Context
from smtbisim.trusted.compiler.frontend.state.emitter import Emitter
from smtbisim.trusted.compiler.frontend.state.items import Item, TapeList, as_entry
from smtbisim.trusted.compiler.ir.positions import SIZE, At
from smtbisim.trusted.compiler.ir.program import Op
from smtbisim.trusted.compiler.ir.unsupported import Unsupported

_WRONG_LENGTH = "a list must have exactly n entries, or a fixed number of them"
_USE_RANGE_N = "Make it over `range(n)`, with `None` where there is no entry."


def lower_copy(ctx: Context, iterable: ast.expr, node: ast.expr) -> Item:
    """Return a new list of the entries of an iterable. It is named after `node`."""
    return collect(ctx, lower_source(ctx, iterable), node)


def lower_list_comprehension(ctx: Context, node: ast.ListComp) -> Item:
    """Lower a list comprehension to a new list."""
    first, *others = node.generators
    if isinstance(first.iter, ast.GeneratorExp):
        return _short_list(ctx.out, node, lambda append: comprehend(ctx, node, append))
    source = lower_source(ctx, first.iter)
    if (first.ifs or others) and has_n_entries(ctx.out, source):
        cause = "a list must have exactly n entries, so it can have no `if` and only one `for`"
        raise Unsupported(cause, _USE_RANGE_N)
    return collect(ctx, source, node, comprehension=node)


def lower_repetition(ctx: Context, node: ast.BinOp) -> Item | None:
    """Lower `[value] * count` or `count * [value]`. Return `None` for any other product."""
    out = ctx.out

    def evaluate(part: ast.expr) -> ast.expr:
        return out.save(as_entry(ctx.lower(part)), part)

    match node.left, node.right:
        case (ast.List([ast.Starred()]), _):
            return None
        case (ast.List([entry]), count):
            value = evaluate(entry)
            length = evaluate(count)
            product = "[value] * length"
        case (count, ast.List([entry])) if not isinstance(entry, ast.Starred):
            length = evaluate(count)
            value = evaluate(entry)
            product = "length * [value]"
        case _:
            return None
    known = out.static_value(length)
    if type(known) is not At:
        return out.template(product, value=value, length=length)
    if known != SIZE:
        raise Unsupported(_WRONG_LENGTH, "Write `[value] * n`.")
    return collect(ctx, over_positions(out, lambda _: value), node)


def collect(ctx: Context, source: Source, node: ast.expr, comprehension: ast.ListComp | None = None) -> Item:
    """Return a new list, named after `node`, of the entries of a source.

    If the source is what a `comprehension` runs over, the list has the entries of that instead.
    """
    out = ctx.out
    if isinstance(source, Span):
        if has_n_entries(out, source):
            field = out.new_field(node)
            # The source may count in any way, as `range(1, n + 1)` does. So the new list gets a counter of its own.
            counters = (*source.counters, Counter(ast.Constant(0), None, 1))
            numbered = replace(source, counters=counters, entry=lambda values: source.entry(values[:-1]))
            store_entries(ctx, field, numbered, len(counters) - 1, comprehension)
            return TapeList(field, fresh=True)
        if grows_with_n(out, source):
            raise Unsupported(_WRONG_LENGTH, _USE_RANGE_N)
    return _short_list(out, node, lambda append: _iterate(ctx, source, append, comprehension))


def store_entries(ctx: Context, field: str, span: Span, counter: int, comprehension: ast.ListComp | None) -> None:
    """Store each entry of a span, or of a comprehension over it, at the position that is in this `counter` of it."""
    position: ast.expr

    def entry(values: Sequence[ast.expr]) -> Item:
        nonlocal position
        position = values[counter]
        return span.entry(values)

    def store(item: Item) -> None:
        ctx.out.emit(Op.STORE, position, as_entry(item), field=field)

    _iterate(ctx, replace(span, entry=entry), store, comprehension)


def _iterate(ctx: Context, source: Source, body: Body, comprehension: ast.ListComp | None) -> None:
    if comprehension is None:
        repeat(ctx, source, body)
    else:
        comprehend(ctx, comprehension, body, first_source=source)


def _short_list(out: Emitter, node: ast.expr, fill: Callable[[Body], None]) -> ast.expr:
    """Return a short list. `fill` gets a body that appends one entry, and emits the loop around it."""
    entries = out.temporary(node, out.template("()"))

    def append(item: Item) -> None:
        out.assign(entries, out.template("(*entries, entry)", entries=entries, entry=as_entry(item)))

    fill(append)
    return out.template("[*entries]", entries=entries)
