"""Questions to the finite instances, within a budget, so that one huge instance slows nothing down."""

from __future__ import annotations

from collections.abc import Sequence

from smtbisim.engines.base.record import Record
from smtbisim.finite.instances.blocks import Instances, Partition
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.support.limits import fuel_used

_LEAST = 1_500
_CREDIT = 40_000


class Oracle:
    """The finite instances of a run. Questions that part no words get a credit, and then a fifth of the work."""

    def __init__(self, system: RegularSystem, record: Record) -> None:
        self._instances = Instances(system)
        self.successors = self._instances.successors
        self._record = record
        self._started = fuel_used()
        self._wasted = 0
        self.thrift = 1 if system.length_preserving else 10
        """What to divide a budget by. Where words can grow, a question often uses all that it gets, and in vain."""

    def partition(self, words: Sequence[Word], budget: float | None = None) -> Partition:
        """Partition configurations by bisimilarity, within `budget` or else within what the run can afford."""
        before = fuel_used()
        affordable = max(_LEAST, (_CREDIT + (before - self._started) // 5 - self._wasted) // 2 // self.thrift)
        with self._record.timing("instance"):
            partition = self._instances.partition(words, affordable if budget is None else budget)
        if budget is None and len({partition.blocks[word] for word in words}) == 1:
            self._wasted += fuel_used() - before
        return partition

    def separates(self, left: Word, right: Word, budget: float | None = None) -> bool | None:
        """Tell whether two configurations are not bisimilar, or return `None` if the budget does not settle that."""
        for attempt in (_LEAST, budget):  # most differences lie near the surface
            partition = self.partition((left, right), attempt)
            if partition.exact or partition.blocks[left] != partition.blocks[right]:
                return partition.blocks[left] != partition.blocks[right]
        return None
