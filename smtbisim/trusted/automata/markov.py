"""Absorption probabilities of a finite Markov chain, computed exactly by state elimination.

To eliminate a state s, first remove its loop. If it returns to itself with probability p, then it leaves for t with
probability P(s, t) / (1 - p), the sum of a geometric series. Then redirect every edge into s to the successors of s.
Neither step changes the probability of ending in any absorbing state. Once only those are left, the edges from the
start are the answer.
"""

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
    """Return the probability of reaching each absorbing state from `start`.

    States are eliminated in breadth-first order, which takes linear time on a tree.

    Args:
        start: The initial state.
        successors: Gives the targets of a state with their probabilities, or `None` if the state is absorbing.
        hanging: What to do with the runs that are never absorbed. Without it, their probability is missing from the
            result. With it, such a run counts as absorbed in `hanging(s)`, where s is one state of the closed class
            in which the run stays. That must not be a state with successors.
    """
    # `rows` has the edges of the states still to be eliminated. `None` is an extra state, with one edge to the start.
    rows: dict[_S | None, dict[_S, Fraction]] = {None: {start: _ONE}}
    # `sources` has the predecessors of each state, as dictionaries because those keep their order.
    sources: dict[_S, dict[_S | None, None]] = defaultdict(dict, {start: {None: None}})
    found = [start]
    for state in found:
        branches = successors(state)
        if branches is None:
            continue
        row = rows[state] = {}
        for target, probability in branches:
            row[target] = row[target] + probability if target in row else probability
            if target not in sources:
                found.append(target)
            sources[target][state] = None

    for state in found:
        if state not in rows:
            continue
        row = rows.pop(state)
        if state in row:
            leaving = 1 - row.pop(state)
            if hanging is not None and leaving == 0:
                row = {hanging(state): _ONE}
            else:
                row = {target: probability / leaving for target, probability in row.items()}
        for source in sources.pop(state):
            source_row = rows.get(source)
            if source_row is None:  # eliminated already
                continue
            entering = source_row.pop(state)
            consume(2 + 4 * len(row) * (1 + entering.denominator.bit_length() // 512))
            for target, probability in row.items():
                # Arithmetic on fractions is slow, so we neither multiply by 1 nor add to 0.
                mass = entering if probability == 1 else entering * probability
                source_row[target] = source_row[target] + mass if target in source_row else mass
                sources[target][source] = None
    return rows[None]
