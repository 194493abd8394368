"""`Span`: the description of what a loop runs over, if the loop is not unrolled.

Every such loop counts through one range or several. A list of length n, for example, is the range from 0 to n, with a
rule that loads the entry at each position.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from smtbisim.trusted.compiler.frontend.state.emitter import Emitter
from smtbisim.trusted.compiler.frontend.state.items import Item
from smtbisim.trusted.compiler.frontend.state.static import UNKNOWN
from smtbisim.trusted.compiler.ir.positions import END, SIZE, At


class Counter(NamedTuple):
    """The values of a `range`. A counter with no `stop` runs for as long as the others in its span."""

    start: ast.expr
    stop: ast.expr | None
    step: int


class Frozen(NamedTuple):
    """A variable or a field that must not be written from instruction number `since` to the end of a loop."""

    name: str
    since: int


@dataclass(frozen=True)
class Span:
    """Counters that run side by side, until the first of them stops."""

    counters: tuple[Counter, ...]
    entry: Callable[[Sequence[ast.expr]], Item]
    """Takes the value of each counter, and lowers the entry of that iteration. It may emit instructions."""
    fields: tuple[str, ...] = ()
    """The lists of length n that the loop reads as it goes. Their names must not be bound again meanwhile."""
    frozen: tuple[Frozen, ...] = ()
    """What Python copies and the compiled loop reads as it goes, or the reverse. A write would tell the two apart."""
    copied: tuple[str, ...] = ()
    """The variables from which the entries were copied. The loop may bind them again only if it changes no list."""


Source = Span | list[Item]
"""What a loop runs over: a span, or the entries themselves if the loop is to be unrolled."""


def over_positions(out: Emitter, entry: Callable[[ast.expr], Item], *fields: str) -> Span:
    """Return a span that has an entry for each position from 0 to n - 1."""
    return Span((Counter(ast.Constant(0), out.n, 1),), lambda values: entry(values[0]), fields)


def zipped(spans: Sequence[Span]) -> Span:
    """Return the span of `zip(*spans)`."""

    def entry(values: Sequence[ast.expr]) -> Item:
        parts = []
        for span in spans:
            parts.append(span.entry(values[: len(span.counters)]))
            values = values[len(span.counters) :]
        return parts

    return Span(
        counters=tuple(counter for span in spans for counter in span.counters),
        entry=entry,
        fields=tuple(field for span in spans for field in span.fields),
        frozen=tuple(frozen for span in spans for frozen in span.frozen),
        copied=tuple(name for span in spans for name in span.copied),
    )


def enumerated(span: Span, start: ast.expr) -> Span:
    """Return the span of `enumerate(span, start)`. The new counter comes last."""
    counters = (*span.counters, Counter(start, None, 1))
    return replace(span, counters=counters, entry=lambda values: [values[-1], span.entry(values[:-1])])


def with_positions(span: Span) -> Span:
    """Return a span whose entries are pairs: the value of the first counter, and the old entry."""
    return replace(span, entry=lambda values: [values[0], span.entry(values)])


def has_n_entries(out: Emitter, source: Source) -> bool:
    """Tell whether a source evidently has exactly n entries."""
    if not isinstance(source, Span):
        return False
    for start, stop, step in source.counters:
        if stop is None:
            continue
        if abs(step) != 1:
            return False
        length = out.template("stop - start" if step > 0 else "start - stop", start=start, stop=stop)
        if out.static_value(length) != SIZE:
            return False
    return True


def is_public(out: Emitter, span: Span) -> bool:
    """Tell whether a span's counters depend on n alone, and the first of them stays within 0, ..., n - 1."""
    first = span.counters[0]
    start, stop = _static_bounds(out, first)
    if first.step > 0:
        low, high = start, stop
    else:
        low, high = _successor(stop), _successor(start)
    if not (type(low) is int and low >= 0):
        return False
    if not (type(high) is At and high.anchor == END and high.offset <= 0):
        return False
    return all(UNKNOWN not in _static_bounds(out, counter) for counter in span.counters)


def grows_with_n(out: Emitter, span: Span) -> bool:
    """Tell whether each counter that stops has a bound such as n - 1."""
    return all(At in map(type, _static_bounds(out, counter)) for counter in span.counters if counter.stop)


def _static_bounds(out: Emitter, counter: Counter) -> tuple[Any, Any]:
    start = out.static_value(counter.start)
    stop = None if counter.stop is None else out.static_value(counter.stop)
    return start, stop


def _successor(bound: Any) -> Any:
    if type(bound) is int:
        return bound + 1
    if type(bound) is At:
        return At(bound.anchor, bound.offset + 1)
    return UNKNOWN
