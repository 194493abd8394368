"""Bisimilarity queries on the finite instances. Each has a budget, so that one huge instance cannot stall a search."""

from __future__ import annotations

from collections.abc import Sequence

from smtbisim.engines.base.record import Record
from smtbisim.finite.instances.blocks import Instances, Partition
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.support.limits import fuel_used

_MIN_BUDGET = 1_500
_CREDIT = 40_000


class Oracle:
    """The finite instances of one search.

    A query without a budget of its own is *wasted* if it separates none of its words. Wasted queries may consume
    `_CREDIT`, plus a fifth of all the fuel that has been used since the oracle was made. A query gets half of what is
    left of that, and at least `_MIN_BUDGET`.
    """

    def __init__(self, system: RegularSystem, record: Record) -> None:
        self._instances = Instances(system)
        self.successors = self._instances.successors
        self._record = record
        self._started = fuel_used()
        self._wasted = 0
        self.budget_divisor = 1 if system.length_preserving else 10
        """Budgets are smaller where words can grow, since a query there often consumes all that it gets in vain."""

    def partition(self, words: Sequence[Word], budget: float | None = None) -> Partition:
        """Partition configurations. Different blocks are not bisimilar. The converse holds if the result is `exact`."""
        before = fuel_used()
        with self._record.timing("instance"):
            partition = self._instances.partition(words, self._default_budget() if budget is None else budget)
        if budget is None and len({partition.blocks[word] for word in words}) == 1:
            self._wasted += fuel_used() - before
        return partition

    def _default_budget(self) -> int:
        remaining = _CREDIT + (fuel_used() - self._started) // 5 - self._wasted
        return max(_MIN_BUDGET, remaining // 2 // self.budget_divisor)

    def separates(self, left: Word, right: Word, budget: float | None = None) -> bool | None:
        """Tell whether two configurations are not bisimilar, or return `None` if the budget does not settle that."""
        for attempt in (_MIN_BUDGET, budget):  # most differences show after a few steps
            partition = self.partition((left, right), attempt)
            if partition.blocks[left] != partition.blocks[right]:
                return True
            if partition.exact:
                return False
        return None
