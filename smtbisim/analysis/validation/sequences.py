"""The probability of a plain sequence of actions, from the columns of the linear route.

The observer does not know in which phase and at which position each action is shown. So the weights of all the ways to
lay the sequence out are added up: for each number of actions that the phases can have, by one pass over the columns.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, groupby

from smtbisim.analysis.validation.observations import Actions, Observations
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.automata.weighted import CLOSING, FIRST
from smtbisim.trusted.compiler.pipeline import ProtocolModel
from smtbisim.trusted.compiler.tape.machine import Kind
from smtbisim.trusted.compiler.weighted.backend import WeightedProtocol
from smtbisim.trusted.support.limits import consume

_Counts = tuple[tuple[int, int], ...]
"""Phases in their order, each with a number of actions."""


class WeightedObservations(Observations):
    """Follows the paths of the weighted automaton."""

    back_end = "linear"

    def __init__(self, model: ProtocolModel, columns: WeightedProtocol) -> None:
        super().__init__(model, columns.events, columns.precision)
        self._automaton, self._outputs = columns.automaton, columns.outputs
        self.width = sum(max(map(len, row.values()), default=0) for row in columns.automaton.rows)
        self._choices = {name for name, (kind, _) in columns.events.items() if kind is Kind.CHOOSE}
        self._groups = [
            [(phase, [action for _, action in group]) for phase, group in groupby(output, lambda shown: shown[0])]
            for output in columns.outputs
        ]
        self._shapes = [tuple((phase, len(actions)) for phase, actions in groups) for groups in self._groups]
        self._sums: dict[tuple[_Counts, _Counts], _Counts] = {}
        self._layouts: dict[Word, list[_Counts]] = {}

    def sequence(self, outputs: Sequence[int]) -> Actions:
        """Return what is seen of a run with these outputs."""
        shown = [(phase, at, action) for at, output in enumerate(outputs) for phase, action in self._outputs[output]]
        return tuple(action for *_, action in sorted(shown, key=lambda s: (abs(s[0]), s[0] * s[1])))

    def following(self, inputs: Word, actions: Actions) -> dict[str, Fraction]:
        if inputs not in self._layouts:
            self._layouts[inputs] = self._lengths((*inputs, CLOSING))
        weights: dict[str, int] = defaultdict(int)
        for lengths in self._layouts[inputs]:
            if sum(length for _, length in lengths) > len(actions):
                for action, weight in self._laid_out((*inputs, CLOSING), actions, lengths):
                    weights[action] += weight
        unit = self._automaton.unit ** (len(inputs) + 1)
        return {action: weight * unit for action, weight in sorted(weights.items())}

    def _lengths(self, letters: Word) -> list[_Counts]:
        reached: set[tuple[int, _Counts]] = {(FIRST, ())}
        for letter in letters:
            rows = {state: self._automaton.rows[state].get(letter, ()) for state, _ in reached}
            edges = {state: {(self._shapes[output], to) for output, to, _ in row} for state, row in rows.items()}
            consume(sum(map(len, rows.values())) // 4 + sum(len(edges[state]) for state, _ in reached))
            reached = {(to, self._added(counts, shape)) for state, counts in reached for shape, to in edges[state]}
        return sorted(counts for _, counts in reached)

    def _laid_out(self, letters: Word, actions: Actions, lengths: _Counts) -> list[tuple[str, int]]:
        """Weigh the runs with phases of these lengths that show the actions and one more, and then make no choice."""
        room = dict(lengths)
        starts = dict(zip(room, accumulate(room.values(), initial=0)))

        def fitted(counts: _Counts, output: int) -> str | None:
            """Return the next action if it is in this output, and `None` if that does not fit."""
            found, done = "", dict(counts)
            for phase, group in self._groups[output]:
                before = done.get(phase, 0)
                if (after := room.get(phase, 0) - before - len(group)) < 0:
                    return None
                for at, action in enumerate(group, starts[phase] + (before if phase > 0 else after)):
                    if at == len(actions):
                        found = action
                    elif action != actions[at] if at < len(actions) else action in self._choices:
                        return None
            return found

        mass: dict[tuple[int, _Counts, str], int] = {(FIRST, (), ""): 1}
        fits: dict[tuple[_Counts, int], str | None] = {}
        for letter in letters:
            mass, before = defaultdict(int), mass
            for (state, counts, found), weight in before.items():
                edges = self._automaton.rows[state].get(letter, ())
                consume(1 + len(edges))
                for output, target, factor in edges:
                    if (counts, output) not in fits:
                        fits[counts, output] = fitted(counts, output)
                    if (here := fits[counts, output]) is not None:
                        mass[target, self._added(counts, self._shapes[output]), found or here] += weight * factor
        return [(found, weight) for (_, counts, found), weight in mass.items() if counts == lengths]

    def _added(self, counts: _Counts, more: _Counts) -> _Counts:
        if (counts, more) not in self._sums:
            consume(5)
            total = dict(counts)
            total.update((phase, total.get(phase, 0) + count) for phase, count in more)
            self._sums[counts, more] = tuple(sorted(total.items(), key=lambda entry: abs(entry[0])))
        return self._sums[counts, more]
