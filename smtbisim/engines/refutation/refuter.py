"""The search for a claimed pair that is not bisimilar (the second half of the paper's Theorem 2).

It works in epochs, each with twice the fuel of the one before. An epoch goes on through the claimed pairs in order of
length, which alone would find any witness in the end. But there may be exponentially many of them, so it also tries:

- the *suspects*: claimed pairs on which a candidate proof failed, or that lead to a word of a non-bisimilar pair;
- random claimed pairs of the lengths at which non-bisimilar pairs have been found;
- random claimed pairs of every length up to a growing bound.
"""

from __future__ import annotations

import math
import random
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count, takewhile

from smtbisim.engines.base.record import Record
from smtbisim.engines.base.result import Trace, Witness
from smtbisim.engines.refutation.oracle import Oracle
from smtbisim.finite.distinguish import distinguish
from smtbisim.finite.instances.refusals import with_refusals
from smtbisim.finite.instances.sampling import streaky_word
from smtbisim.finite.system import Moves
from smtbisim.finite.traces import compare_traces
from smtbisim.trusted.automata.alphabet import Convolution, Word, unconvolve
from smtbisim.trusted.automata.dfa import Dfa, project, union
from smtbisim.trusted.automata.search import accepted_by_length, shortest
from smtbisim.trusted.logic.atoms import literal
from smtbisim.trusted.logic.decide import search
from smtbisim.trusted.logic.syntax import holds
from smtbisim.trusted.model.system import RegularSystem, pads
from smtbisim.trusted.support.limits import OutOfFuel, SizeLimit, consume, fuel_budget, fuel_used

Pair = tuple[Word, Word]

_FIRST_EPOCH = 10_000
"""The fuel for each part of the first epoch."""
_PREIMAGE = 300_000
"""The fuel for one step of the backward search."""
_SHORTENING = 1_000_000
"""The fuel for finding a shorter witness, once one is known."""
_TRACES = 5_000_000
"""The fuel for comparing the traces of a witness."""


class Refuter:
    """Look for a witness, a little at each `step`. `conclude` then records it, with a formula and a trace."""

    def __init__(self, system: RegularSystem, oracle: Oracle, record: Record) -> None:
        self.pair: Pair | None = None
        """The shortest claimed pair that is known not to be bisimilar."""
        self.exhausted = False
        """Whether the claim is finite, and every pair in it has been examined and found bisimilar."""
        self._system = system
        self._oracle = oracle
        self._record = record
        # The claimed pairs, in order of length. Those before `_next` are bisimilar, except perhaps those in `_open`.
        self._remaining = chain.from_iterable(accepted_by_length(system.proper_claim))
        self._open: deque[Convolution] = deque()
        self._next = next(self._remaining, None)
        self._proved_below = 0
        self._suspects: dict[Pair, int] = {}  # each with the number of times that it was examined without a result
        self._targets: Counter[Word] = Counter()  # words of non-bisimilar pairs, waiting for the backward search
        self._violation_lengths: set[int] = set()
        self._random = random.Random(0)
        self._steps = self._epochs()

    def step(self) -> None:
        """Do one small piece of the search."""
        next(self._steps, None)
        self._note_progress()

    def found(self, left: Word, right: Word) -> None:
        """Take note of a pair that is not bisimilar, in case it is claimed or a claimed pair leads to it."""
        if _length((left, right)) >= self._settled_below():
            self._targets.update((left, right))
            self._violation_lengths.add(_length((left, right)))
        for pair in ((left, right), (right, left)):
            if self._system.claim.accepts(*pair) and (self.pair is None or _length(pair) < _length(self.pair)):
                self.pair = pair

    def suspect(self, left: Word, right: Word) -> None:
        """Take note of a claimed pair on which a candidate failed."""
        self._suspects.setdefault((left, right), 0)

    def proved_below(self, length: int) -> None:
        """Take note that a candidate proof has no counterexample shorter than this.

        If neither steps nor the claim mix lengths, the candidate is then a proof for all shorter configurations.
        """
        if self._system.length_preserving and not pads([self._system.claim]):
            self._proved_below = max(self._proved_below, length)
            self._note_progress()

    def conclude(self) -> None:
        """Record a witness for `pair`, or for a shorter one if a bounded search finds it."""
        assert self.pair is not None
        self._record.witness = self._witness()
        first_pair = self.pair
        limit = fuel_used() + _SHORTENING
        for budget in (_SHORTENING // 100, _SHORTENING // 4):
            for _ in self._examine_in_order(budget):
                if self._is_shortest() or fuel_used() > limit:
                    break
        if self.pair != first_pair:
            self._record.witness = self._witness()
        self._record.witness = replace(self._record.witness, shortest=self._is_shortest())
        add_trace(self._record, self._oracle.successors.moves, [a.name for a in self._system.actions], self.pair)

    def _witness(self) -> Witness:
        assert self.pair is not None
        with self._record.timing("instance"):
            formula = distinguish(self._oracle.successors.moves, *self.pair)  # this checks the formula on both sides
        if formula is None:
            raise AssertionError("no formula tells apart a pair that was found not to be bisimilar")
        left, right = map(self._system.alphabet.text, self.pair)
        return Witness(left, right, str(formula), formula.depth, self._is_shortest(), None, None)

    def _note_progress(self) -> None:
        if self.pair is None:
            below = self._settled_below()
            self._record.bisimilar_up_to(int(below) - 1 if below < math.inf else self._record.longest_claimed or 0)

    def _is_shortest(self) -> bool:
        return self.pair is not None and self._settled_below() >= _length(self.pair)

    def _settled_below(self) -> float:
        """Return a length below which all claimed pairs are known to be bisimilar."""
        first = self._open[0] if self._open else self._next
        return math.inf if first is None else max(len(first), self._proved_below)

    def _epochs(self) -> Iterator[None]:
        """Run the whole search, and yield after each small step. `effort` is the fuel for each part of an epoch."""
        claim = self._system.proper_claim
        backwards = self._search_backwards()
        for epoch in count():
            effort = _FIRST_EPOCH << epoch
            yield from _within_fuel(self._examine_in_order(effort // (2 + epoch)), effort)
            if self._next is None and not self._open:
                self.exhausted = True
                return
            yield from _within_fuel(takewhile(bool, backwards), effort)
            suspects = sorted(self._suspects, key=lambda pair: (self._suspects[pair], -_length(pair)))
            yield from _within_fuel(self._examine_each(suspects, effort // 4), effort)
            likely = self._sampled(claim, sorted(self._violation_lengths, reverse=True) * (2 << epoch))
            yield from _within_fuel(self._examine_each(likely, effort // 16), effort)
            of_each_length = self._sampled(claim, range(1, 16 * (1 + epoch)))
            yield from _within_fuel(self._examine_each(of_each_length, effort // (8 + 8 * epoch)), effort)

    def _examine(self, pair: Pair, budget: int) -> bool:
        """Examine a pair, and tell whether it is known to be bisimilar."""
        left, right = pair
        consume(3 + len(left) // 4)
        partition = self._oracle.partition(pair, budget)
        if partition.blocks[left] != partition.blocks[right]:
            self.found(left, right)
            return False
        return partition.exact

    def _examine_in_order(self, budget: int) -> Iterator[None]:
        """Examine the open pairs again, and then the claimed pairs that have not been examined yet."""
        position = 0
        while position < len(self._open) or self._next is not None:
            if position == len(self._open) and self._next is not None:
                self._open.append(self._next)
                self._next = next(self._remaining, None)
            if self._examine(_pair(self._open[position]), budget):
                del self._open[position]
            else:
                position += 1
            yield

    def _examine_each(self, pairs: Iterable[Pair], budget: int) -> Iterator[None]:
        for pair in pairs:
            if self._examine(pair, budget):
                self._suspects.pop(pair, None)
            elif pair in self._suspects:
                self._suspects[pair] += 1
            yield

    def _sampled(self, pairs: Dfa, lengths: Iterable[int]) -> Iterator[Pair]:
        for length in lengths:
            if word := streaky_word(pairs, length, self._random):
                yield _pair(word)

    def _search_backwards(self) -> Iterator[bool]:
        """Take preimages of a word of a non-bisimilar pair until they meet the claim, and suspect the pairs there.

        Long words that have turned up often go first. This never ends: it yields false while there is nothing to do.
        """
        claim = holds(self._system.proper_claim, "x", "y")
        while True:
            while not self._targets:
                yield False
            consume(len(self._targets))
            word = max(self._targets, key=lambda word: self._targets[word] * len(word))
            del self._targets[word]
            sources = literal(word)
            for _ in range(2 * len(word)):
                pairs = None
                with suppress(OutOfFuel, SizeLimit), fuel_budget(_PREIMAGE):
                    sources = _predecessors(self._system, sources)
                    pairs = union([search(claim, holds(sources, side)).automaton() for side in "xy"])
                yield True
                if pairs is None or not sources.accepting:
                    break
                if first := shortest(pairs):
                    for pair in self._sampled(pairs, [len(first)] * 3):
                        self.suspect(*pair)
                    break


def add_trace(record: Record, moves: Moves[Word], actions: Sequence[str], pair: Pair) -> None:
    """Add a distinguishing trace to the recorded witness, or else record that the traces are equal.

    Equal traces are compared again with refusals. Whatever the budget does not settle is left unknown.
    """
    assert record.witness is not None
    with suppress(OutOfFuel), fuel_budget(_TRACES), record.timing("instance"):
        found = compare_traces(moves, *pair)
        if found:
            trace = Trace(tuple(map(str, found.actions)), found.left, found.right)
            record.witness = replace(record.witness, trace=trace, equal_traces=False, equal_with_refusals=False)
            return
        record.witness = replace(record.witness, trace=None, equal_traces=True, equal_with_refusals=None)
        equal = not compare_traces(with_refusals(moves, actions), *pair)
        record.witness = replace(record.witness, equal_with_refusals=equal)


def _predecessors(system: RegularSystem, targets: Dfa) -> Dfa:
    """Return the configurations that have a successor among `targets`."""
    parts = [Dfa(1, [{}], {})]
    for action in system.actions:
        for name in action.successors("u"):
            parts.append(project(search(holds(targets, name), action.step("x", "u")).automaton(), [1]))
    return union(parts)


def _within_fuel(steps: Iterator[object], effort: int) -> Iterator[None]:
    """Take steps until they have consumed `effort`. Fuel that others consume between two steps does not count."""
    before = fuel_used()
    for _ in steps:
        effort -= fuel_used() - before
        yield
        if effort <= 0:
            return
        before = fuel_used()


def _pair(columns: Convolution) -> Pair:
    left, right = unconvolve(columns, 2)
    return left, right


def _length(pair: Pair) -> int:
    return max(map(len, pair))
