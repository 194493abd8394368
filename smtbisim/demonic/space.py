"""The reachable part of the automaton of Figure 5, as a finite system ready for refinement.

The search is depth first, so a state's row is written after those of its successors, and states with identical rows
and labels can be stored once. Protocols forget their secrets as they end, and most of their states are such copies.
This only saves room and time: what is bisimilar is still for the refinement to say.
"""

from __future__ import annotations

from smtbisim.demonic.automaton import Automaton, Event, State
from smtbisim.demonic.scheduler import Selection
from smtbisim.finite.recursion import Call, run
from smtbisim.finite.system import NO_LABELS, Distribution, Move, System, certainly, merged
from smtbisim.trusted.support.errors import LimitReached
from smtbisim.trusted.support.limits import consume

_STATE_WIDTH = 32  # a state counts once more against the limit for each so many components
_OPEN = -1  # in place of the number of a state whose successors are still being searched

_Entry = tuple[Event, int | Distribution]  # a certain target is just its number, which is quick to hash


class Space:
    """A growing system, in which a state that is not blocked carries its top-level labels."""

    def __init__(self, automaton: Automaton, max_states: int) -> None:
        self.states = self.transitions = 0
        self.path: list[Selection] = []
        """The selections that lead from the root to the current state. After an error, they say where it arose."""
        self._automaton = automaton
        self._max_states = max_states
        self._room = max_states
        self._numbers: dict[State, int] = {}
        self._copies: dict[tuple[frozenset[str], tuple[_Entry, ...]], int] = {}
        self._rows: list[tuple[Move, ...]] = []
        self._labels: list[frozenset[str]] = []

    def add(self, root: State) -> int:
        """Explore all that `root` reaches, and return its number."""
        return self._numbers[root] if root in self._numbers else run(self._visit(root))

    def system(self) -> System:
        """Return what has been explored."""
        return System(self._rows, self._labels)

    def _visit(self, state: State) -> Call[int]:
        _, parts = state
        self._room -= 1 + len(parts) // _STATE_WIDTH
        if self._room < 0:
            raise LimitReached(f"the processes pass the limit of {self._max_states:,} states; --max-states raises it")
        numbers = self._numbers
        numbers[state] = _OPEN
        row: list[_Entry] = []
        for event, branches in self._automaton.moves(state):
            targets = []
            for target, probability in branches:
                number = numbers.get(target)
                if number is None:
                    self.path.append(event.selection)
                    number = yield self._visit(target)
                    self.path.pop()
                elif number == _OPEN:  # a cycle: the target needs its number before its row is known
                    number = numbers[target] = self._reserve()
                targets.append((number, probability))
            if len(targets) == 1:
                row.append((event, targets[0][0]))
            else:
                row.append((event, tuple(sorted(merged(targets)))))
        consume(5 + 3 * len(row))
        self.states += 1
        self.transitions += len(row)
        labels = self._automaton.top_labels(state) if row else NO_LABELS
        number = numbers[state]
        if number == _OPEN:  # no cycle has needed its number, so it may share that of a state with the same row
            key = labels, tuple(row)
            copy = self._copies.get(key)
            if copy is not None:
                numbers[state] = copy
                return copy
            number = numbers[state] = self._copies[key] = self._reserve()
        self._rows[number] = tuple([(event, certainly(to) if isinstance(to, int) else to) for event, to in row])
        self._labels[number] = labels
        return number

    def _reserve(self) -> int:
        self._rows.append(())
        self._labels.append(NO_LABELS)
        return len(self._rows) - 1
