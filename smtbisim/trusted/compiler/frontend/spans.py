"""What a loop that is not unrolled runs over."""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from smtbisim.trusted.compiler.frontend.scope import Item


class Counter(NamedTuple):
    """The values of a `range`. With no `stop`, it runs for as long as the others."""

    start: ast.expr
    stop: ast.expr | None
    step: int


@dataclass(frozen=True)
class Span:
    """Counters that run side by side, and the `entry` for their values.

    The loop reads the lists that it has `walked` as it goes, so their names must stay bound. What is `frozen` must not
    change from the instruction beside its name on: Python would go on with a copy, or else not with the copy that is
    taken here. The variables that are `copied` may be bound again, but then their old lists must not change either.
    """

    counters: tuple[Counter, ...]
    entry: Callable[[Sequence[ast.expr]], Item]
    walked: tuple[str, ...] = ()
    frozen: tuple[tuple[str, int], ...] = ()
    copied: tuple[str, ...] = ()


def zipped(spans: Sequence[Span], order: int) -> Span:
    """Return spans that run side by side. Their entries are in this `order`, which is 1 or -1."""

    def entry(values: Sequence[ast.expr]) -> Item:
        rest = iter(values)
        return [span.entry([next(rest) for _ in span.counters]) for span in spans][::order]

    def joined(field: str) -> tuple[Any, ...]:
        return tuple(part for span in spans for part in getattr(span, field))

    return Span(joined("counters"), entry, joined("walked"), joined("frozen"), joined("copied"))
