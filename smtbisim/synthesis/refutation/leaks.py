"""From a pair that is not bisimilar to a leak of the protocol, which is a difference in what is seen.

Bisimilarity also sees when coins fall and how many hidden steps there are. So the pair may have no leak; others may.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain, count, islice
from random import Random
from typing import Any

from smtbisim.automata.alphabet import Word, unconvolve
from smtbisim.automata.search import accepted_by_length
from smtbisim.compiler.machine.machine import Kind
from smtbisim.compiler.program import Verdict
from smtbisim.compiler.words.compiled import ProtocolModel
from smtbisim.finite.distinguish import distinguish
from smtbisim.finite.traces import compare_traces
from smtbisim.instances.sampling import streaky_word
from smtbisim.limits import OutOfWork, allowance, spend, work_done
from smtbisim.replay.views import Mass, Views, total
from smtbisim.runs.result import ProtocolWitness, Trace, Witness
from smtbisim.synthesis.refutation.replaying import replayed

_FIRST_PAIR, _EACH_OTHER, _ALL_OTHERS = 10_000_000, 500_000, 3_000_000
_IN_ORDER, _LONGEST = 200, 40
_TRIES_PER_CELL = 200

_Actions = tuple[Hashable, ...]


def find_leak(model: ProtocolModel, witness: Witness) -> Witness | None:
    """Return a witness with a leak, if the pair of this one has a leak or a bounded search finds another."""
    views = Views(model)
    alphabet, finder = views.system.alphabet, _Finder(views)
    if found := finder.leak(alphabet.word(witness.left), alphabet.word(witness.right), _FIRST_PAIR):
        return _with_leak(witness, *found)
    stop = work_done() + _ALL_OTHERS
    for left, right in finder.claimed_pairs(stop):
        if (found := finder.leak(left, right, _EACH_OTHER)) and (f := distinguish(views.successors.moves, left, right)):
            texts = alphabet.text(left), alphabet.text(right)
            return _with_leak(Witness(*texts, str(f), f.depth, False, None, None), *found)
        if work_done() > stop:
            break
    return None


def _with_leak(witness: Witness, trace: Trace, leak: ProtocolWitness) -> Witness:
    return replace(witness, trace=trace, equal_traces=False, equal_with_refusals=False, protocol=leak)


class _Finder:
    def __init__(self, views: Views) -> None:
        self._views, self._compiled, self._program = views, views.compiled, views.compiled.program

    def claimed_pairs(self, stop: int) -> Iterator[tuple[Word, ...]]:
        """Yield pairs in order of length, and in between random ones of each length."""
        claim, generator = self._views.system.proper_claim, Random(0)
        ordered = chain.from_iterable(accepted_by_length(claim))
        for effort in count(1):
            if work_done() > stop:
                return
            spend(1_000)
            drawn = (streaky_word(claim, length % _LONGEST, generator) for length in range(8 * effort))
            yield from (unconvolve(columns, 2) for columns in chain(islice(ordered, _IN_ORDER), drawn) if columns)

    def leak(self, left: Word, right: Word, work: int) -> tuple[Trace, ProtocolWitness] | None:
        """Return a difference between two claimed inputs, as actions and in the protocol's terms."""
        views, question, difference = self._views, self._program.question, None
        values = self._compiled.values(left), self._compiled.values(right)
        number = values[0][question.storage] if question else 0

        def moves(word: Word) -> list[Any]:  # a wrong guess ends a run early, which tells nothing new
            return [move for move in views.moves(word) if not number or move[0] != "end"]

        with suppress(OutOfWork), allowance(work):
            difference = compare_traces(moves, left, right)
        if difference is None:
            return None
        *most, last = difference.actions
        options = self._differing([self._after(word, most) for word in (left, right)])
        last = min(options, key=lambda action: (action == "end", action != last))  # a value says more than the end
        actions, masses = (*most, last), options[last]
        if number:
            actions, masses = self._to_the_verdict(actions, masses, _TRIES_PER_CELL * len(left))
        items = [views.items[action] for action in actions[1:]]
        verdict = items.pop() if type(items[-1]) is Verdict else None
        events = [self._compiled.events[str(action)] for action in actions[1 : 1 + len(items)]]
        seen = [{"chose": value} if kind is Kind.CHOOSE else value for kind, value in events if kind is not Kind.END]
        named = [{secret.name: side[secret.storage] for secret in self._program.secrets} for side in values]
        (one, other), ends = map(total, masses), actions[-1] in ("end", "right")
        leak = ProtocolWitness(len(left) - 1, named[0], named[1], tuple(seen), one, other, ends)
        if number:
            claim = self._program.uniformities[number - 1]
            leak = replace(leak, uniform=claim.text, values=tuple(side[claim.guess.storage] for side in values))
        if verdict and not verdict.right:
            following = [(views.items[a], mass) for a, mass in views.following(self._after(left, actions[:-1])).items()]
            strays = [total(mass) for v, mass in following if type(v) is Verdict and v.entry == verdict.entry]
            stray = sum(strays, Fraction(0))
            leak = replace(leak, left_probability=stray, right_probability=Fraction(0), values=(verdict.entry,))
        return Trace(tuple(map(str, actions)), one, other), replayed(views, leak, tuple(items[: len(seen)]))

    def _after(self, word: Word, actions: Any) -> Mass:
        mass: Mass = {word: Fraction(1)}
        for action in actions:
            mass = self._views.following(mass).get(action, {})
        return mass

    def _differing(self, masses: list[Mass]) -> dict[Hashable, list[Mass]]:
        """Return the next actions that have different probabilities, with where they lead."""
        sides = list(map(self._views.following, masses))
        both = {action: [side.get(action, {}) for side in sides] for action in {**sides[0], **sides[1]}}
        return {action: pair for action, pair in both.items() if total(pair[0]) != total(pair[1])}

    def _to_the_verdict(self, actions: _Actions, masses: list[Mass], tries: int) -> tuple[_Actions, list[Mass]]:
        """Go on to where the guess is known to be right, if the difference lasts and the run ends."""
        todo = [(actions, masses)]
        while todo and (tries := tries - 1):
            longer, after = todo.pop()
            if type(self._views.items[longer[-1]]) is Verdict:
                return longer, after
            options = [((*longer, action), pair) for action, pair in self._differing(after).items() if action != "end"]
            todo += sorted(options, key=lambda option: type(self._views.items[option[0][-1]]) is Verdict)
        return actions, masses
