"""Emit loops. A loop over known entries is unrolled, and one over a span counts through it.

The body of a loop is a function that the caller supplies. It gets an entry, and emits the instructions for it.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from smtbisim.trusted.compiler.frontend.spans import Counter, Source, Span, grows_with_n, is_public
from smtbisim.trusted.compiler.frontend.state.context import Context, Loop
from smtbisim.trusted.compiler.frontend.state.emitter import Emitter
from smtbisim.trusted.compiler.frontend.state.items import Item, fields_in
from smtbisim.trusted.compiler.ir.positions import counting
from smtbisim.trusted.compiler.ir.program import Op
from smtbisim.trusted.compiler.ir.unsupported import Unsupported

Body = Callable[[Item], object]


def repeat(ctx: Context, source: Source, body: Body, rebinds: Sequence[str] = ()) -> None:
    """Lower a body for each entry of a source. `rebinds` are the names that the body assigns to."""
    scope = ctx.scope
    already_in_use = len(ctx.fields_in_use)
    if isinstance(source, Span):
        ctx.fields_in_use.extend(source.fields)
        scope.forget(rebinds)
        _count_through(ctx, source, body)
        scope.forget(rebinds)
    else:
        ctx.fields_in_use.extend(fields_in(source))
        ctx.unrolled_depth += 1
        for entry in source:
            if not ctx.out.unreachable:
                body(entry)
        ctx.unrolled_depth -= 1
    del ctx.fields_in_use[already_in_use:]


@contextmanager
def looping(ctx: Context, position: ast.expr | None = None) -> Iterator[int]:
    """Repeat the instructions of a block, until they jump to the label that this yields. See `Loop.position`."""
    out = ctx.out
    top = out.new_label()
    loop = Loop(out.new_label(), position)
    out.place_label(top)
    out.mark_loop(loop.exit)
    ctx.loops.append(loop)
    yield loop.exit
    if loop.must_complete:
        require_unconditional(ctx)  # which fails if the rest of the body has a `break` or a `return`
    ctx.loops.pop()
    out.jump(top)
    out.place_label(loop.exit)


@contextmanager
def early_exit(ctx: Context) -> Iterator[int]:
    """Yield a label at the end of a block, by which the loops in the block can be left early.

    After an outermost loop the head of the tape finishes its pass. So where the head is afterwards does not depend on
    where the loop was left.
    """
    out = ctx.out
    done = out.new_label()
    first = len(out.code)
    yield done
    out.place_label(done)
    if not ctx.loops and any(instruction.op is Op.LOOP for instruction in out.code[first:]):
        out.emit(Op.SEEK, ast.Constant("either end"))


def require_unconditional(ctx: Context) -> ast.expr | None:
    """Require that every run gets here exactly once, or else once in each iteration of one loop over positions.

    Return the position of that iteration, or `None` outside a loop. A run can bypass this point only by a jump to a
    label that lies ahead. So no such jump may be pending, except for the test at the top of the loop.
    """
    pending = dict(ctx.out.pending_jumps)
    if not ctx.loops and not pending:
        return None
    if len(ctx.loops) == 1:
        (loop,) = ctx.loops
        if loop.position is not None and pending == {loop.exit: 1}:
            loop.must_complete = True
            return loop.position
    raise Unsupported(
        "whether a `size`, `secret`, `allow` or repeated `uniform` is reached depends on n or on an input",
        "Move the condition into the value, as in `allow([m[i] if corrupt[i] else None for i in range(n)])`.",
        "For `uniform`, write `uniform(x if condition else sample(values), values)`.",
    )


def _count_through(ctx: Context, span: Span, body: Body) -> None:
    out = ctx.out
    if len({counter.step for counter in span.counters}) > 1 and grows_with_n(out, span):
        hint = "Keep each list in its order, and loop over `reversed(name)` or over a range of positions."
        raise Unsupported("this goes through positions in two directions or at two speeds at once", hint)
    variables, values = _start_counters(out, span)
    first = len(out.code)
    position = values[0] if is_public(out, span) else None
    with looping(ctx, position) as done:
        out.jump_unless(_within_bounds(out, span, values), done)
        body(span.entry(values))
        for variable, counter in variables.items():
            out.assign(variable, out.template("value + step", value=variable, step=counter.step))
    _check_source_unchanged(out, span, first)


def _start_counters(out: Emitter, span: Span) -> tuple[dict[ast.Name, Counter], list[ast.expr]]:
    """Initialize the variables of a loop. Return them with their counters, and an expression for each counter.

    Counters that stay a constant distance apart share one variable.
    """
    variables: dict[ast.Name, Counter] = {}
    values: list[ast.expr] = []
    for counter in span.counters:
        value = _from_shared_variable(out, counter, variables)
        if value is None:
            stop = counter.stop or values[0]
            start = out.template("f(start, stop, zero)", f=counting, start=counter.start, stop=stop, zero=out.zero)
            value = out.temporary("`round`", start)
            variables[value] = counter
        values.append(value)
    return variables, values


def _from_shared_variable(out: Emitter, counter: Counter, variables: dict[ast.Name, Counter]) -> ast.expr | None:
    """Return the value of a counter in terms of the variable of another, if they stay a constant distance apart."""
    for variable, other in variables.items():
        distance = out.static_value(out.template("a - b", a=counter.start, b=other.start))
        if other.step == counter.step and type(distance) is int:
            if distance == 0:
                return variable
            return out.template("value + distance", value=variable, distance=distance)
    return None


def _within_bounds(out: Emitter, span: Span, values: Sequence[ast.expr]) -> ast.expr:
    tests = []
    for value, counter in zip(values, span.counters):
        if counter.stop is not None:
            test = "value < stop" if counter.step > 0 else "value > stop"
            tests.append(out.template(test, value=value, stop=counter.stop))
    return tests[0] if len(tests) == 1 else ast.BoolOp(ast.And(), tests)


def _check_source_unchanged(out: Emitter, span: Span, first: int) -> None:
    """Enforce `Span.frozen` and `Span.copied`, for the loop that runs from instruction number `first` to here."""
    writes_frozen = any(frozen.name in out.written_since(frozen.since) for frozen in span.frozen)
    changes_a_list = any(instruction.changes_in_place for instruction in out.code[first:])
    # If the loop binds a copied variable again, a list that it changes under another name may be the old one.
    may_change_original = changes_a_list and not out.written_since(first).isdisjoint(span.copied)
    if writes_frozen or may_change_original:
        hint = "Loop over a range of positions, or give a copy a name first, as in `before = list(a)`."
        raise Unsupported("this loop changes what it runs over", hint)
