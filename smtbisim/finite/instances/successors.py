"""The steps of single configurations, read off the actions' automata."""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction

from smtbisim.trusted.automata.alphabet import PAD, Column, Word, unconvolve
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.logic.lifting import Weights
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.support.limits import consume

Step = tuple[int, tuple[Word, ...], Weights]
"""The index of an action, its distinct successors, and their positive weights."""


_Ending = tuple[int, int, list[Column], Weights]
"""How an action accepts once the source has ended: its index, the state, the *overhang* and the weights.

The overhang is what the successors have beyond the end of the source, last column first.
"""

_Entries = dict[int, tuple[int, Column]]
"""For each state, one transition into it: the state that it leaves, and its letters on the successors' tracks."""


class _Subset:
    """The states, of all actions, that some prefix of a source leads to.

    `endings` has one entry for each action that is enabled if the source ends here. `following` is by letter.
    """

    __slots__ = ("endings", "following", "states")

    def __init__(self, states: tuple[int, ...], endings: list[_Ending]) -> None:
        self.states = states
        self.endings = endings
        self.following: dict[int, tuple[_Subset, _Entries]] = {}


class Successors:
    """Find all steps of a configuration in one pass over it, and one pass back for each enabled action.

    An action's automaton reads the source on its first track, and the successors on the others. The forward pass runs
    a subset construction on the source track, which is built on demand and kept. Each of its transitions remembers one
    way into each state. The backward pass follows those from an accepting state, and so reads off the successors. Any
    accepting run will do, as they all give the same distribution.
    """

    def __init__(self, system: RegularSystem) -> None:
        self._system = system
        # The states of all the actions' automata are numbered in one sequence.
        self._edges: list[dict[int, list[tuple[Column, int]]]] = []  # by state and letter of the source
        self._endings: dict[int, _Ending] = {}  # by state
        self._subsets: dict[tuple[int, ...], _Subset] = {}
        starts = []
        for number, action in enumerate(system.actions):
            offset = len(self._edges)
            starts.append(offset)
            self._add(number, offset, action.automaton)
        self._start = self._subset(tuple(starts))

    def steps(self, word: Word) -> list[Step]:
        """Return a step for each enabled action, in the order of the actions."""
        subset = self._start
        trail = []
        for letter in word:
            subset, entries = subset.following.get(letter) or self._follow(subset, letter)
            trail.append(entries)
        trail.reverse()
        steps = []
        fuel = 3 + len(word) // 8
        for action, state, overhang, weights in subset.endings:
            columns = overhang.copy()
            for entries in trail:
                state, column = entries[state]
                columns.append(column)
            columns.reverse()
            targets = unconvolve(columns, len(weights))
            if len(targets) > 1 and len(set(targets)) < len(targets):
                mass: dict[Word, int] = defaultdict(int)
                for target, weight in zip(targets, weights):
                    mass[target] += weight
                targets, weights = tuple(mass), tuple(mass.values())
            steps.append((action, targets, weights))
            fuel += 2 + len(weights) + len(word) // 4
        consume(fuel)
        return steps

    def moves(self, word: Word) -> list[tuple[str, list[tuple[Word, Fraction]]]]:
        """Return the steps with names and probabilities, as a lazy system of the package `finite`."""
        actions, denominator = self._system.actions, self._system.denominator
        return [
            (
                actions[action].name,
                [(target, Fraction(weight, denominator)) for target, weight in zip(targets, weights)],
            )
            for action, targets, weights in self.steps(word)
        ]

    def _add(self, action: int, offset: int, automaton: Dfa) -> None:
        """Add the automaton of an action, with its states numbered from `offset`."""
        consume(automaton.size)
        overhanging = defaultdict(list)  # by target: the transitions on which the source has ended
        for state, row in enumerate(automaton.transitions, offset):
            self._edges.append({})
            for column, target in row.items():
                self._edges[-1].setdefault(column[0], []).append((column[1:], offset + target))
                if column[0] == PAD:
                    overhanging[offset + target].append((state, column[1:]))
        ended = [(offset + state, list[Column](), output[0]) for state, output in automaton.accepting.items()]
        for state, overhang, weights in ended:  # a search backwards from the accepting states; the list grows
            if state not in self._endings:
                self._endings[state] = action, state, overhang, weights
                ended += [(source, [*overhang, column], weights) for source, column in overhanging[state]]

    def _subset(self, states: tuple[int, ...]) -> _Subset:
        if states not in self._subsets:
            endings = [self._endings[state] for state in states if state in self._endings]
            by_action = {ending[0]: ending for ending in endings}
            self._subsets[states] = _Subset(states, list(by_action.values()))
        return self._subsets[states]

    def _follow(self, subset: _Subset, letter: int) -> tuple[_Subset, _Entries]:
        entries = {
            target: (state, column) for state in subset.states for column, target in self._edges[state].get(letter, ())
        }
        consume(3 + len(subset.states))
        subset.following[letter] = self._subset(tuple(sorted(entries))), entries
        return subset.following[letter]
