"""Have the interpreter work out the figures of a leak."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from smtbisim.analysis.interpreter.enumeration import TraceDistribution, allowed_of, trace_distribution
from smtbisim.analysis.interpreter.run import Ending, Seen, fixed
from smtbisim.analysis.validation.observations import Observations
from smtbisim.engines.base.result import ProtocolWitness

_FUEL = 400_000


def replayed(views: Observations, leak: ProtocolWitness, seen: Seen) -> ProtocolWitness | None:
    """Add what the interpreter finds of a leak. Raise `AssertionError` if it contradicts it.

    Return `None` if the leak is of a `uniform`, and runs that come to that only later may make up for it.
    """
    function, n, view = views.protocol.call(), leak.size, (*seen, *[Ending.ENDED] * leak.ends)
    inputs = tuple(leak.left.values()), tuple(leak.right.values())
    unfinished = leak.uniform is not None and not leak.ends and len(leak.values) > 1
    with views.interpreting():
        allowed = [allowed_of(function, n, side) for side in inputs]
        counts = [
            trace_distribution(function, n, side, _FUEL, view, unfinished)
            for side in inputs[: 1 if leak.uniform else 2]
        ]
    missing, claimed = max(count.missing for count in counts), (leak.left_probability, leak.right_probability)
    if leak.uniform is None:
        rows = [_Row([count.seen.get(view, Fraction(0)) for count in counts])]
    else:
        rows = list(_rows_of_uniforms(counts[0], leak, view, unfinished))
    fitting = [row for row in rows if all(low <= p <= low + missing for low, p in zip(row.figures, claimed))]
    if None in allowed or allowed[0] != allowed[1] or not (fitting or unfinished):
        raise AssertionError(f"the interpreter contradicts the witness {leak.to_json()}")
    shown = any(row.shows_a_leak(missing) for row in fitting)
    if unfinished and not shown and max(claimed) <= 2 * min(claimed):  # the runs yet to come are in both figures
        return None
    lines = max((count.lines for count in counts), key=len)
    return replace(leak, replayed=shown, lines=(*lines, *[None] * (len(seen) - len(lines))))


class _Row(NamedTuple):
    """The interpreter's figures for a leak. Each includes the runs that are `yet_to_come` to the `uniform`."""

    figures: list[Fraction]
    yet_to_come: Fraction = Fraction(0)

    def shows_a_leak(self, missing: Fraction) -> bool:
        """Tell whether the figures differ, whatever the runs do that were not followed. One alone must be positive."""
        if len(self.figures) == 1:
            return self.figures[0] > 0
        return max(self.figures) > min(self.figures) + missing + self.yet_to_come


def _rows_of_uniforms(count: TraceDistribution, leak: ProtocolWitness, view: Seen, unfinished: bool) -> Iterator[_Row]:
    """Yield a row for each call of `uniform`, and one for a call that no run has made."""
    table = count.outside if len(leak.values) == 1 else count.uniform
    keys = [tuple(map(fixed, x)) if type(x) is list else fixed(x) for x in leak.values]
    for site in count.calls:
        yet_to_come = Fraction(0)
        if unfinished:
            came = sum(probability for key, probability in table.items() if key[:2] == (site, view))
            yet_to_come = count.seen.get(view, Fraction(0)) - came
        yield _Row([yet_to_come + table.get((site, view, key), Fraction(0)) for key in keys], yet_to_come)
    yield _Row([Fraction(0)] * len(keys))
