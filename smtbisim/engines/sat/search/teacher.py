"""Turn the counterexamples to a candidate into clauses that the candidate violates and every proof satisfies.

The clauses ask only for what every proof must do. That is why "unsatisfiable at size k" means that there is no proof
of size k. The finite instances only shorten the clauses, by removing the pairs that no proof can relate.

A proof up to equivalence must do less. It need not accept the converse of a pair, and related configurations need only
give the same mass to each connected group of successors.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import islice, pairwise, product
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

_FUEL_PER_CONJUNCT = 1_500
"""The teacher stops reading a conjunct's counterexamples once this much fuel has brought no new one. If the first one
cost more than this, it waits for that much instead."""
_FUEL_PER_CHECK = 30_000
"""The teacher skips the remaining conjuncts once this much fuel has brought no new counterexample."""
_MAX_COUNTEREXAMPLES = 100
"""The most to learn from, for one conjunct and one candidate."""


class Teacher:
    """Check candidates, and add what they get wrong to `samples`. Every proof accepts the pairs in `forced`."""

    def __init__(
        self, system: RegularSystem, forced: Dfa, oracle: Oracle, refuter: Refuter, record: Record, up_to: bool = False
    ) -> None:
        self.samples = Samples()
        self._system = system
        self._forced = forced
        self._oracle = oracle
        self._refuter = refuter
        self._record = record
        self._up_to = up_to
        self._action_number = {action.name: number for number, action in enumerate(system.actions)}
        self._order: list[int] = []  # the order in which to check the conjuncts: those that failed last come first

    def is_proof(self, h: Dfa) -> bool:
        """Check a candidate. If it fails, learn from a selection of its counterexamples."""
        self._record.rounds += 1
        with self._record.timing("check"):
            obligations = Obligations(self._system, h, slack=0, up_to=self._up_to)
            examples = self._select_counterexamples(obligations.conjuncts, h)
        if not examples and not obligations.met:
            raise AssertionError("the search passed over a conjunct")
        for example in examples:
            self._learn(example, h)
        self._record.samples = max(self._record.samples, len(self.samples))
        return obligations.met

    def random_walk(self, pair: Pair, steps: int, generator: Random) -> Pair:
        """Walk at random from a pair that every proof accepts, and return where the walk ends.

        It takes a step only if the left successor can be bisimilar to just one right successor. Every proof must then
        relate those two as well, which is added to the samples.
        """
        self._note(pair)
        for _ in range(steps):
            left, right = pair
            lefts, rights = self._successors_by_action(left), self._successors_by_action(right)
            if not lefts or lefts.keys() != rights.keys():
                break
            action = generator.choice(list(lefts))
            u = generator.choice(lefts[action])
            partners = rights[action]
            if len(partners) > 1:
                blocks = self._oracle.partition([u, *partners]).blocks
                partners = [v for v in partners if blocks[v] == blocks[u]]
            if len(partners) == 1 and partners[0] != u:
                self._add([pair], [(u, partners[0])])
                pair = u, partners[0]
        return pair

    def _successors_by_action(self, word: Word) -> dict[int, Sequence[Word]]:
        return {action: successors for action, successors, _ in self._oracle.successors.steps(word)}

    def _select_counterexamples(self, conjuncts: Sequence[Iterator[Counterexample]], h: Dfa) -> list[Counterexample]:
        """Return counterexamples to learn from. There are none only if every conjunct holds."""
        selected: list[Counterexample] = []
        known: set[Hashable] = set()
        productive: list[int] = []
        unproductive: list[int] = []
        waiting = self._order or list(range(len(conjuncts)))
        last_new = fuel_used()
        while waiting:
            if selected and fuel_used() > last_new + _FUEL_PER_CHECK:
                break
            known_before = len(known)
            selected += islice(self._new_counterexamples(conjuncts[waiting[0]], h, known), _MAX_COUNTEREXAMPLES)
            conjunct = waiting.pop(0)
            if len(known) > known_before:
                last_new = fuel_used()
                productive.append(conjunct)
            else:
                unproductive.append(conjunct)
        self._order = productive + waiting + unproductive
        if selected and not waiting:  # all conjuncts were checked, so there is no shorter counterexample
            self._refuter.proved_below(min(max(map(len, example.words)) for example in selected))
        return selected

    def _new_counterexamples(
        self, examples: Iterator[Counterexample], h: Dfa, known: set[Hashable]
    ) -> Iterator[Counterexample]:
        """Yield the first counterexample to a conjunct, and each later one that is new.

        A counterexample is new if the candidate rejects its missing pairs at other points than those in `known`.
        """
        started = fuel_used()
        patience = None
        last_new = 0
        for example in examples:
            points = set()
            for pairs in self._missing_pairs(example, h, {}):
                points.add(frozenset(_rejection_point(h, pair) for pair in pairs))
            consume(20)
            if patience is None or not points <= known:
                known |= points
                if patience is None:
                    patience = max(_FUEL_PER_CONJUNCT, fuel_used() - started)
                last_new = fuel_used()
                yield example
            elif fuel_used() > last_new + patience:
                return

    def _missing_pairs(self, example: Counterexample, h: Dfa, blocks: Mapping[Word, int]) -> list[list[Pair]]:
        """Return lists of pairs that `h` rejects. A proof that accepts the example's premises accepts a pair of each.

        Words in different `blocks` are known not to be bisimilar, so their pairs are left out.
        """
        x, y, z = example.words[0], example.words[1], example.words[-1]
        if example.conjunct is Conjunct.ENABLED:
            return [[]]
        if example.conjunct is Conjunct.SYMMETRY:
            return [[(y, x)]]
        if example.conjunct is not Conjunct.MASS:  # the claim, where z is y, or transitivity
            return [[(x, z)]]
        us, left_weights = self._step(example, x)
        vs, right_weights = self._step(example, y)
        consume(30 + 5 * len(us) * len(vs))

        def possible(i: int, j: int) -> bool:
            return blocks.get(us[i]) == blocks.get(vs[j])

        def related(i: int, j: int) -> bool:
            return possible(i, j) and (us[i] == vs[j] or h.accepts(us[i], vs[j]))

        lists = []
        for lefts, rights in unbalanced_groups(left_weights, right_weights, related):
            # A proof must relate a member of the group to a successor outside it. If the proof is an equivalence, that
            # member can be taken from the heavier side, by Hall's condition.
            left_is_heavier = sum(left_weights[i] for i in lefts) > sum(right_weights[j] for j in rights)
            crossing: list[tuple[int, int]] = []
            if left_is_heavier or self._up_to:
                crossing += [(i, j) for i in lefts for j in range(len(vs)) if j not in rights]
            if not left_is_heavier or self._up_to:
                crossing += [(i, j) for j in rights for i in range(len(us)) if i not in lefts]
            lists.append([(us[i], vs[j]) for i, j in crossing if possible(i, j)])
        return lists

    def _step(self, example: Counterexample, word: Word) -> tuple[Sequence[Word], Sequence[int]]:
        """Return the successors of a word under the example's action, and their weights."""
        assert example.action is not None
        wanted = self._action_number[example.action.name]
        steps = self._oracle.successors.steps(word)
        return next((successors, weights) for action, successors, weights in steps if action == wanted)

    def _learn(self, example: Counterexample, h: Dfa) -> None:
        """Add clauses that rule out the candidate's mistake."""
        words = example.words
        if example.conjunct is Conjunct.CLAIM:
            left, right = words
            if self._oracle.separates(left, right):
                self._refuter.found(left, right)
            self._note((left, right))
            return
        premises = list(pairwise(words))
        for pair in premises:
            self._note(pair)
            if example.conjunct is Conjunct.ENABLED or (not self._is_positive(pair) and self._oracle.separates(*pair)):
                self._reject(pair)
                return
        blocks: Mapping[Word, int] = {}
        if example.conjunct is Conjunct.MASS:
            left, right = words
            us, _ = self._step(example, left)
            vs, _ = self._step(example, right)
            blocks = self._oracle.partition([*us, *vs]).blocks
            for u, v in product(us, vs):
                if blocks[u] != blocks[v] and h.accepts(u, v):
                    self._reject((u, v))
        for conclusions in self._missing_pairs(example, h, blocks):
            if conclusions or len(premises) > 1:
                self._require(premises, conclusions)
            else:
                self._reject(premises[0])

    def _is_positive(self, pair: Pair) -> bool:
        return self.samples.label_of(convolve(*pair)) is True

    def _note(self, pair: Pair) -> None:
        """Make a pair a positive sample if it is forced, and pass it to the refuter if it is claimed."""
        if self._forced.accepts(*pair):
            self._add([], [pair])
        if self._system.claim.accepts(*pair):
            self._refuter.suspect(*pair)

    def _reject(self, pair: Pair) -> None:
        """Make a pair that is not bisimilar a negative sample, and pass it to the refuter."""
        self._refuter.found(*pair)
        self._add([pair], [])

    def _require(self, premises: Sequence[Pair], conclusions: Sequence[Pair]) -> None:
        """Learn an implication. `GreatestTeacher` overrides this."""
        self._add(premises, conclusions)

    def _add(self, premises: Sequence[Pair], conclusions: Sequence[Pair]) -> None:
        """Add a clause, and the same clause for the converse pairs if every proof satisfies that too."""
        consume(10 * (len(premises) + len(conclusions)))
        self.samples.add([convolve(x, y) for x, y in premises], [convolve(x, y) for x, y in conclusions])
        # A proof up to equivalence need not be symmetric. But bisimilarity is, so negative clauses still carry over.
        if not self._up_to or not conclusions:
            self.samples.add([convolve(y, x) for x, y in premises], [convolve(y, x) for x, y in conclusions])


class GreatestTeacher(Teacher):
    """The plain method: label each pair that a counterexample involves by the greatest bisimulation.

    A smaller proof may disagree with these labels, so they give no lower bound.
    """

    def _require(self, premises: Sequence[Pair], conclusions: Sequence[Pair]) -> None:
        budget = math.inf if self._system.length_preserving else None
        for pair in (*premises, *conclusions):
            if self._oracle.separates(*pair, budget):
                self._reject(pair)
            else:
                self._add([], [pair])


def _rejection_point(h: Dfa, pair: Pair) -> tuple[int, Convolution]:
    """Return the state in which the run on a rejected pair stops, and the pair of letters that it lacks, if any."""
    state = 0
    for column in convolve(*pair):
        if column not in h.transitions[state]:
            return state, (column,)
        state = h.transitions[state][column]
    return state, ()
