"""Whether two finite systems are bisimilar."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum

from smtbisim.finite.distinguish import distinguish_in
from smtbisim.finite.modal import Formula
from smtbisim.finite.pacing import paced
from smtbisim.finite.system import NO_LABELS, Distribution, System
from smtbisim.trusted.support.limits import consume

START = "start"
ALIKE = "have the same labels and the same actions, so they are bisimilar whatever the probabilities are"


class Bisimilarity(Enum):
    """The answer for two systems."""

    BISIMILAR = "bisimilar"
    NOT_BISIMILAR = "not bisimilar"


@dataclass(frozen=True)
class Comparison:
    """A verdict and, for a difference, a formula of least depth that holds on the left system only.

    The formula is about the initial states if each system has just one. Otherwise `from_start` is true, and it is
    about a state added before each system, with a `start` move to each of its initial states or distributions.
    """

    verdict: Bisimilarity
    formula: Formula | None
    from_start: bool
    warnings: tuple[str, ...] = ()


def compare_systems(left: System, right: System) -> Comparison:
    """Decide whether each way to start one system is matched by a bisimilar way to start the other."""
    if not (left.initial and right.initial):
        raise ValueError("a system without an initial state cannot be compared")
    offset = left.size  # the two systems become one, in which the right one's states come after the left one's

    def shifted(distribution: Distribution) -> Distribution:
        consume(1 + len(distribution))
        return tuple([(target + offset, p) for target, p in distribution])

    rows = list(left.rows)
    rows += (tuple([(action, shifted(targets)) for action, targets in row]) for row in paced(right.rows))
    labels = [*left.labels, *right.labels]
    starts = left.initial, tuple(map(shifted, right.initial))
    from_start = any(len(initial) > 1 or len(initial[0]) > 1 for initial in starts)
    if from_start:
        roots = [len(rows), len(rows) + 1]
        rows += [tuple((START, distribution) for distribution in initial) for initial in starts]
        labels += [NO_LABELS, NO_LABELS]
    else:
        roots = [state for (distribution,) in starts for state, _ in distribution]
    formula = distinguish_in(System(rows, labels), *roots)
    if formula is not None:
        return Comparison(Bisimilarity.NOT_BISIMILAR, formula, from_start)
    return Comparison(Bisimilarity.BISIMILAR, None, from_start, _vacuity_warnings(left))


def _vacuity_warnings(system: System) -> tuple[str, ...]:
    """Warn if it shows little that this system is bisimilar to another."""
    if not any(system.rows[state] for start in system.initial for state, _ in start):
        return ("no initial state has a move, so only the labels of those were compared",)
    if _look_alike(system, _reachable(system)):
        return (f"all reachable states {ALIKE}",)
    return ()


def _look_alike(system: System, states: Iterable[int]) -> bool:
    """Tell whether these states all have the same labels and the same actions."""
    looks = ((system.labels[state], {action for action, _ in system.rows[state]}) for state in paced(states))
    first = next(looks)
    return all(look == first for look in looks)


def _reachable(system: System) -> Iterator[int]:
    pending = list({state for start in system.initial for state, _ in start})
    seen = set(pending)
    for state in pending:
        yield state
        found = {target for _, distribution in system.rows[state] for target, _ in distribution} - seen
        seen |= found
        pending += found
