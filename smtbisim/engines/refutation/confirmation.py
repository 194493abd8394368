"""Confirm the witness of a protocol with the interpreter, which does not depend on the compiler.

The interpreter has limited fuel, so it may leave out some runs. Each probability that it finds is then a lower bound,
which is too low by at most the `missing` probability of those runs.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from smtbisim.analysis.interpreter.enumeration import TraceDistribution, allowed_of, trace_distribution
from smtbisim.analysis.interpreter.run import Ending, Observed, hashable_copy
from smtbisim.analysis.validation.observations import Observations
from smtbisim.engines.base.result import ProtocolWitness

_FUEL = 400_000
"""The interpreter's fuel for each input."""


def confirm_witness(views: Observations, leak: ProtocolWitness, observed: Observed) -> ProtocolWitness | None:
    """Return the witness with what the interpreter adds: whether it finds the leak too, and the lines of the trace.

    Return `None` if the witness is against a `uniform`, and runs that reach that call only later may explain the
    difference. Raise `AssertionError` if the interpreter contradicts the witness.
    """
    function = views.protocol.call()
    trace = (*observed, Ending.ENDED) if leak.ends else tuple(observed)
    inputs = [tuple(leak.left.values()), tuple(leak.right.values())]
    # A witness against a `uniform` has the same inputs on both sides, and compares two values.
    distinct_inputs = inputs[:1] if leak.uniform else inputs
    compares_prefix = leak.uniform is not None and not leak.ends and len(leak.values) > 1
    with views.interpreting():
        left_allowed, right_allowed = (allowed_of(function, leak.size, side) for side in inputs)
        distributions = [
            trace_distribution(function, leak.size, side, _FUEL, trace, compares_prefix) for side in distinct_inputs
        ]
    missing = max(distribution.missing for distribution in distributions)
    if leak.uniform is None:
        estimates = [_Estimate([distribution.seen.get(trace, Fraction(0)) for distribution in distributions])]
    else:
        estimates = list(_estimates_for_uniform(distributions[0], leak, trace, compares_prefix))
    claimed = leak.left_probability, leak.right_probability
    consistent = [estimate for estimate in estimates if estimate.is_consistent_with(claimed, missing)]
    is_claimed_pair = left_allowed is not None and left_allowed == right_allowed
    if not is_claimed_pair or not (consistent or compares_prefix):
        raise AssertionError(f"the interpreter contradicts the witness {leak.to_json()}")
    confirmed = any(estimate.shows_a_leak(missing) for estimate in consistent)
    # Both claimed probabilities include the pending runs, so those weigh at most the smaller one. A difference that is
    # larger than that cannot be due to them.
    if compares_prefix and not confirmed and max(claimed) <= 2 * min(claimed):
        return None
    lines = max((distribution.lines for distribution in distributions), key=len)
    unknown_lines = [None] * (len(observed) - len(lines))
    return replace(leak, replayed=confirmed, lines=(*lines, *unknown_lines))


class _Estimate(NamedTuple):
    """The interpreter's lower bounds on the probabilities of a witness.

    Each of them includes `pending`, the probability of the runs that show the trace but have yet to call `uniform`.
    """

    probabilities: list[Fraction]
    pending: Fraction = Fraction(0)

    def is_consistent_with(self, claimed: tuple[Fraction, Fraction], missing: Fraction) -> bool:
        return all(low <= exact <= low + missing for low, exact in zip(self.probabilities, claimed))

    def shows_a_leak(self, missing: Fraction) -> bool:
        """Tell whether the probabilities differ, whatever the missing and the pending runs do.

        A single probability is that of a value which `uniform` does not list, so it is a leak if it is positive.
        """
        if len(self.probabilities) == 1:
            return self.probabilities[0] > 0
        return max(self.probabilities) > min(self.probabilities) + missing + self.pending


def _estimates_for_uniform(
    distribution: TraceDistribution, leak: ProtocolWitness, trace: Observed, compares_prefix: bool
) -> Iterator[_Estimate]:
    """Yield an estimate for each call of `uniform` that the witness may be about, and one for a call never reached."""
    table = distribution.outside if len(leak.values) == 1 else distribution.uniform
    values = [
        tuple(map(hashable_copy, value)) if type(value) is list else hashable_copy(value) for value in leak.values
    ]
    for site in distribution.calls:
        pending = Fraction(0)
        if compares_prefix:
            reached = sum(p for (where, prefix, _), p in table.items() if where == site and prefix == trace)
            pending = distribution.seen.get(trace, Fraction(0)) - reached
        yield _Estimate([pending + table.get((site, trace, value), Fraction(0)) for value in values], pending)
    yield _Estimate([Fraction(0)] * len(values))
