"""Turn the counterexamples to a candidate into clauses that the candidate violates and every proof satisfies.

Asking only for what every proof must do is what makes "unsatisfiable at size k" mean that there is no proof of
size k. The finite instances only shorten clauses, by striking out pairs that no proof can relate.

A proof up to equivalence must do less. It need not accept a pair's mirror image, and successors need only be connected.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import islice, pairwise
from random import Random

from smtbisim.engines.base.record import Record
from smtbisim.engines.refutation.oracle import Oracle
from smtbisim.engines.refutation.refuter import Pair, Refuter
from smtbisim.engines.sat.encoding.samples import Samples
from smtbisim.trusted.automata.alphabet import Convolution, Word, convolve
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.checker.theorem import Conjunct, Counterexample, Obligations
from smtbisim.trusted.logic.lifting import unbalanced_groups
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.support.limits import consume, fuel_used

_PATIENCE = 1_500
"""The least work for which to read on through one conjunct's counterexamples, after one that showed something new."""
_ROUND = 30_000
"""The work after which a round stops, counted from the last conjunct that showed something new."""
_MOST_LESSONS = 100


class Teacher:
    """Check candidates, and add what they get wrong to `samples`."""

    def __init__(
        self, system: RegularSystem, forced: Dfa, oracle: Oracle, refuter: Refuter, record: Record, up_to: bool = False
    ) -> None:
        self.samples = Samples()
        self._forced, self._up_to = forced, up_to
        self._system, self._oracle, self._refuter, self._record = system, oracle, refuter, record
        self._action_number = {action.name: number for number, action in enumerate(system.actions)}
        self._order: list[int] = []  # of the conjuncts: those that failed lately come first

    def is_proof(self, h: Dfa) -> bool:
        """Check a candidate. If it fails, learn from a shortest counterexample to each conjunct, and from others."""
        self._record.rounds += 1
        with self._record.timing("check"):
            obligations = Obligations(self._system, h, slack=0, up_to=self._up_to)
            lessons = self._instructive(obligations.conjuncts, h)
        if not lessons and not obligations.met:
            raise AssertionError("the search passed over a conjunct")
        for example in lessons:
            self._learn(example, h)
        self._record.samples = max(self._record.samples, len(self.samples))
        return obligations.met

    def follow(self, pair: Pair, steps: int, generator: Random) -> Pair:
        """Walk from a forced pair through successors with only one possible partner. Return the end, forced too."""
        self._note(pair)
        for _ in range(steps):
            lefts, rights = ({step[0]: step[1] for step in self._oracle.successors.steps(word)} for word in pair)
            if not lefts or lefts.keys() != rights.keys():
                break
            action = generator.choice(list(lefts))
            us, vs = lefts[action], rights[action]
            u = generator.choice(us)
            if len(vs) > 1:
                blocks = self._oracle.partition([u, *vs]).blocks
                vs = tuple(v for v in vs if blocks[v] == blocks[u])
            if len(vs) == 1 and vs[0] != u:
                self._add([pair], [(u, vs[0])])
                pair = u, vs[0]
        return pair

    def _instructive(self, conjuncts: Sequence[Iterator[Counterexample]], h: Dfa) -> list[Counterexample]:
        """Return counterexamples, or none if `h` is a proof. A costly check is cut short once it yields no news."""
        lessons: list[Counterexample] = []
        seen: set[Hashable] = set()
        fruitful: list[int] = []
        barren: list[int] = []
        waiting = self._order or list(range(len(conjuncts)))
        last_news = fuel_used()
        while waiting and not (lessons and fuel_used() > last_news + _ROUND):
            known = len(seen)
            lessons += islice(self._novel(conjuncts[waiting[0]], h, seen), _MOST_LESSONS)
            if len(seen) > known:
                last_news = fuel_used()
            (fruitful if len(seen) > known else barren).append(waiting.pop(0))
        self._order = fruitful + waiting + barren
        if lessons and not waiting:
            self._refuter.first_failure(min(max(map(len, example.words)) for example in lessons))
        return lessons

    def _novel(self, examples: Iterator[Counterexample], h: Dfa, seen: set[Hashable]) -> Iterator[Counterexample]:
        """Pick the first counterexample, and those whose missing pairs fall off the candidate in new places."""
        started, patience, last_news = fuel_used(), None, 0
        for example in examples:
            gaps = {frozenset(_gap(h, pair) for pair in pairs) for pairs in self._missing(example, h, {})}
            consume(20)
            if patience is None or not gaps <= seen:
                seen |= gaps
                patience, last_news = patience or max(_PATIENCE, fuel_used() - started), fuel_used()
                yield example
            elif fuel_used() > last_news + patience:
                return

    def _missing(self, example: Counterexample, h: Dfa, blocks: Mapping[Word, int]) -> list[list[Pair]]:
        """Return lists of pairs that `h` rejects. A proof with the example's premises accepts a pair of each list."""
        x, y, z = example.words[0], example.words[1], example.words[-1]
        if example.conjunct is Conjunct.ENABLED:
            return [[]]
        if example.conjunct is not Conjunct.MASS:
            return [[(y, x) if example.conjunct is Conjunct.SYMMETRY else (x, z)]]
        (us, left), (vs, right) = self._step(example, x), self._step(example, y)
        consume(30 + 5 * len(us) * len(vs))

        def possible(i: int, j: int) -> bool:
            return blocks.get(us[i]) == blocks.get(vs[j])

        lists = []
        for lefts, rights in unbalanced_groups(
            left, right, lambda i, j: possible(i, j) and (us[i] == vs[j] or h.accepts(us[i], vs[j]))
        ):
            # Some pair must cross the group's border, and in an equivalence from its heavier side (Hall's condition).
            heavy = sum(left[i] for i in lefts) > sum(right[j] for j in rights)
            options = [(i, j) for i in lefts for j in range(len(vs)) if j not in rights and (heavy or self._up_to)]
            options += [(i, j) for j in rights for i in range(len(us)) if i not in lefts and (not heavy or self._up_to)]
            lists.append([(us[i], vs[j]) for i, j in options if possible(i, j)])
        return lists

    def _step(self, example: Counterexample, word: Word) -> tuple[Sequence[Word], Sequence[int]]:
        assert example.action is not None
        wanted = self._action_number[example.action.name]
        return next(step[1:] for step in self._oracle.successors.steps(word) if step[0] == wanted)

    def _learn(self, example: Counterexample, h: Dfa) -> None:
        words = example.words
        if example.conjunct is Conjunct.CLAIM:
            if self._oracle.separates(words[0], words[1]):
                self._refuter.found(*words)
            return self._note((words[0], words[1]))
        premises = list(pairwise(words))
        for pair in premises:
            self._note(pair)
            if example.conjunct is Conjunct.ENABLED or (not self._label(pair) and self._oracle.separates(*pair)):
                return self._reject(pair)
        blocks: Mapping[Word, int] = {}
        if example.conjunct is Conjunct.MASS:
            us, vs = (self._step(example, word)[0] for word in words)
            blocks = self._oracle.partition([*us, *vs]).blocks
            for u, v in ((u, v) for u in us for v in vs if blocks[u] != blocks[v] and h.accepts(u, v)):
                self._reject((u, v))
        for conclusions in self._missing(example, h, blocks):
            if conclusions or len(premises) > 1:
                self._require(premises, conclusions)
            else:
                self._reject(premises[0])

    def _label(self, pair: Pair) -> bool | None:
        return self.samples.label_of(convolve(*pair))

    def _note(self, pair: Pair) -> None:
        """Mark a forced pair as positive, and have the refuter look at it if it is claimed."""
        if self._forced.accepts(*pair):
            self._add([], [pair])
        if self._system.claim.accepts(*pair):
            self._refuter.suspect(*pair)

    def _reject(self, pair: Pair) -> None:
        self._refuter.found(*pair)
        self._add([pair], [])

    def _require(self, premises: Sequence[Pair], conclusions: Sequence[Pair]) -> None:
        self._add(premises, conclusions)

    def _add(self, premises: Sequence[Pair], conclusions: Sequence[Pair]) -> None:
        """Add a clause, and its mirror image if every proof satisfies that too."""
        consume(10 * (len(premises) + len(conclusions)))
        for order in (1,) if self._up_to and conclusions else (1, -1):
            self.samples.add(*([convolve(*pair[::order]) for pair in pairs] for pairs in (premises, conclusions)))


class GreatestTeacher(Teacher):
    """The plain method: label each pair that a counterexample involves by the greatest bisimulation."""

    def _require(self, premises: Sequence[Pair], conclusions: Sequence[Pair]) -> None:
        budget = math.inf if self._system.length_preserving else None
        for pair in (*premises, *conclusions):
            if self._oracle.separates(*pair, budget):
                self._reject(pair)
            else:
                self._add([], [pair])


def _gap(h: Dfa, pair: Pair) -> tuple[int, Convolution]:
    """Return the state in which the run on a rejected pair stops, and the column that it cannot read."""
    state = 0
    for column in convolve(*pair):
        if column not in h.transitions[state]:
            return state, (column,)
        state = h.transitions[state][column]
    return state, ()
