"""The teacher of the paper's Algorithm 1, for claims about equally long words.

The target language is the greatest bisimulation on the configurations. With a quotienting function (§7.4), it is the
greatest bisimulation that keeps apart the terminal configurations on which the function differs.

If a hypothesis fails the check, Algorithm 1 computes the whole instance of the counterexample's length, and returns any
pair that the hypothesis gets wrong. There is always such a pair among the counterexample's words or their successors,
so this teacher computes only the part of the instance that those can reach.

If steps change the length of words, the target is still restricted to equally long pairs, so it may not be a proof.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from itertools import permutations, product

from smtbisim.engines.base.record import Record
from smtbisim.engines.refutation.oracle import Oracle
from smtbisim.engines.refutation.refuter import Refuter
from smtbisim.finite.instances.blocks import Instances
from smtbisim.trusted.automata.alphabet import Column, Convolution, Word, convolve, shown, unconvolve
from smtbisim.trusted.automata.dfa import Dfa, build
from smtbisim.trusted.checker.theorem import shortest_counterexamples
from smtbisim.trusted.model.model import Source
from smtbisim.trusted.model.printing import printing_to_stderr
from smtbisim.trusted.model.running import running
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.support.limits import check_size, consume

_BUDGET_IF_WORDS_GROW = 100_000
"""The fuel for one instance, if steps can change the length. Such an instance may be infinite."""

Checker = Callable[[Dfa], tuple[Word, ...] | None]
"""Returns the words of a shortest counterexample to Theorem 1, if there is one."""


class NoSolution(Exception):
    """Learning cannot end in a proof. If no witness has been recorded, the message gives the reason."""


class ActiveTeacher:
    """Answer membership and equivalence queries, and count them in `record`.

    An `outside` checker takes the place of our own, but a hypothesis that it accepts must still pass ours.
    """

    def __init__(self, system: RegularSystem, source: Source, outside: Checker | None, record: Record) -> None:
        self._system = system
        self._outside = outside
        self._record = record
        self._quotient = source.quotient
        self._imports = source.imports
        self._instances = Instances(system, self._terminal_class if source.quotient else None)
        self._answers: dict[Convolution, bool] = {}
        self._domain = _pairs_of(system.configurations)
        self.columns = sorted({column for row in self._domain.transitions for column in row})
        """The pairs of letters that two configurations can have in one position. No other is worth a query."""

    def member(self, columns: Convolution) -> bool:
        """Tell whether a pair belongs to the language. A repeated query is neither computed nor counted."""
        consume(6)
        answer = self._answers.get(columns)
        if answer is None:
            self._record.membership_queries += 1
            answer = self._in_target(columns)
            self._answers[columns] = answer
        return answer

    def _in_target(self, columns: Convolution) -> bool:
        if self._domain.run(columns) not in self._domain.accepting:
            return False
        left, right = unconvolve(columns, 2)
        return left == right or len(set(self._blocks((left, right)).values())) == 1

    def counterexample(self, h: Dfa) -> Convolution | None:
        """Return a pair on which `h` differs from the language, or `None` if `h` is a proof."""
        self._record.rounds += 1
        with self._record.timing("check"):
            failing = self._outside(h) if self._outside else self._check(h)
        if failing is None:
            if self._outside and self._check(h):
                raise AssertionError("MONA accepts a hypothesis that fails the check of Theorem 1")
            return None
        if self._outside is None and self._system.length_preserving:
            self._record.bisimilar_up_to(len(failing[0]) - 1)
        for words in self._suspects(*failing):
            blocks = self._blocks(words)
            pairs = [(left, right) for left, right in permutations(words, 2) if len(left) == len(right)]
            for left, right in pairs:
                if blocks[left] != blocks[right] and self._system.claim.accepts(left, right):
                    raise self._no_solution(left, right)
            for in_target in (False, True):  # a negative counterexample is preferred
                for left, right in pairs:
                    if (blocks[left] == blocks[right]) == in_target and h.accepts(left, right) != in_target:
                        return convolve(left, right)
        if not self._system.length_preserving:
            raise NoSolution("a proof needs pairs of unequal lengths")
        raise AssertionError("the checker rejects a hypothesis that agrees with the finite instance")

    def _check(self, h: Dfa) -> tuple[Word, ...] | None:
        found = (example.words for example in shortest_counterexamples(self._system, h, None))
        return min(found, key=lambda words: len(words[0]), default=None)

    def _suspects(self, x: Word, y: Word, z: Word | None = None) -> Iterator[list[Word]]:
        """Yield sets of words. If Theorem 1 fails on x, y and z, the hypothesis is wrong on a pair from one set."""
        yield [x, y]
        steps = self._instances.successors.steps
        # The caller gets this far only if the hypothesis is right about x and y. Then they are bisimilar, so they
        # enable the same actions and their steps line up.
        successors = [(*us, *vs) for (_, us, _), (_, vs, _) in zip(steps(x), steps(y))]
        for words in successors:
            yield list(dict.fromkeys(words))
        if z is not None and len(z) == len(x) and self._system.configurations.accepts(z):
            for words in ((x, y), *successors):
                yield list(dict.fromkeys((*words, z)))

    def _no_solution(self, left: Word, right: Word) -> NoSolution:
        """Refute the claim with this pair, unless it is only the quotienting function that separates it."""
        oracle = Oracle(self._system, self._record)
        if not oracle.separates(left, right, math.inf):
            pair = " and ".join(shown(self._system.alphabet.text(word)) for word in (left, right))
            return NoSolution(f"the quotienting function is too fine: it separates the claimed, bisimilar pair {pair}")
        refuter = Refuter(self._system, oracle, self._record)
        refuter.found(left, right)
        if self._outside is None:
            refuter.proved_below(len(left))
        refuter.conclude()
        return NoSolution()

    def _blocks(self, words: Sequence[Word]) -> Mapping[Word, int]:
        budget = math.inf if self._system.length_preserving else _BUDGET_IF_WORDS_GROW
        with self._record.timing("instance"), printing_to_stderr() if self._quotient else nullcontext():
            blocks = self._instances.exact(words, budget)
        if blocks is None:
            raise NoSolution("an instance is too large, or infinite")
        return blocks

    def _terminal_class(self, word: Word) -> Hashable:
        """Apply the user's quotienting function to a terminal configuration, and check that the value is hashable."""
        assert self._quotient is not None
        letters = tuple(self._system.alphabet.letters[letter] for letter in word)
        try:
            value = self._quotient(letters)
            hash(value)
        except (Exception, SystemExit):
            # Try again as the model file's own code is run, which is slower. Then the function can import the model's
            # modules, and an error is reported as the file's.
            code = getattr(self._quotient, "__code__", None)
            with running(code.co_filename if code else "the quotienting function", self._imports):
                value = self._quotient(letters)
                hash(value)
        return value


def _pairs_of(words: Dfa) -> Dfa:
    """Return the automaton of all pairs of equally long words."""
    rows = words.transitions
    check_size(max(map(len, rows)) ** 2)  # `build` checks the size only after it has made a whole row

    def edges(pair: tuple[int, int]) -> Iterator[tuple[Column, tuple[int, int]]]:
        left, right = pair
        for (a, left_target), (b, right_target) in product(rows[left].items(), rows[right].items()):
            yield a + b, (left_target, right_target)

    return build(2, (0, 0), edges, lambda pair: all(state in words.accepting for state in pair))
