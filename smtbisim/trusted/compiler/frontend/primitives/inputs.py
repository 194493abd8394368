"""`size` and `secret`. They declare inputs, which a run finds in its variables and on its tape when it starts."""

from __future__ import annotations

import ast
from itertools import islice
from typing import Any

from smtbisim.trusted.compiler.frontend.iterables import lower_source
from smtbisim.trusted.compiler.frontend.loops import require_unconditional
from smtbisim.trusted.compiler.frontend.needs import needs
from smtbisim.trusted.compiler.frontend.operands import peek_constant
from smtbisim.trusted.compiler.frontend.primitives.claims import exclude_unless
from smtbisim.trusted.compiler.frontend.spans import Span, has_n_entries, is_public
from smtbisim.trusted.compiler.frontend.state.context import Context
from smtbisim.trusted.compiler.frontend.state.items import Item, TapeList, load
from smtbisim.trusted.compiler.frontend.state.static import UNKNOWN
from smtbisim.trusted.compiler.ir.positions import MAX_DISTANCE, SIZE, At
from smtbisim.trusted.compiler.ir.properties import Input
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.ir.values import MAX_VALUES, identity, options


def lower_size(ctx: Context, call: ast.Call, least: ast.expr | None = None) -> Item:
    """Lower `size(least)` to the constant n."""
    known = 1 if least is None else peek_constant(ctx, least)
    if type(known) is not int or not 0 <= known <= MAX_DISTANCE:
        raise Unsupported(
            f"`least` must be a constant from 0 to {MAX_DISTANCE}", "Write, for example, `size(least=3)`."
        )
    in_loop = require_unconditional(ctx) is not None
    if in_loop or ctx.declared.least is not None:
        raise Unsupported("`size` can be called only once", "Keep its result in a variable.")
    ctx.declared.least = known
    return ctx.out.n


def lower_secret(ctx: Context, call: ast.Call, values: ast.expr, count: ast.expr | None = None) -> Item:
    """Lower `secret(values)` or `secret(values, n)`. The secret is a value, a list of length n, or a position."""
    out = ctx.out
    if require_unconditional(ctx) is not None:
        hint = "For n secrets, write `secret(values, n)`."
        raise Unsupported("`secret` cannot stand in a loop over positions", hint)
    if count is not None and peek_constant(ctx, count) is None:  # `secret(values, None)`
        count = None
    if count is None and ctx.scope.callee(values) is range and needs(ctx, values):
        source = lower_source(ctx, values)
        if isinstance(source, Span):
            return _secret_position(ctx, call, source)

    given = constant_domain(ctx, values, "secret")
    length = None if count is None else out.static_value(ctx.lower_value(count))
    is_list = length is not None
    if is_list and not (type(length) is At and length == SIZE):
        hint = "For k secrets, call `secret(values)` k times."
        raise Unsupported("a secret list must have exactly n entries", hint)
    domain = tuple({identity(value): value for value in given}.values())
    if not domain:
        raise Unsupported("a secret needs at least one value", "Give a constant such as `range(4)` or a tuple.")
    storage = out.new_field(call) if is_list else out.new_variable(call)
    ctx.declared.secrets.append(Input("", storage, domain, is_list, out.place))  # it gets its name at the end
    out.final.add(storage)
    return TapeList(storage, fresh=True) if is_list else load(storage)


def _secret_position(ctx: Context, call: ast.Call, span: Span) -> Item:
    """Lower `secret(range(...))`. The input ranges over all positions, and an assumption narrows it to the range."""
    out = ctx.out
    start, stop, step = span.counters[0]
    if step != 1 or not is_public(out, span):
        hint = "Write `secret(range(n))`, and narrow it with `assume`."
        raise Unsupported("the values of a secret must be constants, or positions from 0 to n - 1", hint)
    position = out.temporary(call)
    ctx.declared.secrets.append(Input("", position.id, None, False, out.place))
    out.final.add(position.id)
    if not has_n_entries(out, span):
        with out.claiming():
            exclude_unless(out, out.template("start <= position < stop", start=start, position=position, stop=stop))
    return position


def constant_domain(ctx: Context, values: ast.expr, primitive: str) -> tuple[Any, ...]:
    """Evaluate the `values` of a `secret` or a `uniform` at compile time."""
    out = ctx.out
    before = out.checkpoint()
    primitive_calls = ctx.declared.primitive_calls
    known = out.static_value(out.template("(*f(values),)", f=_at_most, values=ctx.lower_value(values)))
    if out.changed_since(before) or ctx.declared.primitive_calls > primitive_calls:
        raise Unsupported(f"the values of `{primitive}` must have no effect", "Compute them on a line of their own.")
    if known is UNKNOWN:
        hint = "Give a constant such as `range(4)` or a tuple. Only a position, `secret(range(n))`, depends on n."
        raise Unsupported(f"the values of `{primitive}` must be a finite sequence of constants", hint)
    return tuple(options(known))


def _at_most(values: Any) -> Any:
    """Return just enough of the values for `options` to tell that they are too many. Those of a set are sorted."""
    if isinstance(values, set | frozenset):
        return options(values)
    return islice(values, MAX_VALUES + 1)
