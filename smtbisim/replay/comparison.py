"""Compare what a route makes of a protocol with the interpreter at the smallest sizes, within a small budget."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from itertools import islice, pairwise
from random import Random
from typing import Any, NoReturn

from smtbisim.automata.alphabet import Word
from smtbisim.compiler.program import Uniformity, Verdict
from smtbisim.compiler.words.compiled import described
from smtbisim.interpreter.enumeration import Inputs, Tally, all_inputs, tally
from smtbisim.interpreter.run import Ending, Seen, Site, fixed
from smtbisim.limits import OutOfWork, allowance, spend, work_done
from smtbisim.replay.views import Actions, Views

_MOST_INPUTS, _GUESSES = 256, 8
_FOR_INPUTS, _FOR_RUNS = 40_000, 80_000
_SHARES = {0: 1, 1: 1 / 2, 2: 1 / 4, 6: 1 / 4}
"""The share of that work for each size, counted from the least. At the last, the ends of the tape are far apart."""


def cross_check(views: Views) -> tuple[str, ...]:
    """Raise `AssertionError` if a protocol and its model differ. Return a warning if nothing could be compared."""
    program, compared = views.protocol.program, False
    with views.interpreting():
        for extra, share in _SHARES.items():
            compared |= _Comparison(views, program.least + extra).run(share)
    if compared or not views.protocol.agree.accepting:
        return ()
    return (f"{program.place}: the model was not compared with Python, as no small run came within the budget",)


class _Comparison:
    def __init__(self, views: Views, n: int) -> None:
        self._views, self._n, self._protocol, self._program = views, n, views.protocol, views.protocol.program
        self._random, self._compared = Random(n), False

    def run(self, share: float) -> bool:
        """Compare the claim, and then the runs on some inputs. Tell whether there was time for a whole run."""
        inputs = self._compare_claims(share * _FOR_INPUTS)
        self._random.shuffle(inputs)
        stop = work_done() + share * _FOR_RUNS
        for given in inputs:
            if work_done() > stop:
                break
            counts = tally(self._views.function, self._n, given, share * _FOR_RUNS / 4)
            with suppress(OutOfWork), allowance(share * _FOR_RUNS):
                if self._asks_secrecy():
                    self._compare_views(given, counts)
                for site in counts.calls:
                    self._compare_uniform(given, counts, site)
                self._compared |= bool(counts.seen)
        return self._compared

    def _asks_secrecy(self) -> bool:
        return bool(self._program.secrets or not self._program.question)

    def _values(self, inputs: Inputs) -> dict[str, Any]:
        if len(inputs) != len(self._program.secrets):
            raise AssertionError(f"the compiler and the interpreter differ on the secrets, for n = {self._n}")
        return {secret.storage: value for secret, value in zip(self._program.secrets, inputs)}

    def _word(self, inputs: Inputs, more: Mapping[str, Any] = {}) -> Word:
        spend(10 * self._n)
        return self._protocol.inputs.word(self._n, {**self._values(inputs), **more})

    def _differ(self, what: str, inputs: Inputs) -> NoReturn:
        example = described(self._program, self._n, self._values(inputs))
        raise AssertionError(f"the compiler and the interpreter differ on {what}, for {example}")

    def _compare_claims(self, work: float) -> list[Inputs]:
        """Return some inputs. Those of which the same is allowed must be connected by claimed pairs, and no others."""
        function, classes = self._views.function, defaultdict[Seen, list[Inputs]](list)
        complete = False
        for generator in (None, self._random):
            with suppress(OutOfWork), allowance(work / 2):
                found = all_inputs(function, self._n, generator)
                for inputs, allowed in islice(found, 0 if complete else _MOST_INPUTS):
                    classes[allowed].append(inputs)
                complete = complete or next(found, None) is None
        agree, claim = self._protocol.agree, self._protocol.claim
        with suppress(OutOfWork), allowance(work):
            groups = [{self._word(inputs): inputs for inputs in alike} for alike in classes.values()]
            exact = self._asks_secrecy() and (complete or not self._program.tallies)
            for group in groups:
                (first, inputs), *_ = group.items()
                if not agree.accepts(first, first):
                    self._differ("`assume`", inputs)
                reached, apart = [first], [word for word in group if word != first and exact]
                for word in reached:
                    spend(len(apart) * (1 + self._n // 2))
                    reached += (near := [other for other in apart if claim.accepts(word, other)])
                    apart = [other for other in apart if other not in near]
                if apart:
                    self._differ("what is allowed", group[apart[0]])
            for (one, *_), other in pairwise(groups):
                for word in (word for word in other if claim.accepts(one, word)):
                    self._differ("what is not allowed", other[word])
        return [inputs for alike in classes.values() for inputs in alike]

    def _compare_views(self, inputs: Inputs, counts: Tally) -> None:
        """Go through all that the interpreter has seen, one run after another, and compare what can come next."""
        views = self._views
        longer: dict[Seen, list[Any]] = defaultdict(list)
        for view in counts.seen:
            longer[view[:-1]].append(view[-1])
        word, todo = self._word(inputs), [(Seen(), Actions())]
        while todo:
            view, actions = todo.pop()
            following = {views.items[a]: (a, probability) for a, probability in views.following(word, actions).items()}
            for item in {**following, **dict.fromkeys(longer[view])}:
                action, probability = following.get(item, ("", Fraction(0)))
                if not _fits(probability, counts.seen.get((*view, item), Fraction(0)), counts):
                    self._differ(f"the probability of seeing {[*view, item]}", inputs)
                todo += [((*view, item), (*actions, action))] * ((*view, item) in counts.seen and action != "end")
            self._compared |= Ending.ENDED in longer[view] and not counts.calls

    def _compare_uniform(self, inputs: Inputs, counts: Tally, site: Site) -> None:
        """Some question of the model must be about this call: there, a guess is right as often as it is the value."""
        call = counts.calls[site]
        rows = [
            (whole, value, probability)
            for (at, whole, value), probability in counts.uniform.items()
            if at == site and all(entry in call.values for entry in (value if call.of_list else [value]))
        ]
        rows = self._random.sample(rows, min(len(rows), _GUESSES))
        for question, claim in self._questions():
            if claim.guess.is_list == call.of_list and all(
                _fits(self._guessed(inputs, question, claim, whole, value), probability, counts)
                for whole, value, probability in rows
            ):
                return
        self._differ("a `uniform`", inputs)

    def _questions(self) -> Iterator[tuple[dict[str, Any], Uniformity]]:
        for number, claim in enumerate(self._program.uniformities, 1):
            assert self._program.question
            for position in [{claim.round.storage: at} for at in range(self._n)] if claim.round else [{}]:
                yield {self._program.question.storage: number, **position}, claim

    def _guessed(self, inputs: Inputs, question: dict[str, Any], claim: Uniformity, whole: Seen, x: Any) -> Fraction:
        views, options = self._views, {fixed(value): value for value in claim.guess.values or ()}
        if not all(entry in options for entry in (x if claim.guess.is_list else [x])):
            return Fraction(0)
        guess = [options[entry] for entry in x] if claim.guess.is_list else options[x]
        names = {item: action for action, item in views.items.items()}
        *most, last = (names.get(Verdict(True) if item is Ending.ENDED else item, "") for item in whole)
        word = self._word(inputs, {**question, claim.guess.storage: guess})
        return views.following(word, tuple(most)).get(last, Fraction(0))


def _fits(compiled: Fraction, interpreted: Fraction, counts: Tally) -> bool:
    return interpreted <= compiled <= interpreted + counts.missing
