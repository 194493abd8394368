"""Runs of a hand-written model. Where several actions are enabled, the adversary chooses."""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from functools import cache
from itertools import islice
from random import Random

from smtbisim.analysis.simulation.results import (
    FUEL,
    MAX_OUTCOMES,
    Distribution,
    Outcome,
    Request,
    SampledRun,
    Step,
    TextBudget,
    draw_index,
)
from smtbisim.analysis.simulation.values import Formatted
from smtbisim.finite.instances.successors import Successors
from smtbisim.trusted.automata.alphabet import Word, shown, unconvolve
from smtbisim.trusted.automata.search import accepted_by_length, shortest
from smtbisim.trusted.model.model import Model, blaming, source_of
from smtbisim.trusted.model.orientation import oriented
from smtbisim.trusted.model.validation import compile_model
from smtbisim.trusted.support.errors import InputError, Place, counted
from smtbisim.trusted.support.limits import OutOfFuel, consume, fuel_budget

_Frontier = dict[tuple[str, ...], dict[Word, Fraction]]
"""For each sequence of actions, the probability of performing it and being in each configuration."""


class ModelSimulator:
    """Runs a model from the word `start`, or else from random claimed configurations of the request's size."""

    def __init__(self, model: Model, start: str | None, request: Request) -> None:
        self._system = system = compile_model(oriented(model))
        self._moves = Successors(system).moves
        self._request = request
        place = source_of(model).place
        with blaming(Place("--from")):
            self._start = None if start is None else system.alphabet.word(start)
        if self._start is not None and not system.configurations.accepts(self._start):
            hint = f"It does not match `configurations`. A claimed one is: {self._shortest_claimed()}"
            raise InputError(f"{shown(system.alphabet.text(self._start))} is not a configuration", place, hint)

    def sample_runs(self) -> list[SampledRun]:
        """Make the seeded runs. The adversary chooses at random."""
        text, budget = self._system.alphabet.text, TextBudget()
        runs = []
        for generator in self._request.generators():
            start = word = self._first(generator)
            steps: list[Step] = []
            moves = self._moves(word)
            while moves and len(steps) < self._request.max_steps:
                action, branches = generator.choice(moves)
                word, probability = branches[draw_index([p for _, p in branches], generator)]
                steps.append(budget.add(Step(action, _plain(text(word)), probability)))
                moves = self._moves(word)
            runs.append(SampledRun(text(start), steps, [_plain(step.kind) for step in steps], ended=not moves))
        return runs

    def distribution(self) -> Distribution:
        """Follow all sequences of actions from the start of the first seeded run, as far as the limits allow."""
        start = self._first(next(self._request.generators()))
        moves = cache(self._moves)
        frontier: _Frontier = {(): {start: Fraction(1)}}
        # The probability of each sequence of actions, and of whether the run has ended after it.
        outcomes: dict[tuple[tuple[str, ...], bool], Fraction] = {((), not moves(start)): Fraction(1)}
        depth = 0
        choices = False
        try:
            with fuel_budget(FUEL):
                while frontier and depth < self._request.max_steps:
                    following: _Frontier = defaultdict(lambda: defaultdict(Fraction))
                    for actions, masses in frontier.items():
                        for word, mass in masses.items():
                            choices |= len(moves(word)) > 1
                            for action, branches in moves(word):
                                consume(len(branches) * (10 + depth // 8))
                                for target, probability in branches:
                                    following[*actions, action][target] += mass * probability
                    finished = {(actions, True): p for (actions, ended), p in outcomes.items() if ended}
                    extended = defaultdict(Fraction, finished)
                    for actions, masses in following.items():
                        for word, mass in masses.items():
                            extended[actions, not moves(word)] += mass
                    consume(len(extended) * (1 + depth // 8))
                    if len(extended) > MAX_OUTCOMES:
                        raise OutOfFuel
                    frontier, outcomes = following, extended
                    depth += 1
            why = "--steps raises that"
        except OutOfFuel:
            why = "there are too many runs to follow further"
        found = [Outcome(list(map(_plain, actions)), p, ended) for (actions, ended), p in sorted(outcomes.items())]
        missing = min(Fraction(1), sum((outcome.probability for outcome in found if not outcome.ended), Fraction(0)))
        reason = f"they go on after {counted(depth, 'action')}, and {why}" if missing else None
        return Distribution(self._system.alphabet.text(start), found, choices, missing, reason)

    def _first(self, generator: Random) -> Word:
        """Return the configuration in which a run starts."""
        if self._start is not None:
            return self._start
        by_length = accepted_by_length(self._system.claimed_words, lambda edges: generator.sample(edges, len(edges)))
        for columns in next(islice(by_length, self._request.size, None), ()):
            return unconvolve(columns, 1)[0]
        hint = f"A shortest claimed one is: {self._shortest_claimed()}", "--from starts at any configuration."
        raise InputError(f"no claimed configuration has {counted(self._request.size, 'letter')}", None, *hint)

    def _shortest_claimed(self) -> str:
        columns = shortest(self._system.claimed_words)
        if columns is None:
            return "(there is none)"
        (word,) = unconvolve(columns, 1)
        return shown(self._system.alphabet.text(word))


def _plain(text: str) -> Formatted:
    return Formatted(text, text)
