"""Lower bounds on the size of a proof, from prefixes that lead to different states in every proof.

A pair is *positive* if every proof accepts it, and *negative* if its words are configurations that are not bisimilar.
Two prefixes are *distinct* if some suffix makes one of them positive and the other negative. As in the Myhill–Nerode
theorem, a clique of distinct prefixes needs a state for each member. The prefixes come from the claim's automaton and
from the positive samples.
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

_MAX_CLAIM_STATES = 200
_MAX_PREFIX_LENGTH = 40
_MAX_SUFFIXES = 128
_FIRST_BUDGET = 5_000
"""The fuel for testing whether one pair is negative, in the first epoch. It doubles in each of the next eight."""


class CliqueSearch:
    """Grow a graph of distinct prefixes, a little at each `step`, and keep its largest known clique."""

    def __init__(self, system: RegularSystem, claim: Dfa, oracle: Oracle, teacher: Teacher) -> None:
        self._system = system
        self._claim = claim
        self._oracle = oracle
        self._teacher = teacher
        self._samples = teacher.samples
        self._random = Random(0)
        self._budget = _FIRST_BUDGET
        self._prefixes: list[Convolution] = []  # a node of the graph is a position in this list
        self._numbers: dict[Convolution, int] = {}
        self._suffix: list[Convolution] = []  # for each node, a suffix that makes it positive
        self._evidence: dict[int, dict[int, Convolution]] = {}  # for each edge, the negative pair behind it
        self._clique: list[int] = []
        self._negative: dict[Convolution, bool | None] = {}  # `None` where the budget did not suffice
        self._claim_suffixes: dict[int, list[Convolution]] = {}
        self._colouring = Colouring()
        self._stale = False  # whether `_claim_suffixes` has changed since `_colouring` was computed
        self._steps = self._search()

    @property
    def size(self) -> int:
        """A lower bound on the size of every proof."""
        return len(self._clique)

    def step(self) -> None:
        """Compare one more prefix with others."""
        next(self._steps)

    def colouring(self) -> Colouring:
        """Return the clique, and the members from which each prefix and each claim state is distinct.

        The negative pairs behind the clique's edges are added to the samples. The result is the same object as before
        unless the clique or the claim states' colours have changed, so a caller can tell when to encode afresh.
        """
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
        """Run for ever, in epochs with more prefixes, more suffixes and a larger budget. Yield after each step."""
        access, completion = access_words(self._claim), completions(self._claim)
        states = list(access)[:_MAX_CLAIM_STATES] if self._claim.accepting else []
        for epoch in count():
            max_suffixes = min(2 * 8**epoch, _MAX_SUFFIXES)
            self._budget = _FIRST_BUDGET * 2 ** min(epoch, 8) // self._oracle.budget_divisor
            # Forget the undecided pairs, so that they are tried again with the new budget.
            self._negative = {word: negative for word, negative in self._negative.items() if negative is not None}
            for state in states:
                self._claim_suffixes[state] = suffixes_from(self._claim, state, completion, max_suffixes)
            table = {access[state]: self._claim_suffixes[state] for state in states}
            common = self._common_prefixes(max_prefixes=8 * min(1 + epoch, 12), max_suffixes=2 * 2 ** min(epoch, 4))
            for prefix, suffixes in common.items():
                table[prefix] = table.get(prefix, []) + suffixes
            yield from self._compare_all(table)
            self._stale = True
            yield from self._compare_along_long_pairs()
            consume(10_000)
            yield

    def _compare_along_long_pairs(self) -> Iterator[None]:
        """Compare the prefixes of long positive pairs, until four pairs in a row have not enlarged the clique.

        If the claim has no regular proof, the prefixes of one long pair are usually all distinct.
        """
        failures = 0
        while failures < 4:
            size_before = self.size
            word = self._long_positive()
            yield from self._compare_all({word[:length]: [word[length:]] for length in range(len(word))}, max_misses=2)
            failures = 0 if self.size > size_before else failures + 1

    def _compare_all(
        self, table: Mapping[Convolution, Sequence[Convolution]], max_misses: float = math.inf
    ) -> Iterator[None]:
        """Compare each prefix of a table with the clique's members, and with the prefixes before it, the latest first.

        The table gives each prefix some suffixes that make it positive. A miss is a comparison that finds no edge.
        After more than `max_misses` of them, the prefix is not compared with the rest of that list.
        """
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
                    if other != node and other not in self._evidence[node]:
                        missed += 1
                    if missed > max_misses:
                        break
            earlier[node] = suffixes
            self._extend(node)

    def _long_positive(self) -> Convolution:
        """Return a positive pair, some random steps from the claim, that has enough prefixes for a larger clique."""
        reach = 4 + 3 * self.size
        start = streaky_word(self._claim, self._random.randint(reach // 2, reach), self._random)
        left, right = unconvolve(start or shortest(self._claim) or (), 2)
        if left == right:
            return ()
        return convolve(*self._teacher.random_walk((left, right), self._random.randint(1, reach), self._random))

    def _common_prefixes(self, max_prefixes: int, max_suffixes: int) -> dict[Convolution, list[Convolution]]:
        """Return the prefixes that most positive samples share, each with a random choice of its shorter suffixes."""
        words = [self._samples.words[sample] for sample, positive in self._samples.label.items() if positive]
        suffixes = defaultdict(list)
        for word in sorted(words, key=len):
            consume(2 * len(word))
            for length in range(min(len(word), _MAX_PREFIX_LENGTH) + 1):
                suffixes[word[:length]].append(word[length:])
        table = {}
        for prefix in sorted(suffixes, key=lambda prefix: -len(suffixes[prefix]))[:max_prefixes]:
            shortest_suffixes = suffixes[prefix][: 8 * max_suffixes]
            table[prefix] = self._random.sample(shortest_suffixes, min(max_suffixes, len(shortest_suffixes)))
        return table

    def _node(self, prefix: Convolution, suffix: Convolution) -> int:
        if prefix not in self._numbers:
            self._numbers[prefix] = len(self._prefixes)
            self._evidence[len(self._prefixes)] = {}
            self._prefixes.append(prefix)
            self._suffix.append(suffix)
        return self._numbers[prefix]

    def _compare(self, node: int, other: int, suffixes: Sequence[Convolution]) -> None:
        """Add an edge if one of the suffixes, which all make `node` positive, makes `other` negative."""
        consume()
        if node == other or other in self._evidence[node]:
            return
        for suffix in suffixes:
            word = self._prefixes[other] + suffix
            if self._is_negative(word):
                self._evidence[node][other] = self._evidence[other][node] = word
                return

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
        """Tell whether a member of the clique is distinct from every prefix that leads to a state of the claim."""
        if self._claim.run(member) == state:
            return False
        return any(self._is_negative(member + suffix) for suffix in self._claim_suffixes[state])

    def _is_negative(self, word: Convolution) -> bool:
        """Tell whether a pair is known to be negative."""
        if word not in self._negative:
            self._negative[word] = self._test_negative(word)
        return bool(self._negative[word])

    def _test_negative(self, word: Convolution) -> bool | None:
        """Find out whether a pair is negative, or return `None` if the budget does not suffice."""
        consume(5 + len(word))
        label = self._samples.label_of(word)
        if label is not None:
            return not label
        left, right = unconvolve(word, 2)
        if convolve(left, right) != word:  # there is padding in the middle
            return False
        if left == right or self._claim.run(word) in self._claim.accepting:
            return False
        if not self._system.configurations.accepts(left) or not self._system.configurations.accepts(right):
            return False
        return self._oracle.separates(left, right, self._budget)
