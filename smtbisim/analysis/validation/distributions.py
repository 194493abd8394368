"""Validate the probabilities in a back end's finished automaton against those of Python's runs.

The automaton has summed over all hidden samples, so a single run cannot be repeated on it. Two checks remain. The
automaton must give the trace of a run at least the probability of that run. And where Python can follow all runs on an
input, the two must agree on the probability of every trace.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from random import Random
from typing import Any

from smtbisim.analysis.interpreter.enumeration import TraceDistribution
from smtbisim.analysis.interpreter.run import Ending, Observed, Site, hashable_copy
from smtbisim.analysis.validation.observations import Actions, Observations
from smtbisim.analysis.validation.report import Miscompiled
from smtbisim.analysis.validation.runs import MatchedRun
from smtbisim.trusted.compiler.ir.properties import GuessResult, Uniformity

_MOST_GUESSES = 8
"""For each `uniform`, only so many pairs of a trace and a value are compared. Each needs an input word of its own."""


def compare_bound(automaton: Observations, run: MatchedRun) -> None:
    """Raise `Miscompiled` if the automaton makes the trace of a run less likely than that one run is."""
    if automaton.probability(run.word, run.trace) < run.recording.probability():
        what = f"the probability of observing {list(run.trace)}"
        raise Miscompiled(what, automaton.protocol.program, run.recording.n, run.recording.given)


class DistributionComparison:
    """Compares all probabilities on one input, which is `given` by storage, with those that Python `expected`.

    If Python did not follow all runs, a probability may exceed the expected one by the weight of the missing runs.
    """

    def __init__(self, automaton: Observations, n: int, given: Mapping[str, Any], expected: TraceDistribution) -> None:
        self._automaton = automaton
        self._n = n
        self._given = given
        self._expected = expected
        self._inputs = automaton.protocol.inputs
        self._program = automaton.protocol.program

    def compare(self) -> None:
        """Raise `Miscompiled` if some probability differs."""
        if self._program.claims_secrecy:
            self._compare_traces()
        for site in self._expected.calls:
            self._compare_uniform(site)

    def _compare_traces(self) -> None:
        """After each prefix that Python has observed, compare the observations that either side says can come next."""
        expected = self._expected.seen
        next_in_python: dict[Observed, list[Any]] = defaultdict(list)
        for trace in expected:
            next_in_python[trace[:-1]].append(trace[-1])
        word = self._inputs.word(self._n, self._given)
        todo: list[tuple[Observed, Actions]] = [((), ())]
        while todo:
            prefix, actions = todo.pop()
            next_in_automaton = {
                self._automaton.items[action]: (action, probability)
                for action, probability in self._automaton.following(word, actions).items()
            }
            for item in dict.fromkeys([*next_in_automaton, *next_in_python[prefix]]):
                trace = (*prefix, item)
                action, probability = next_in_automaton.get(item, ("", Fraction(0)))
                if not self._is_consistent(probability, expected.get(trace, Fraction(0))):
                    what = f"the probability of observing {list(trace)}"
                    raise Miscompiled(what, self._program, self._n, self._given)
                if trace in expected and item is not Ending.ENDED:
                    todo.append((trace, (*actions, action)))

    def _compare_uniform(self, site: Site) -> None:
        """Check that the program tests this call: a guess must be right just as often as the call has that value.

        Nothing says which of the program's properties and rounds belongs to the call, so any one may fit.
        """
        call = self._expected.calls[site]
        rows = []
        for (other_site, trace, value), probability in self._expected.uniform.items():
            if other_site != site:
                continue
            entries = value if call.of_list else [value]
            if all(entry in call.values for entry in entries):
                rows.append((trace, value, probability))
        rows = Random(self._n).sample(rows, min(len(rows), _MOST_GUESSES))
        for claim, selection in self._selections():
            if claim.guess.is_list == call.of_list and all(
                self._is_consistent(self._probability_of_guess(claim, selection, trace, value), probability)
                for trace, value, probability in rows
            ):
                return
        raise Miscompiled("a `uniform`", self._program, self._n, self._given)

    def _selections(self) -> Iterator[tuple[Uniformity, dict[str, Any]]]:
        """Yield each `uniform` of the program with the inputs that select it. In a loop, do so for each round."""
        for claim in self._program.uniformities:
            selection = self._program.selecting(claim)
            if claim.round is None:
                yield claim, selection
            else:
                for at in range(self._n):
                    yield claim, selection | {claim.round.storage: at}

    def _probability_of_guess(self, claim: Uniformity, selection: dict[str, Any], trace: Observed, x: Any) -> Fraction:
        """Return the automaton's probability that a run has this complete trace, and that the guess x is right."""
        options = {hashable_copy(value): value for value in claim.guess.values or ()}
        entries = x if claim.guess.is_list else [x]
        if not all(entry in options for entry in entries):
            return Fraction(0)
        guess = [options[entry] for entry in x] if claim.guess.is_list else options[x]
        word = self._inputs.word(self._n, {**self._given, **selection, claim.guess.storage: guess})
        return self._automaton.probability(word, (*trace[:-1], GuessResult(True)))

    def _is_consistent(self, compiled: Fraction, interpreted: Fraction) -> bool:
        return interpreted <= compiled <= interpreted + self._expected.missing
