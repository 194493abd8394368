"""Probabilistic transition systems, given lazily or held in memory.

A state has labels and *moves*. A move is an action with a distribution over states, and a state may have several
moves with one action (Segala). A lazy system is just a function from a state to its moves, so it may be infinite.
A `System` is finite: its states are numbers, and its moves are nested tuples, which are cheap to build one state at
a time and need no conversion to serve as a lazy system too.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import lcm
from typing import Generic, TypeAlias, TypeVar

from smtbisim.trusted.support.errors import LimitReached
from smtbisim.trusted.support.limits import consume

S = TypeVar("S", bound=Hashable)

Moves: TypeAlias = Callable[[S], Iterable[tuple[Hashable, Iterable[tuple[S, Fraction]]]]]
"""A lazy system. A target may repeat within a distribution, whose probabilities sum to 1."""

Labels: TypeAlias = Callable[[S], frozenset[str]]

Distribution: TypeAlias = tuple[tuple[int, Fraction], ...]
"""Distinct targets with positive probabilities that sum to 1."""

Move: TypeAlias = tuple[Hashable, Distribution]

ONE = Fraction(1)
NO_LABELS: frozenset[str] = frozenset()


@dataclass(frozen=True, repr=False)
class System:
    """A finite system over the states 0 to `size - 1`.

    `rows[s]` are the moves of state s, and `labels[s]` its labels. `initial` lists the ways to start: there may be
    several, and each is a distribution, though most often one that gives a single state probability 1.
    """

    rows: Sequence[tuple[Move, ...]]
    labels: Sequence[frozenset[str]]
    initial: tuple[Distribution, ...] = ()

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.rows)

    @property
    def transitions(self) -> int:
        """The number of moves."""
        return sum(map(len, self.rows))

    @property
    def branches(self) -> int:
        """The number of targets, summed over all moves."""
        return sum(len(distribution) for row in self.rows for _, distribution in row)

    def moves(self, state: int) -> tuple[Move, ...]:
        """Return the moves of a state."""
        return self.rows[state]

    def __repr__(self) -> str:
        return f"<System of {self.size} states and {self.transitions} transitions>"


def certainly(state: int) -> Distribution:
    """Return the distribution that gives `state` probability 1."""
    return ((state, ONE),)


def merged(branches: Iterable[tuple[int, Fraction]]) -> Distribution:
    """Add up the probabilities of equal targets."""
    mass: dict[int, Fraction] = {}
    for target, probability in branches:
        mass[target] = mass[target] + probability if target in mass else probability
    return tuple(mass.items())


class Explorer(Generic[S]):
    """A breadth-first search of a lazy system, which can be paused. States are numbered as they are met."""

    def __init__(
        self, roots: Iterable[S], moves: Moves[S], labels: Labels[S] | None = None, max_states: int | None = None
    ) -> None:
        self.states: list[S] = []
        self.expanded = 0
        self._moves = moves
        self._labels_of = labels
        self._max_states = max_states
        self._numbers: dict[S, int] = {}
        self._rows: list[tuple[Move, ...]] = []
        self._labels: list[frozenset[str]] = []
        for root in roots:
            consume()
            self._number(root)
        self._roots = len(self.states)

    @property
    def complete(self) -> bool:
        """Whether every reachable state has been expanded."""
        return self.expanded == len(self.states)

    def expand(self) -> None:
        """Find the moves of the next state."""
        moves = self._moves(self.states[self.expanded])
        self._rows.append(tuple([(action, self._distribution(branches)) for action, branches in moves]))
        self.expanded += 1
        consume(2)

    def system(self) -> System:
        """Return what has been met so far. States that are not yet expanded have no moves."""
        rows = self._rows + [()] * (len(self.states) - self.expanded)
        return System(rows, self._labels.copy(), tuple(map(certainly, range(self._roots))))

    def _number(self, state: S) -> int:
        number = self._numbers.setdefault(state, len(self.states))
        if number == len(self.states):
            if self._max_states is not None and number >= self._max_states:
                raise LimitReached(f"the system has more than {self._max_states:,} states")
            self.states.append(state)
            self._labels.append(self._labels_of(state) if self._labels_of else NO_LABELS)
        return number

    def _distribution(self, branches: Iterable[tuple[S, Fraction]]) -> Distribution:
        """Number the targets of a move, and check that its probabilities are a distribution."""
        numbered = []
        total, scale = 0, 1  # the sum so far is total / scale; adding fractions would cost several times as much
        for target, probability in branches:
            numerator, denominator = probability.as_integer_ratio()
            if numerator < 0:
                raise ValueError(f"a move has the negative probability {probability}")
            if numerator:
                numbered.append((self._number(target), probability))
                common = lcm(scale, denominator)
                total = total * (common // scale) + numerator * (common // denominator)
                scale = common
        if total != scale:
            raise ValueError(f"the probabilities of a move sum to {Fraction(total, scale)}, not 1")
        consume(1 + 2 * len(numbered))
        return merged(numbered) if len(numbered) > 1 else tuple(numbered)


def explore(
    roots: Iterable[S], moves: Moves[S], *, labels: Labels[S] | None = None, max_states: int | None = None
) -> tuple[System, list[S]]:
    """Return the system reachable from `roots`, and the state that each number stands for.

    The distinct roots are numbered first, in order, and are the initial states. Raise `LimitReached` if there are
    more than `max_states` states.
    """
    explorer = Explorer(roots, moves, labels, max_states)
    while not explorer.complete:
        explorer.expand()
    return explorer.system(), explorer.states
