"""Lower bounds: prefixes that lead to different states in every proof.

Two prefixes are distinct if some suffix makes one of them a pair that every proof accepts, and the other a pair of
configurations that are not bisimilar. The prefixes come from the claim's automaton and from the positive samples.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from random import Random

from smtbisim.engines.refutation.oracle import Oracle
from smtbisim.engines.sat.encoding.cliques import larger_clique
from smtbisim.engines.sat.encoding.colouring import Colouring
from smtbisim.engines.sat.search.teacher import Teacher
from smtbisim.engines.sat.search.words import access_words, completions, suffixes_from
from smtbisim.finite.instances.sampling import streaky_word
from smtbisim.trusted.automata.alphabet import Convolution, convolve, unconvolve
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.search import shortest
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.support.limits import consume

_MOST_CLAIM_STATES = 200
_LONGEST_PREFIX = 40

_FIRST_BUDGET = 5_000
_MOST_TRIES = 128


class CliqueSearch:
    """Grow a graph of distinct prefixes, a little at each `step`, and keep its largest known clique."""

    def __init__(self, system: RegularSystem, claim: Dfa, oracle: Oracle, teacher: Teacher) -> None:
        self._system, self._claim, self._oracle, self._teacher = system, claim, oracle, teacher
        self._samples = teacher.samples
        self._random = Random(0)
        self._budget = _FIRST_BUDGET
        self._prefixes: list[Convolution] = []
        self._numbers: dict[Convolution, int] = {}
        self._suffix: list[Convolution] = []  # for each prefix, one that completes it to a pair in every proof
        self._evidence: dict[int, dict[int, Convolution]] = {}  # for each edge, the pair that is not bisimilar
        self._clique: list[int] = []
        self._negative: dict[Convolution, bool | None] = {}  # `None` where the budget did not suffice
        self._claim_suffixes: dict[int, list[Convolution]] = {}
        self._colouring = Colouring()
        self._stale = False  # whether there are new suffixes to exclude colours with
        self._steps = self._search()

    @property
    def size(self) -> int:
        """A lower bound on the size of every proof."""
        return len(self._clique)

    def step(self) -> None:
        """Compare one more prefix with others."""
        next(self._steps)

    def colouring(self) -> Colouring:
        """Return the clique, and what each prefix and claim state is distinct from. The evidence joins the samples."""
        members = tuple(self._prefixes[node] for node in self._clique)
        if len(members) < 2 or (members == self._colouring.clique and not self._stale):
            return self._colouring
        self._stale = False
        prefixes: dict[Convolution, set[int]] = {}
        for colour, member in enumerate(self._clique):
            for other, negative in self._evidence[member].items():
                prefixes.setdefault(self._prefixes[other], set()).add(colour)
                if other in self._clique:
                    self._samples.add([negative], [])
        claim_states = {
            state: frozenset(colour for colour, member in enumerate(members) if self._excludes(state, member))
            for state in self._claim_suffixes
        }
        if (members, claim_states) != (self._colouring.clique, self._colouring.claim_states):
            self._colouring = Colouring(members, {p: frozenset(taken) for p, taken in prefixes.items()}, claim_states)
        return self._colouring

    def _search(self) -> Iterator[None]:
        access, completion = access_words(self._claim), completions(self._claim)
        states = list(access)[:_MOST_CLAIM_STATES] if self._claim.accepting else []
        for epoch in count():
            tries = min(2 << 3 * epoch, _MOST_TRIES)
            self._budget = (_FIRST_BUDGET << min(epoch, 8)) // self._oracle.thrift
            self._negative = {word: negative for word, negative in self._negative.items() if negative is not None}
            for state in states:
                self._claim_suffixes[state] = suffixes_from(self._claim, state, completion, tries)
            table = {access[state]: self._claim_suffixes[state] for state in states}
            for prefix, suffixes in self._busiest_prefixes(8 * min(1 + epoch, 12), 2 << min(epoch, 4)).items():
                table[prefix] = table.get(prefix, []) + suffixes
            yield from self._compare_all(table)
            self._stale = True
            failures = 0
            while failures < 4:  # where no proof is regular, the prefixes of one long pair are as a rule all distinct
                known, word = self.size, self._long_positive()
                yield from self._compare_all({word[:length]: [word[length:]] for length in range(len(word))}, misses=2)
                failures = 0 if self.size > known else failures + 1
            consume(10_000)
            yield

    def _compare_all(
        self, table: Mapping[Convolution, Sequence[Convolution]], misses: float = math.inf
    ) -> Iterator[None]:
        """Compare prefixes with the clique and with earlier ones, nearest first, until so many are not distinct."""
        members = {member: table.get(self._prefixes[member], [self._suffix[member]]) for member in self._clique}
        earlier: dict[int, Sequence[Convolution]] = {}
        for prefix, suffixes in table.items():
            node = self._node(prefix, suffixes[0])
            for others in (members, earlier):
                missed = 0
                for other, other_suffixes in reversed(others.items()):
                    self._compare(node, other, suffixes)
                    self._compare(other, node, other_suffixes)
                    yield
                    missed += other != node and other not in self._evidence[node]
                    if missed > misses:
                        break
            earlier[node] = suffixes
            self._extend(node)

    def _long_positive(self) -> Convolution:
        """Return a forced pair some random steps away from the claim, long enough to hold a larger clique."""
        reach = 4 + 3 * self.size
        start = streaky_word(self._claim, self._random.randint(reach // 2, reach), self._random)
        left, right = unconvolve(start or shortest(self._claim) or (), 2)
        if left == right:
            return ()
        return convolve(*self._teacher.follow((left, right), self._random.randint(1, reach), self._random))

    def _busiest_prefixes(self, most: int, tries: int) -> dict[Convolution, list[Convolution]]:
        """Return the prefixes that most positive samples share, each with some of its shorter suffixes."""
        words = [self._samples.words[sample] for sample, positive in self._samples.label.items() if positive]
        suffixes = defaultdict(list)
        for word in sorted(words, key=len):
            consume(2 * len(word))
            for length in range(min(len(word), _LONGEST_PREFIX) + 1):
                suffixes[word[:length]].append(word[length:])
        busiest = sorted(suffixes.items(), key=lambda entry: -len(entry[1]))[:most]
        return {prefix: self._random.sample(ends[: 8 * tries], min(tries, len(ends))) for prefix, ends in busiest}

    def _node(self, prefix: Convolution, suffix: Convolution) -> int:
        if prefix not in self._numbers:
            self._numbers[prefix] = len(self._prefixes)
            self._evidence[len(self._prefixes)] = {}
            self._prefixes.append(prefix)
            self._suffix.append(suffix)
        return self._numbers[prefix]

    def _compare(self, node: int, other: int, suffixes: Sequence[Convolution]) -> None:
        """Join two prefixes if one of the suffixes, which all complete `node`, makes `other` negative."""
        consume()
        if node != other and other not in self._evidence[node]:
            words = (self._prefixes[other] + suffix for suffix in suffixes)
            if (negative := next(filter(self._is_negative, words), None)) is not None:
                self._evidence[node][other] = self._evidence[other][node] = negative

    def _extend(self, node: int) -> None:
        """Look for a larger clique through a node whose edges have changed."""
        around = self._evidence[node].keys()
        if around >= set(self._clique):
            self._clique = [*self._clique, node]
        elif len(around) >= self.size and node not in self._clique:
            consume(len(around) ** 2 // 16)
            neighbours = {other: self._evidence[other].keys() & around for other in around}
            if found := larger_clique(neighbours, self.size - 1):
                self._clique = [*found, node]

    def _excludes(self, state: int, member: Convolution) -> bool:
        return self._claim.run(member) != state and any(
            self._is_negative(member + suffix) for suffix in self._claim_suffixes[state]
        )

    def _is_negative(self, word: Convolution) -> bool:
        if word not in self._negative:
            consume(5 + len(word))
            label = self._samples.label_of(word)
            left, right = unconvolve(word, 2)
            self._negative[word] = label is False or (
                label is None
                and convolve(left, right) == word
                and left != right
                and self._claim.run(word) not in self._claim.accepting
                and all(map(self._system.configurations.accepts, (left, right)))
                and self._oracle.separates(left, right, self._budget)
            )
        return bool(self._negative[word])
