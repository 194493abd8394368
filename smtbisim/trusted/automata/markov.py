"""Hidden Markov chains, solved exactly."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from fractions import Fraction
from typing import TypeVar

from smtbisim.trusted.support.limits import consume

_S = TypeVar("_S", bound=Hashable)
_ONE = Fraction(1)


def absorption_probabilities(
    start: _S,
    successors: Callable[[_S], Iterable[tuple[_S, Fraction]] | None],
    hanging: Callable[[_S], _S] | None = None,
) -> dict[_S, Fraction]:
    """Return the probability of ending in each state that has `None` for successors. The rest never ends.

    With `hanging`, a run that never ends is said to end in what that gives for some state of its last cycle.
    The other states are eliminated in the order in which they are found, which is linear where there is no cycle.
    """
    rows: dict[_S | None, dict[_S, Fraction]] = {None: {start: _ONE}}
    sources: dict[_S, dict[_S | None, None]] = defaultdict(dict, {start: {None: None}})
    for state in (found := [start]):
        if (branches := successors(state)) is not None:
            row = rows[state] = {}
            for target, probability in branches:
                row[target] = row[target] + probability if target in row else probability
                found += [target] * (target not in sources)
                sources[target][state] = None
    for state in found:
        if state in rows:
            row = rows.pop(state)
            if state in row:
                leaves = 1 - row.pop(state)
                row = {hanging(state): _ONE} if hanging and not leaves else {t: p / leaves for t, p in row.items()}
            for source in sources.pop(state):
                if (merged := rows.get(source)) is not None:
                    share = merged.pop(state)
                    consume(2 + 4 * len(row) * (1 + share.denominator.bit_length() // 512))
                    for target, probability in row.items():
                        mass = share if probability == 1 else share * probability
                        merged[target] = merged[target] + mass if target in merged else mass
                        sources[target][source] = None
    return rows[None]
