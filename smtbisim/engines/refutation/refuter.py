"""The search for a claimed pair that is not bisimilar (the second half of the paper's Theorem 2).

It works in epochs of doubling effort. Each goes through the claimed pairs in order of length, which alone would find
any witness in the end. As there may be exponentially many, it also tries the pairs that failed checks pointed to,
the claimed pairs that lead to known differences, and random pairs of each length.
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
_STEP_BACK = 300_000
_SHORTENING = 1_000_000
_TRACES = 5_000_000


class Refuter:
    """Look for a witness, a little at each `step`. `pair` is the shortest known, and `conclude` explains it."""

    def __init__(self, system: RegularSystem, oracle: Oracle, record: Record) -> None:
        self.pair: Pair | None = None
        self.exhausted = False
        """Whether the claim is finite and all of it is bisimilar."""
        self._system, self._oracle, self._record = system, oracle, record
        self._unseen = chain.from_iterable(accepted_by_length(system.proper_claim))
        self._open: deque[Convolution] = deque()  # seen, in order of length, but not settled
        self._next = next(self._unseen, None)
        self._sound_below = 0
        self._suspects: dict[Pair, int] = {}  # with the number of inconclusive looks at each
        self._flaws: Counter[Word] = Counter()  # sides of pairs that are not bisimilar, not yet followed back
        self._flawed_lengths: set[int] = set()
        self._random = random.Random(0)
        self._steps = self._epochs()

    def step(self) -> None:
        """Do one small piece of the search."""
        next(self._steps, None)
        self._note_progress()

    def found(self, left: Word, right: Word) -> None:
        """Take note of a pair that is not bisimilar, in case it is claimed or a claimed pair leads to it."""
        if _length((left, right)) >= self._settled_below():
            self._flaws.update((left, right))
            self._flawed_lengths.add(_length((left, right)))
        for pair in ((left, right), (right, left)):
            if self._system.claim.accepts(*pair) and (self.pair is None or _length(pair) < _length(self.pair)):
                self.pair = pair

    def suspect(self, left: Word, right: Word) -> None:
        """Take note of a claimed pair on which a candidate failed."""
        self._suspects.setdefault((left, right), 0)

    def first_failure(self, length: int) -> None:
        """Take note of the length of a candidate's shortest counterexample: it proves the smaller instances."""
        if self._system.length_preserving and not pads([self._system.claim]):
            self._sound_below = max(self._sound_below, length)
            self._note_progress()

    def conclude(self) -> None:
        """Record a witness for `pair`, or for a shorter one if a bounded search finds it."""
        assert self.pair is not None
        self._record.witness = self._witness()
        pair, limit = self.pair, fuel_used() + _SHORTENING
        for budget in (_SHORTENING // 100, _SHORTENING // 4):
            for _ in self._in_order(budget):
                if self._is_shortest() or fuel_used() > limit:
                    break
        if self.pair != pair:
            self._record.witness = self._witness()
        self._record.witness = replace(self._record.witness, shortest=self._is_shortest())
        add_trace(self._record, self._oracle.successors.moves, [a.name for a in self._system.actions], self.pair)

    def _witness(self) -> Witness:
        assert self.pair is not None
        with self._record.timing("instance"):
            formula = distinguish(self._oracle.successors.moves, *self.pair)  # re-evaluated on both sides
        if formula is None:
            raise AssertionError("no formula tells apart a pair that was found not to be bisimilar")
        left, right = map(self._system.alphabet.text, self.pair)
        return Witness(left, right, str(formula), formula.depth, self._is_shortest(), None, None)

    def _note_progress(self) -> None:
        if self.pair is None:
            below = self._settled_below()
            self._record.flawless(int(below) - 1 if below < math.inf else self._record.longest_claimed or 0)

    def _is_shortest(self) -> bool:
        return self.pair is not None and self._settled_below() >= _length(self.pair)

    def _settled_below(self) -> float:
        """Return a length below which all claimed pairs are known to be bisimilar."""
        first = self._open[0] if self._open else self._next
        return math.inf if first is None else max(len(first), self._sound_below)

    def _epochs(self) -> Iterator[None]:
        claim = self._system.proper_claim
        going_back = self._from_flaws()
        for epoch in count():
            effort = _FIRST_EPOCH << epoch
            yield from _until_spent(self._in_order(effort // (2 + epoch)), effort)
            if self._next is None and not self._open:
                self.exhausted = True
                return
            yield from _until_spent(takewhile(bool, going_back), effort)
            suspects = sorted(self._suspects, key=lambda pair: (self._suspects[pair], -_length(pair)))
            yield from _until_spent(self._each(suspects, effort // 4), effort)
            lengths = sorted(self._flawed_lengths, reverse=True) * (2 << epoch)
            yield from _until_spent(self._each(self._sampled(claim, lengths), effort // 16), effort)
            lengths = list(range(1, 16 * (1 + epoch)))
            yield from _until_spent(self._each(self._sampled(claim, lengths), effort // (8 + 8 * epoch)), effort)

    def _settles(self, pair: Pair, budget: int) -> bool:
        """Examine a pair, and tell whether it is known to be bisimilar."""
        consume(3 + len(pair[0]) // 4)
        partition = self._oracle.partition(pair, budget)
        if partition.blocks[pair[0]] != partition.blocks[pair[1]]:
            self.found(*pair)
            return False
        return partition.exact

    def _in_order(self, budget: int) -> Iterator[None]:
        position = 0
        while position < len(self._open) or self._next is not None:
            if position == len(self._open) and self._next is not None:
                self._open.append(self._next)
                self._next = next(self._unseen, None)
            if self._settles(_pair(self._open[position]), budget):
                del self._open[position]
            else:
                position += 1
            yield

    def _each(self, pairs: Iterable[Pair], budget: int) -> Iterator[None]:
        for pair in pairs:
            if self._settles(pair, budget):
                self._suspects.pop(pair, None)
            elif pair in self._suspects:
                self._suspects[pair] += 1
            yield

    def _sampled(self, pairs: Dfa, lengths: Iterable[int]) -> Iterator[Pair]:
        for length in lengths:
            if word := streaky_word(pairs, length, self._random):
                yield _pair(word)

    def _from_flaws(self) -> Iterator[bool]:
        """Go back from a side of a non-bisimilar pair to the claim. Long words that keep turning up come first.

        This never ends: it yields false while there is nothing to do.
        """
        claim = holds(self._system.proper_claim, "x", "y")
        while True:
            while not self._flaws:
                yield False
            consume(len(self._flaws))
            word = max(self._flaws, key=lambda word: self._flaws[word] * len(word))
            del self._flaws[word]
            sources = literal(word)
            for _ in range(2 * len(word)):
                pairs = None
                with suppress(OutOfFuel, SizeLimit), fuel_budget(_STEP_BACK):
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
    """Compare the traces of the recorded witness, as far as a budget allows."""
    assert record.witness is not None
    with suppress(OutOfFuel), fuel_budget(_TRACES), record.timing("instance"):
        found = compare_traces(moves, *pair)
        trace = Trace(tuple(map(str, found.actions)), found.left, found.right) if found else None
        known = None if trace is None else False
        record.witness = replace(record.witness, trace=trace, equal_traces=trace is None, equal_with_refusals=known)
        if trace is None:
            equal = not compare_traces(with_refusals(moves, actions), *pair)
            record.witness = replace(record.witness, equal_with_refusals=equal)


def _predecessors(system: RegularSystem, targets: Dfa) -> Dfa:
    parts = [Dfa(1, [{}], {})]
    for action in system.actions:
        for name in action.successors("u"):
            parts.append(project(search(holds(targets, name), action.step("x", "u")).automaton(), [1]))
    return union(parts)


def _until_spent(steps: Iterator[object], effort: int) -> Iterator[None]:
    """Take steps until they have cost `effort`. What others spend between two steps does not count."""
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
