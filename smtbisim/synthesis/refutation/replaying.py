"""Have the interpreter work out the figures of a leak."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from smtbisim.interpreter.enumeration import allowed_of, tally
from smtbisim.interpreter.run import Ending, Seen, fixed
from smtbisim.replay.views import Views
from smtbisim.runs.result import ProtocolWitness

_WORK = 400_000


def replayed(views: Views, leak: ProtocolWitness, seen: Seen) -> ProtocolWitness:
    """Add what the interpreter finds of a leak. Raise `AssertionError` if it contradicts it."""
    function, n, view = views.protocol.call(), leak.size, (*seen, *[Ending.ENDED] * leak.ends)
    inputs = tuple(leak.left.values()), tuple(leak.right.values())
    with views.interpreting():
        allowed = [allowed_of(function, n, side) for side in inputs]
        counts = [tally(function, n, side, _WORK, view) for side in inputs[: 1 if leak.uniform else 2]]
    if leak.uniform is None:
        rows = [[count.seen.get(view, Fraction(0)) for count in counts]]
    elif leak.ends or len(leak.values) == 1:  # a row for each call of `uniform`
        table = counts[0].uniform if leak.ends else counts[0].outside
        keys = [tuple(map(fixed, x)) if type(x) is list else fixed(x) for x in leak.values]
        rows = [[table.get((site, view, key), Fraction(0)) for key in keys] for site in counts[0].calls]
        rows.append([Fraction(0)] * len(keys))
    else:
        rows = [[]]
    missing, claimed = max(count.missing for count in counts), (leak.left_probability, leak.right_probability)
    fitting = [row for row in rows if all(low <= p <= low + missing for low, p in zip(row, claimed))]
    if None in allowed or allowed[0] != allowed[1] or not fitting:
        raise AssertionError(f"the interpreter contradicts the witness {leak.to_json()}")
    shown = any(row[0] > 0 if len(row) == 1 else max(row) > min(row) + missing for row in fitting if row)
    lines = max((count.lines for count in counts), key=len)
    return replace(leak, replayed=shown, lines=(*lines, *[None] * (len(seen) - len(lines))))
