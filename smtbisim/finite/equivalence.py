"""Whether two finite systems are bisimilar."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from smtbisim.finite.distinguish import distinguish_in
from smtbisim.finite.modal import Formula
from smtbisim.finite.system import NO_LABELS, Distribution, System
from smtbisim.limits import spend

START = "start"


class Verdict(Enum):
    """The answer for two systems."""

    BISIMILAR = "bisimilar"
    NOT_BISIMILAR = "not bisimilar"


@dataclass(frozen=True)
class Comparison:
    """A verdict and, for a difference, a formula of least depth that holds on the left system only.

    The formula is about the initial states if each system has just one. Otherwise `from_start` is true, and it is
    about a state added before each system, with a `start` move to each of its initial states or distributions.
    """

    verdict: Verdict
    formula: Formula | None
    from_start: bool


def compare_systems(left: System, right: System) -> Comparison:
    """Decide whether each way to start one system is matched by a bisimilar way to start the other."""
    if not (left.initial and right.initial):
        raise ValueError("a system without an initial state cannot be compared")
    offset = left.size

    def shifted(distribution: Distribution) -> Distribution:
        spend(1 + len(distribution))
        return tuple([(target + offset, p) for target, p in distribution])

    rows = [*left.rows, *(tuple([(action, shifted(targets)) for action, targets in row]) for row in right.rows)]
    labels = [*left.labels, *right.labels]
    starts = left.initial, tuple(map(shifted, right.initial))
    from_start = any(len(initial) > 1 or len(initial[0]) > 1 for initial in starts)
    if from_start:
        roots = [len(rows), len(rows) + 1]
        rows += [tuple((START, distribution) for distribution in initial) for initial in starts]
        labels += [NO_LABELS, NO_LABELS]
    else:
        roots = [initial[0][0][0] for initial in starts]
    formula = distinguish_in(System(rows, labels), *roots)
    return Comparison(Verdict.BISIMILAR if formula is None else Verdict.NOT_BISIMILAR, formula, from_start)
