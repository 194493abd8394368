"""`assume` and `allow`. They say which inputs count, and which pairs of them must look alike.

Their instructions are marked as part of the claim. The protocol's behaviour is compiled without those, so they must
have no effect on the rest. An `allow` copies each value to a variable or a field of its own, which `lower` reports at
the end.
"""

from __future__ import annotations

import ast
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from smtbisim.trusted.compiler.frontend.comprehensions import as_list_comprehension
from smtbisim.trusted.compiler.frontend.iterables import lower_span, span_of_list
from smtbisim.trusted.compiler.frontend.lists.comparisons import is_long_list
from smtbisim.trusted.compiler.frontend.lists.construction import store_entries
from smtbisim.trusted.compiler.frontend.loops import require_unconditional
from smtbisim.trusted.compiler.frontend.primitives.counting import allow_by_counting
from smtbisim.trusted.compiler.frontend.spans import Span, is_public
from smtbisim.trusted.compiler.frontend.state.context import Context
from smtbisim.trusted.compiler.frontend.state.emitter import Emitter
from smtbisim.trusted.compiler.frontend.state.items import Item, TapeList, negated, split_tuple
from smtbisim.trusted.compiler.frontend.state.static import UNKNOWN
from smtbisim.trusted.compiler.ir.program import Op
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.ir.values import MUTABLE


def lower_assume(ctx: Context, call: ast.Call, condition: ast.expr) -> None:
    """Lower `assume(condition)`."""
    ctx.declared.assumed.append(ast.unparse(condition))
    with _claim(ctx):
        exclude_unless(ctx.out, ctx.lower_value(condition))


def exclude_unless(out: Emitter, condition: ast.expr) -> None:
    """Exclude the inputs on which a run gets here and a condition fails."""
    with out.only_if(negated(condition)):
        out.emit(Op.EXCLUDE)


def lower_allow(ctx: Context, call: ast.Call, *arguments: ast.expr) -> None:
    """Lower `allow(*arguments)`."""
    require_unconditional(ctx)
    for argument in arguments:
        ctx.declared.allowed.append(ast.unparse(argument))
        with ctx.at(argument), _claim(ctx):
            _allow_argument(ctx, argument)


@contextmanager
def _claim(ctx: Context) -> Iterator[None]:
    """Mark the instructions of a block as part of the claim, and check that they have no effect."""
    before = ctx.out.checkpoint()
    with ctx.out.claiming():
        yield
    if ctx.out.changed_since(before) or ctx.declared.closed:
        cause = "the argument of `allow` or `assume` must have no effect"
        raise Unsupported(cause, "Compute it on a line of its own.")


def _allow_argument(ctx: Context, argument: ast.expr) -> None:
    """Allow one argument. To allow a sequence is the same as to allow its entries, so a `*` makes no difference."""
    out = ctx.out
    is_starred = isinstance(argument, ast.Starred)
    value = argument.value if isinstance(argument, ast.Starred) else argument

    entries = value
    if isinstance(value, ast.Call) and len(value.args) == 1 and not value.keywords:
        function = ctx.scope.callee(value)
        if (not is_starred or function is sorted) and allow_by_counting(ctx, value):
            return
        if function is tuple:
            entries = value.args[0]
    if isinstance(entries, ast.GeneratorExp) and entries is not argument:  # `*` or `tuple` reads it to its end
        entries = as_list_comprehension(entries)
    if is_long_list(ctx, entries) and _allow_by_position(ctx, argument, entries):
        return

    item = split_tuple(ctx.lower(value))
    if is_starred and isinstance(item, ast.expr) and out.static_value(out.template("(*a,)", a=item)) is UNKNOWN:
        raise Unsupported("`allow` cannot take `*` here", "Leave it out: a whole tuple can be allowed.")
    _allow_item(ctx, argument, item)


def _allow_by_position(ctx: Context, argument: ast.expr, entries: ast.expr) -> bool:
    """Allow each entry of a long list where it lies on the tape, so that the list need not have exactly n entries.

    That is right only if the positions are the same for all inputs. Return whether they are.
    """
    comprehension = entries if isinstance(entries, ast.ListComp) else None
    iterable = entries
    if comprehension:
        (clause,) = comprehension.generators
        if clause.ifs:
            hint = "Write `[value if condition else None for ...]`, which also allows where the condition holds."
            raise Unsupported("an allowed list cannot have an `if`", hint)
        iterable = clause.iter
    secrets = len(ctx.declared.secrets)
    span = lower_span(ctx, iterable)
    if is_public(ctx.out, span):
        _allow_entries(ctx, argument, span, comprehension)
        return True
    if len(ctx.declared.secrets) > secrets:  # the caller lowers the argument again, and would declare them twice
        raise Unsupported("`secret` cannot be called here", "Call it on a line of its own.")
    return False


def _allow_item(ctx: Context, argument: ast.expr, item: Item) -> None:
    out = ctx.out
    if isinstance(item, TapeList):
        _allow_entries(ctx, argument, span_of_list(out, item, argument))
    elif isinstance(item, list):
        for part in item:
            _allow_item(ctx, argument, split_tuple(part))
    else:
        position = require_unconditional(ctx)
        if position is None:
            storage = out.temporary(argument, out.template("f(value)", f=_copied, value=item)).id
        else:  # one value for each iteration of the loop
            storage = out.new_field(argument)
            out.emit(Op.STORE, position, item, field=storage)
        ctx.declared.allowed_storage.append(storage)


def _allow_entries(ctx: Context, argument: ast.expr, span: Span, comprehension: ast.ListComp | None = None) -> None:
    if require_unconditional(ctx) is not None:
        raise Unsupported("a list of length n cannot be allowed in a loop over positions", "Move it out of the loop.")
    field = ctx.out.new_field(argument)
    ctx.declared.allowed_storage.append(field)
    store_entries(ctx, field, span, counter=0, comprehension=comprehension)


def _copied(value: Any) -> Any:
    """Run in the compiled program. The protocol may go on to change a short list that it has allowed."""
    return value.copy() if type(value) in MUTABLE else value
