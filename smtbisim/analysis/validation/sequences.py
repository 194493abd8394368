"""The probability of a trace, according to the weighted automaton of the linear back end.

The automaton does not produce a trace from first to last. It reads the input position by position, and outputs all the
actions that a run shows at each position, each with its *phase*. The trace has the phases in the order of their
magnitude. A positive phase goes through the positions from left to right, and a negative one from right to left.

The observer sees neither phases nor positions, so the probability of a trace is a sum over all the ways to lay it out.
Once the number of actions in each phase is fixed, each action of an output has a known index in the trace. So one pass
over the input sums all the layouts with those numbers.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, groupby
from operator import itemgetter

from smtbisim.analysis.validation.observations import Actions, Observations
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.automata.weighted import CLOSING, FIRST
from smtbisim.trusted.compiler.pipeline import ProtocolModel
from smtbisim.trusted.compiler.tape.machine import Kind
from smtbisim.trusted.compiler.weighted.backend import Output, WeightedProtocol
from smtbisim.trusted.support.limits import consume

_Counts = tuple[tuple[int, int], ...]
"""Pairs of a phase and a number of actions in it, in the order of the phases."""
_NOT_YET = ""
"""Stands for the action that follows a prefix, while no output has had it."""


class WeightedObservations(Observations):
    """Computes probabilities by following the paths of the weighted automaton."""

    back_end = "linear"

    def __init__(self, model: ProtocolModel, weighted: WeightedProtocol) -> None:
        super().__init__(model, weighted.events, weighted.precision)
        self._automaton = weighted.automaton
        self._outputs = weighted.outputs
        self.width = sum(max(map(len, row.values()), default=0) for row in weighted.automaton.rows)
        self._choices = {name for name, (kind, _) in weighted.events.items() if kind is Kind.CHOOSE}
        self._groups = [_by_phase(output) for output in weighted.outputs]
        self._output_counts = [tuple((phase, len(group)) for phase, group in groups) for groups in self._groups]
        self._sums: dict[tuple[_Counts, _Counts], _Counts] = {}
        self._totals: dict[Word, list[_Counts]] = {}

    def sequence(self, outputs: Sequence[int]) -> Actions:
        """Return the trace of a run that has these outputs, one for each letter."""
        keyed = []
        for at, output in enumerate(outputs):
            for phase, action in self._outputs[output]:
                keyed.append(((abs(phase), phase * at), action))
        keyed.sort(key=itemgetter(0))  # the sort is stable, so the actions of one position keep their order
        return tuple(action for _, action in keyed)

    def following(self, inputs: Word, actions: Actions) -> dict[str, Fraction]:
        letters = (*inputs, CLOSING)
        if inputs not in self._totals:
            self._totals[inputs] = self._possible_totals(letters)
        weights: dict[str, int] = defaultdict(int)
        for totals in self._totals[inputs]:
            if sum(count for _, count in totals) > len(actions):
                for action, weight in self._next_actions(letters, actions, totals):
                    weights[action] += weight
        unit = self._automaton.unit ** len(letters)
        return {action: weight * unit for action, weight in sorted(weights.items())}

    def _possible_totals(self, letters: Word) -> list[_Counts]:
        """Return the numbers of actions that the phases can have in a whole run on these letters."""
        reached: set[tuple[int, _Counts]] = {(FIRST, ())}
        for letter in letters:
            rows = {state: self._automaton.rows[state].get(letter, ()) for state, _ in reached}
            edges = {
                state: {(self._output_counts[output], target) for output, target, _ in row}
                for state, row in rows.items()
            }
            consume(sum(map(len, rows.values())) // 4 + sum(len(edges[state]) for state, _ in reached))
            reached = {(target, self._sum(counts, more)) for state, counts in reached for more, target in edges[state]}
        return sorted(counts for _, counts in reached)

    def _next_actions(self, letters: Word, prefix: Actions, totals: _Counts) -> list[tuple[str, int]]:
        """Return the actions that can follow a prefix, with their weights, in the runs whose phases have these totals.

        Only the runs count that make no choice after that action. The automaton gives weight 1 to each option of a
        choice, and also to halting there. So these runs together have the weight of the prefix and the action.
        """
        total_of = dict(totals)
        start_of = dict(zip(total_of, accumulate(total_of.values(), initial=0)))

        def match(counts: _Counts, output: int) -> str | None:
            """Lay out an output after `counts` earlier actions. Return the next action, or `None` on a mismatch."""
            next_action = _NOT_YET
            count_of = dict(counts)
            for phase, group in self._groups[output]:
                to_the_left = count_of.get(phase, 0)
                to_the_right = total_of.get(phase, 0) - to_the_left - len(group)
                if to_the_right < 0:
                    return None
                first = start_of[phase] + (to_the_left if phase > 0 else to_the_right)
                for index, action in enumerate(group, first):
                    if index < len(prefix):
                        if action != prefix[index]:
                            return None
                    elif index == len(prefix):
                        next_action = action
                    elif action in self._choices:
                        return None
            return next_action

        # The weight of each state of the automaton, together with the counts so far and the next action.
        weights: dict[tuple[int, _Counts, str], int] = {(FIRST, (), _NOT_YET): 1}
        matches: dict[tuple[_Counts, int], str | None] = {}
        for letter in letters:
            successors: dict[tuple[int, _Counts, str], int] = defaultdict(int)
            for (state, counts, next_action), weight in weights.items():
                edges = self._automaton.rows[state].get(letter, ())
                consume(1 + len(edges))
                for output, target, factor in edges:
                    if (counts, output) not in matches:
                        matches[counts, output] = match(counts, output)
                    found = matches[counts, output]
                    if found is not None:
                        new_counts = self._sum(counts, self._output_counts[output])
                        successors[target, new_counts, next_action or found] += weight * factor
            weights = successors
        return [(action, weight) for (_, counts, action), weight in weights.items() if counts == totals]

    def _sum(self, counts: _Counts, more: _Counts) -> _Counts:
        if (counts, more) not in self._sums:
            consume(5)
            total = dict(counts)
            for phase, count in more:
                total[phase] = total.get(phase, 0) + count
            self._sums[counts, more] = tuple((phase, total[phase]) for phase in sorted(total, key=abs))
        return self._sums[counts, more]


def _by_phase(output: Output) -> list[tuple[int, list[str]]]:
    """Return each phase of an output with its actions."""
    return [(phase, [action for _, action in group]) for phase, group in groupby(output, itemgetter(0))]
