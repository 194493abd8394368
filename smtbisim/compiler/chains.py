"""Hidden Markov chains, solved exactly."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from fractions import Fraction
from typing import TypeVar

from smtbisim.limits import spend

_S = TypeVar("_S", bound=Hashable)


def absorbed(
    start: _S,
    successors: Callable[[_S], Iterable[tuple[_S, Fraction]] | None],
    hanging: Callable[[_S], _S] | None = None,
) -> dict[_S, Fraction]:
    """Return the probability of ending in each state that has `None` for successors. The rest never ends.

    With `hanging`, a run that never ends is said to end in what that gives for some state of its last cycle.
    The other states are eliminated in the order in which they are found, which is linear where there is no cycle.
    """
    rows: dict[_S | None, dict[_S, Fraction]] = {None: {start: Fraction(1)}}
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
            leaves = 1 - row.pop(state, 0)
            if hanging and not leaves:
                row, leaves = {hanging(state): Fraction(1)}, 1
            for source in (source for source in sources.pop(state) if source in rows):
                share, merged = rows[source].pop(state), rows[source]
                spend(2 + 4 * len(row) * (1 + share.denominator.bit_length() // 512))
                for target, probability in row.items():
                    mass = share * probability if leaves == 1 else share * probability / leaves
                    merged[target] = merged[target] + mass if target in merged else mass
                    sources[target][source] = None
    return rows[None]
