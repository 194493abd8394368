"""Lazy sampling: a value that is independent of the rest of a state need not be drawn until it is read.

Suppose that some outcomes of a step differ in one slot only. Then they are replaced by one outcome with their total
probability, whose slot holds an *undrawn* value with the conditional distribution. Drawing that value gives back the
original outcomes with their original probabilities. Nothing depends on the value before it is drawn: every read of the
slot raises `Draw` first, and an undrawn value is moved but never copied. So the distribution of observations is
the same.

The point is that bisimilarity is sensitive to when a coin falls. Drawing late makes many inputs with equal traces
bisimilar.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Set
from fractions import Fraction

from smtbisim.trusted.compiler.tape.execution import Stop
from smtbisim.trusted.compiler.tape.frame import Slot
from smtbisim.trusted.compiler.tape.values import Distribution, Values, merge_outcomes
from smtbisim.trusted.support.limits import consume

_BLANK = 0
"""Any fixed number. It is put into a slot in order to compare the rest of two stops."""


def postpone_draws(
    stops: dict[Stop, Fraction], values: Values, shapes: Set[tuple[Fraction, ...]]
) -> dict[Stop, Fraction]:
    """Merge the stops that differ in one slot only, and leave the value of that slot undrawn.

    This is done only if the slot's distribution is uniform, or has the probabilities of a `sample` in `shapes`.
    Otherwise a loop could make a new distribution in each round, and the machine would be infinite.
    """
    taken: dict[Slot, set[int]] = defaultdict(set)
    for stop in stops:
        if stop.state is not None:
            for slot, number in stop.state.data:
                taken[slot].add(number)
    for slot in sorted(slot for slot, numbers in taken.items() if len(numbers) > 1):
        consume(10 * len(stops))
        groups: dict[Stop, dict[Stop, Fraction]] = defaultdict(dict)
        for stop, probability in stops.items():
            groups[_with_value(stop, slot, _BLANK)][stop] = probability
        for rest, group in groups.items():
            if len(group) == 1:
                continue
            total = Fraction(sum(group.values()))
            distribution = _conditional_distribution(group, total, slot, values)
            shape = tuple(sorted(probability for _, probability in distribution))
            if shape[0] == shape[-1] or shape in shapes:
                stops = {stop: probability for stop, probability in stops.items() if stop not in group}
                stops[_with_value(rest, slot, values.undrawn(distribution))] = total
    return stops


def _conditional_distribution(
    group: Mapping[Stop, Fraction], total: Fraction, slot: Slot, values: Values
) -> Distribution:
    """Return the distribution of the value in a slot, given that the outcome is one of a group."""
    outcomes = []
    for stop, probability in group.items():
        assert stop.state is not None
        number, share = dict(stop.state.data)[slot], probability / total
        if number < 0:
            outcomes += [(value, share * chance) for value, chance in values.outcomes(number)]
        else:
            outcomes.append((number, share))
    return merge_outcomes(outcomes)


def _with_value(stop: Stop, slot: Slot, number: int) -> Stop:
    """Replace the value in a slot. A copy of an entry on the tape is left alone, since it must equal that entry."""
    if stop.state is None or slot in stop.state.copies:
        return stop
    data = tuple([(slot, number) if each == slot else (each, value) for each, value in stop.state.data])
    return stop._replace(state=stop.state._replace(data=data))
