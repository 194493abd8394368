"""Put off draws. A value that has no bearing on the rest of a state need not be drawn until it is read.

This keeps the distribution of runs, and makes many with equal traces bisimilar.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Set
from fractions import Fraction

from smtbisim.trusted.compiler.tape.evaluation import Values, merged
from smtbisim.trusted.compiler.tape.execution import Stop
from smtbisim.trusted.compiler.tape.frame import Slot
from smtbisim.trusted.support.limits import consume


def postponed(stops: dict[Stop, Fraction], values: Values, shapes: Set[tuple[Fraction, ...]]) -> dict[Stop, Fraction]:
    """Merge the stops that differ in one slot only, if that is uniform or like a sample, so of finitely many kinds."""
    taken: dict[Slot, set[int]] = defaultdict(set)
    for stop in stops:
        for slot, value in stop.state.data if stop.state else ():
            taken[slot].add(value)
    for slot in sorted(slot for slot, numbers in taken.items() if len(numbers) > 1):
        consume(10 * len(stops))
        groups: dict[Stop, list[Stop]] = defaultdict(list)
        for stop in stops:
            groups[_with(stop, slot, 0)].append(stop)
        for group in (group for group in groups.values() if len(group) > 1):
            total = sum(stops[stop] for stop in group)
            numbers = [dict(stop.state.data)[slot] for stop in group if stop.state]
            distribution = merged(
                (value, stops[stop] / total * probability)
                for stop, number in zip(group, numbers)
                for value, probability in (values.undrawn[~number] if number < 0 else [(number, 1)])
            )
            shape = tuple(sorted(probability for _, probability in distribution))
            if shape[0] == shape[-1] or shape in shapes:
                stops = {stop: probability for stop, probability in stops.items() if stop not in group}
                stops[_with(group[0], slot, values.lazy(distribution))] = Fraction(total)
    return stops


def _with(stop: Stop, slot: Slot, value: int) -> Stop:
    if stop.state is None or slot in stop.state.copies:
        return stop
    data = tuple([(slot, value) if item[0] == slot else item for item in stop.state.data])
    return stop._replace(state=stop.state._replace(data=data))
