"""Evaluate what a loop runs over, to a `Source`.

Lists of length n, their slices, and `range`, `reversed`, `enumerate` and `zip` become spans, which a loop reads as it
goes. Any other iterable is pure Python, and is read to its end before the loop. If it is a short constant, the loop is
unrolled.
"""

from __future__ import annotations

import ast
from collections.abc import Iterable
from dataclasses import replace

from smtbisim.trusted.compiler.frontend.needs import needs
from smtbisim.trusted.compiler.frontend.operands import peek_constant
from smtbisim.trusted.compiler.frontend.spans import (
    Counter,
    Frozen,
    Source,
    Span,
    enumerated,
    has_n_entries,
    over_positions,
    with_positions,
    zipped,
)
from smtbisim.trusted.compiler.frontend.state.context import Context
from smtbisim.trusted.compiler.frontend.state.emitter import Emitter
from smtbisim.trusted.compiler.frontend.state.items import Item, TapeList, as_value, has_star, load, negated
from smtbisim.trusted.compiler.frontend.state.static import UNKNOWN
from smtbisim.trusted.compiler.ir.positions import At, bound_of_range, clamped
from smtbisim.trusted.compiler.ir.program import Op, free_names
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.python.guards import Guard
from smtbisim.trusted.compiler.python.iteration import all_entries, few_entries


def lower_source(ctx: Context, node: ast.expr, reversing: bool = False) -> Source:
    """Evaluate what a loop runs over. If the loop is `reversing` it, Python must be able to do that too."""
    with ctx.at(node):
        match node:
            case ast.Tuple(entries) | ast.List(entries) if not has_star(entries):
                return [ctx.out.save_item(ctx.lower(entry), entry) for entry in entries]
            case ast.Call() if needs(ctx, node):
                source = _built_in_source(ctx, node)
                if source is not None:
                    return source
            case ast.Subscript(owner, ast.Slice() as bounds) if ctx.scope.is_list(owner):
                return _slice(ctx, lower_span(ctx, owner), bounds)
            case ast.IfExp(_, one, other) if _is_bound_list(ctx, one) and _is_bound_list(ctx, other):
                return _either_list(ctx, node)
            case ast.GeneratorExp():
                raise Unsupported("a generator cannot stand here", "Use a list comprehension, in square brackets.")
        return source_of_item(ctx, ctx.lower(node), node, reversing)


def lower_span(ctx: Context, node: ast.expr) -> Span:
    """Evaluate what a loop runs over, for a loop that must not be unrolled."""
    source = lower_source(ctx, node)
    if isinstance(source, Span):
        return source
    entries = ctx.out.save(as_value(source), node)
    return _over_tuple(ctx.out, entries, ast.Constant(len(source)))


def lower_numbered(ctx: Context, name: ast.expr) -> Span:
    """Return the span of `list(enumerate(name))`, for the name of a list of length n."""
    span = lower_span(ctx, name)
    return replace(with_positions(span), frozen=_frozen(ctx.out, span.fields))


def source_of_item(ctx: Context, item: Item, node: ast.expr, reversing: bool = False) -> Source:
    """Return the entries of an item. `node` is the expression that it was lowered from."""
    out = ctx.out
    if isinstance(item, TapeList):
        return span_of_list(out, item, node)
    if isinstance(item, list):
        return item
    call = "read(iterable, guard, reversing)"
    known = out.static_value(out.template(call, read=few_entries, iterable=item, guard=Guard, reversing=reversing))
    if known is not UNKNOWN and known is not None:
        return [out.constant(entry) for entry in known]

    # The entries are copied into a tuple here, while Python reads them as the loop goes. So the loop must not write
    # what Python could still see: a list that is changed in place, or any variable of a lambda or a generator.
    entries = out.save(out.template(call, read=all_entries, iterable=item, guard=Guard, reversing=reversing), node)
    names = free_names(item)
    is_lazy = any(isinstance(part, ast.Lambda | ast.GeneratorExp) for part in ast.walk(item))
    frozen = _frozen(out, [name for name in names if is_lazy or name in ctx.mutated_variables])
    span = _over_tuple(out, entries, out.template("len(entries)", len=len, entries=entries))
    return replace(span, frozen=frozen, copied=tuple(names))


def span_of_list(out: Emitter, tape_list: TapeList, node: ast.expr) -> Span:
    """Return the entries of a list of length n. `node` gives its name to the variable that each is loaded into."""
    hint = ast.Subscript(node, load("i"), ast.Load())
    return over_positions(
        out, lambda position: out.result_of(Op.LOAD, hint, position, tape_list.field), tape_list.field
    )


def _over_tuple(out: Emitter, entries: ast.expr, length: ast.expr) -> Span:
    counter = Counter(ast.Constant(0), length, 1)
    return Span((counter,), lambda values: out.template("entries[k]", entries=entries, k=values[0]))


def _frozen(out: Emitter, names: Iterable[str]) -> tuple[Frozen, ...]:
    return tuple(Frozen(name, since=len(out.code)) for name in names)


def _is_bound_list(ctx: Context, node: ast.expr) -> bool:
    """Tell whether an expression is the name of a list of length n, and is bound on every path to here."""
    return isinstance(node, ast.Name) and ctx.scope.is_list(node) and ctx.scope.lookup(node.id).constant is True


def _either_list(ctx: Context, node: ast.IfExp) -> Span:
    """Lower `a if test else b`, for two lists of length n. Each iteration loads from both, and picks one entry."""
    out = ctx.out
    takes_second = out.save(negated(ctx.lower_value(node.test)), node.test)
    first = lower_span(ctx, node.body)
    second = lower_span(ctx, node.orelse)
    return Span(
        first.counters,
        lambda values: out.template("(a, b)[k]", a=first.entry(values), b=second.entry(values), k=takes_second),
        first.fields + second.fields,
    )


def _built_in_source(ctx: Context, call: ast.Call) -> Source | None:
    """Lower a call of `range`, `reversed`, `enumerate` or `zip`. Return `None` for any other, or an unusual form."""
    function = ctx.scope.callee(call)
    arguments = call.args
    keywords = {keyword.arg: keyword.value for keyword in call.keywords}
    if not arguments or has_star(arguments):
        return None
    if function is range and len(arguments) <= 3 and not keywords:
        return _range(ctx, call)
    if function is reversed:
        owner = _list_within_enumerate(ctx, arguments)
        if owner is not None:
            return _reversed(ctx.out, lower_numbered(ctx, owner))
        if len(arguments) == 1 and not keywords:
            if ctx.scope.callee(arguments[0]) in (reversed, enumerate, zip):
                hint = "Put it in `list(...)`, or use a falling range."
                raise Unsupported("Python cannot reverse an iterator", hint)
            return _reversed(ctx.out, lower_source(ctx, arguments[0], reversing=True))
    if function is enumerate and len(arguments) + len(keywords) <= 2 and keywords.keys() <= {"start"}:
        return _enumerate(ctx, call, [*arguments[1:], *keywords.values()])
    if function is zip and keywords.keys() <= {"strict"}:
        return _zip(ctx, arguments, keywords.get("strict"))
    return None


def _range(ctx: Context, call: ast.Call) -> Source:
    out = ctx.out
    bounds = [ctx.lower_and_save(argument) for argument in call.args]
    for bound in bounds:
        if type(out.static_value(bound)) not in (int, At):
            out.emit(Op.DO, out.template("check(bound)", check=bound_of_range, bound=bound))
    if all(type(out.static_value(bound)) is int for bound in bounds):
        constant = out.template("range(*bounds)", range=range, bounds=as_value(list(bounds)))
        return source_of_item(ctx, constant, call)
    if len(bounds) == 1:
        counter = Counter(ast.Constant(0), bounds[0], 1)
    else:
        start, stop, *step = bounds
        counter = Counter(start, stop, _constant_step(out, *step))
    return Span((counter,), lambda values: values[0])


def _constant_step(out: Emitter, step: ast.expr | None = None) -> int:
    if step is None:
        return 1
    known = out.static_value(step)
    if type(known) is not int or known == 0:
        raise Unsupported("the step must be a constant other than 0", "Use a `while` loop.")
    return known


def _list_within_enumerate(ctx: Context, arguments: list[ast.expr]) -> ast.expr | None:
    """Return `name` if the arguments are just `list(enumerate(name))`, and that names a list of length n."""
    match arguments:
        case [ast.Call(_, [ast.Call(_, [owner], []) as inner], []) as outer]:
            if ctx.scope.callee(outer) is list and ctx.scope.callee(inner) is enumerate and ctx.scope.is_list(owner):
                return owner
    return None


def _reversed(out: Emitter, source: Source) -> Source:
    if not isinstance(source, Span):
        return source[::-1]
    ((start, stop, step),) = source.counters
    if abs(step) != 1:
        raise Unsupported("only a list, or a range with a step of 1 or -1, can be reversed", "Write a falling range.")
    last = out.template("stop - step", stop=stop, step=step)
    before_first = out.template("start - step", start=start, step=step)
    return replace(source, counters=(Counter(last, before_first, -step),))


def _enumerate(ctx: Context, call: ast.Call, start: list[ast.expr]) -> Source:
    """Lower a call of `enumerate`. `start` has its second argument, if there is one."""
    iterable = call.args[0]
    if isinstance(iterable, ast.Tuple | ast.List) and _is_display(iterable) and not start:
        parts = enumerate(iterable.elts)
        return [[ast.Constant(number), ctx.out.save_item(ctx.lower(part), part)] for number, part in parts]
    span = lower_span(ctx, iterable)
    if start:
        return enumerated(span, ctx.out.save(ctx.lower_value(start[0]), call))
    return enumerated(span, ast.Constant(0))


def _zip(ctx: Context, iterables: list[ast.expr], strict: ast.expr | None) -> Source:
    lower = lower_source if all(map(_is_display, iterables)) else lower_span
    sources = [lower(ctx, iterable) for iterable in iterables]
    if strict is not None:
        if needs(ctx, strict):
            raise Unsupported("`strict` must be a constant", "Leave it out.")
        if peek_constant(ctx, strict) is not False and not all(has_n_entries(ctx.out, source) for source in sources):
            raise Unsupported("`strict` is supported only for lists of length n", "Leave it out.")
    spans = [source for source in sources if isinstance(source, Span)]
    if spans:
        return zipped(spans)
    return [list(row) for row in zip(*sources)]


def _is_display(node: ast.expr) -> bool:
    """Tell whether an expression is a tuple or a list that has each entry written out."""
    return isinstance(node, ast.Tuple | ast.List) and not has_star(node.elts)


def _slice(ctx: Context, whole: Span, bounds: ast.Slice) -> Source:
    """Return a slice of a list of length n. Python makes a copy and this does not, so the list is frozen."""
    out = ctx.out
    low = ctx.lower_and_save(bounds.lower) if bounds.lower else ast.Constant(None)
    high = ctx.lower_and_save(bounds.upper) if bounds.upper else ast.Constant(None)
    step = _constant_step(out, ctx.lower_value(bounds.step) if bounds.step else None)
    whole = replace(whole, frozen=_frozen(out, whole.fields))
    if step < 0:
        if bounds.lower or bounds.upper or step < -1:
            raise Unsupported("the only falling slice is `[::-1]`", "Loop over a falling range.")
        return _reversed(out, whole)

    # A start from the left and a stop from the right need no clamping: if they overshoot, the range is empty.
    start = out.static_value(low)
    stop = out.static_value(high)
    if start is None or (type(start) is int and start >= 0):
        low = ast.Constant(start or 0)
    else:
        low = out.save(out.template("clamped(low, n, 0)", clamped=clamped, low=low, n=out.n), bounds)
    if stop is None or (type(stop) is int and stop < 0):
        high = out.template("n + offset", n=out.n, offset=stop or 0)
    else:
        high = out.save(out.template("clamped(high, n, n)", clamped=clamped, high=high, n=out.n), bounds)
    return replace(whole, counters=(Counter(low, high, step),))
