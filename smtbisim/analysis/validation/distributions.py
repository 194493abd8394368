"""Compare probabilities: those in a back end's finished automaton against those of Python's runs.

The automaton has no coins any more, so a run cannot be repeated on it. But it must give what a run shows at least the
probability of that run. And where Python can follow all runs on an input, the two must agree on every probability.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from random import Random
from typing import Any, NoReturn

from smtbisim.analysis.interpreter.enumeration import TraceDistribution
from smtbisim.analysis.interpreter.run import Ending, Seen, Site, fixed
from smtbisim.analysis.validation.observations import Actions, Observations
from smtbisim.analysis.validation.report import Miscompiled
from smtbisim.analysis.validation.runs import Agreed
from smtbisim.trusted.compiler.ir.properties import GuessResult, Uniformity

_GUESSES = 8


def compare_bound(views: Observations, run: Agreed) -> None:
    """Raise `Miscompiled` if the automaton makes what a run shows less likely than the run's own coins are."""
    if views.probability(run.word, run.seen) < run.recording.probability():
        what = f"the probability of seeing {list(run.seen)}"
        raise Miscompiled(what, views.protocol.program, run.recording.n, run.recording.given)


class DistributionComparison:
    """One input, `given` by storage, with the `counts` of its runs. Those that are missing widen each comparison."""

    def __init__(self, views: Observations, n: int, given: Mapping[str, Any], counts: TraceDistribution) -> None:
        self._views, self._n, self._given, self._counts = views, n, given, counts
        self._protocol, self._program = views.protocol, views.protocol.program

    def compare(self) -> None:
        """Raise `Miscompiled` if some probability differs."""
        if self._program.claims_secrecy:
            self._compare_views()
        for site in self._counts.calls:
            self._compare_uniform(site)

    def _compare_views(self) -> None:
        """Go through all that the interpreter has seen, one run after another, and compare what can come next."""
        views, seen = self._views, self._counts.seen
        longer: dict[Seen, list[Any]] = defaultdict(list)
        for view in seen:
            longer[view[:-1]].append(view[-1])
        word, todo = self._protocol.inputs.word(self._n, self._given), [(Seen(), Actions())]
        while todo:
            view, actions = todo.pop()
            following = {views.items[a]: (a, probability) for a, probability in views.following(word, actions).items()}
            for item in {**following, **dict.fromkeys(longer[view])}:
                action, probability = following.get(item, ("", Fraction(0)))
                if not self._fits(probability, seen.get((*view, item), Fraction(0))):
                    self._differ(f"the probability of seeing {[*view, item]}")
                if (*view, item) in seen and item is not Ending.ENDED:
                    todo.append(((*view, item), (*actions, action)))

    def _compare_uniform(self, site: Site) -> None:
        """Some question of the model must be about this call: there, a guess is right as often as it is the value."""
        call = self._counts.calls[site]
        rows = [
            (whole, value, probability)
            for (at, whole, value), probability in self._counts.uniform.items()
            if at == site and all(entry in call.values for entry in (value if call.of_list else [value]))
        ]
        rows = Random(self._n).sample(rows, min(len(rows), _GUESSES))
        for question, claim in self._questions():
            if claim.guess.is_list == call.of_list and all(
                self._fits(self._guessed(question, claim, whole, value), probability)
                for whole, value, probability in rows
            ):
                return
        self._differ("a `uniform`")

    def _questions(self) -> Iterator[tuple[dict[str, Any], Uniformity]]:
        for claim in self._program.uniformities:
            for position in [{claim.round.storage: at} for at in range(self._n)] if claim.round else [{}]:
                yield self._program.selecting(claim) | position, claim

    def _guessed(self, question: dict[str, Any], claim: Uniformity, whole: Seen, x: Any) -> Fraction:
        """Return the probability that a whole run is seen, and that a guess of x is right in it."""
        options = {fixed(value): value for value in claim.guess.values or ()}
        if not all(entry in options for entry in (x if claim.guess.is_list else [x])):
            return Fraction(0)
        guess = [options[entry] for entry in x] if claim.guess.is_list else options[x]
        word = self._protocol.inputs.word(self._n, {**self._given, **question, claim.guess.storage: guess})
        return self._views.probability(word, (*whole[:-1], GuessResult(True)))

    def _fits(self, compiled: Fraction, interpreted: Fraction) -> bool:
        return interpreted <= compiled <= interpreted + self._counts.missing

    def _differ(self, what: str) -> NoReturn:
        raise Miscompiled(what, self._program, self._n, self._given)
