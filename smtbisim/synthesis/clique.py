"""Lower bounds: prefixes that lead to different states in every proof.

Two prefixes are distinct if some suffix makes one of them a pair that every proof accepts, and the other a pair of
configurations that are not bisimilar. The prefixes come from the claim's automaton and from the positive samples.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence, Set
from itertools import count, islice

from smtbisim.automata.alphabet import Column, Convolution, convolve, unconvolve
from smtbisim.automata.dfa import Dfa
from smtbisim.limits import spend
from smtbisim.model.system import RegularSystem
from smtbisim.synthesis.colouring import Colouring
from smtbisim.synthesis.oracle import Oracle
from smtbisim.synthesis.samples import Samples

_MOST_CLAIM_STATES = 200
_MOST_CLIQUES = 100


def larger_clique(neighbours: Mapping[int, Set[int]], size: int) -> list[int] | None:
    """Look for a clique of more than `size` nodes, among a bounded number of maximal ones."""
    dense = {node for node, others in neighbours.items() if len(others) >= size}
    spend(len(neighbours) // 8)
    if len(dense) <= size:
        return None
    import networkx  # a tenth of a second, which easy runs never pay

    graph = networkx.Graph((node, other) for node in sorted(dense) for other in sorted(neighbours[node] & dense))
    spend(4 * graph.number_of_edges())
    best: list[int] = []
    for clique in islice(networkx.find_cliques(networkx.k_core(graph, size)), _MOST_CLIQUES):
        spend(len(dense))
        best = max(best, clique, key=len)
    return sorted(best) if len(best) > size else None


class CliqueSearch:
    """Grow a graph of distinct prefixes, a little at each `step`, and keep its largest known clique."""

    def __init__(self, system: RegularSystem, claim: Dfa, oracle: Oracle, samples: Samples) -> None:
        self._system, self._claim, self._oracle, self._samples = system, claim, oracle, samples
        self._prefixes: list[Convolution] = []
        self._numbers: dict[Convolution, int] = {}
        self._suffix: list[Convolution] = []  # for each prefix, one that completes it to a pair in every proof
        self._evidence: dict[int, dict[int, Convolution]] = {}  # for each edge, the pair that is not bisimilar
        self._clique: list[int] = []
        self._negative: dict[Convolution, bool] = {}
        self._tries = 2
        self._claim_suffixes: dict[int, list[Convolution]] = {}
        self._examined: set[int] = set()
        self._colouring = Colouring()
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
        if len(members) < 2 or members == self._colouring.clique:
            return self._colouring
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
        self._colouring = Colouring(members, {p: frozenset(taken) for p, taken in prefixes.items()}, claim_states)
        return self._colouring

    def _search(self) -> Iterator[None]:
        access, completion = _access_words(self._claim), _completions(self._claim)
        states = list(access)[:_MOST_CLAIM_STATES] if self._claim.accepting else []
        for epoch in count():
            if epoch < 5:
                self._tries = 2 << epoch
                self._negative = {word: True for word, negative in self._negative.items() if negative}
                for position, state in enumerate(states):
                    self._claim_suffixes[state] = _suffixes(self._claim, state, completion, self._tries)
                    node = self._node(access[state], completion[state])
                    for earlier in states[:position]:
                        other = self._numbers[access[earlier]]
                        self._compare(node, other, self._claim_suffixes[state])
                        self._compare(other, node, self._claim_suffixes[earlier])
                        yield
                    self._extend(node)
            for _ in range(8 << min(epoch, 20)):
                yield from self._along_a_sample()
                spend(20)
                yield

    def _along_a_sample(self) -> Iterator[None]:
        """Compare the prefixes of the longest new positive sample with one another, and with the clique."""
        words = self._samples.words
        spend(len(words) // 8)
        new = [sample for sample, positive in self._samples.label.items() if positive and sample not in self._examined]
        if not new:
            spend(2000)
            return
        sample = max(new, key=lambda sample: len(words[sample]))
        self._examined.add(sample)
        word = words[sample]
        nodes = [self._node(word[:length], word[length:]) for length in range(len(word) + 1)]
        for length, node in enumerate(nodes):
            for member in self._clique:
                self._compare(node, member, [word[length:]])
                self._compare(member, node, [self._suffix[member]])
            for shorter, other in enumerate(nodes[:length]):
                self._compare(node, other, [word[length:]])
                self._compare(other, node, [word[shorter:]])
            self._extend(node)
            yield

    def _node(self, prefix: Convolution, suffix: Convolution) -> int:
        if prefix not in self._numbers:
            self._numbers[prefix] = len(self._prefixes)
            self._evidence[len(self._prefixes)] = {}
            self._prefixes.append(prefix)
            self._suffix.append(suffix)
        return self._numbers[prefix]

    def _compare(self, node: int, other: int, suffixes: Sequence[Convolution]) -> None:
        """Join two prefixes if one of the suffixes, which all complete `node`, makes `other` negative."""
        spend()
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
            spend(len(around) ** 2 // 16)
            if found := larger_clique(
                {other: self._evidence[other].keys() & around for other in around}, self.size - 1
            ):
                self._clique = [*found, node]

    def _excludes(self, state: int, member: Convolution) -> bool:
        return self._claim.run(member) != state and any(
            self._is_negative(member + suffix) for suffix in self._claim_suffixes[state]
        )

    def _is_negative(self, word: Convolution) -> bool:
        if word not in self._negative:
            spend(5 + len(word))
            label = self._samples.label_of(word)
            left, right = unconvolve(word, 2)
            self._negative[word] = label is False or (
                label is None
                and convolve(left, right) == word
                and left != right
                and self._claim.run(word) not in self._claim.accepting
                and all(map(self._system.configurations.accepts, (left, right)))
                and self._oracle.separates(left, right)
            )
        return self._negative[word]


def _access_words(automaton: Dfa) -> dict[int, Convolution]:
    """Return a shortest word into each state, nearest state first."""
    words: dict[int, Convolution] = {0: ()}
    for state in (todo := [0]):
        for column, target in automaton.transitions[state].items():
            if target not in words:
                words[target] = (*words[state], column)
                todo.append(target)
        spend(1 + len(words[state]) // 8)
    return words


def _completions(automaton: Dfa) -> dict[int, Convolution]:
    """Return a shortest accepted word from each state."""
    entering: list[list[tuple[int, Column]]] = [[] for _ in automaton.transitions]
    for state, row in enumerate(automaton.transitions):
        for column, target in row.items():
            entering[target].append((state, column))
    words: dict[int, Convolution] = dict.fromkeys(automaton.accepting, ())
    for target in (todo := list(words)):
        for state, column in entering[target]:
            if state not in words:
                words[state] = (column, *words[target])
                todo.append(state)
        spend(1 + len(words[target]) // 8)
    return words


def _suffixes(automaton: Dfa, start: int, completion: Mapping[int, Convolution], most: int) -> list[Convolution]:
    """Return accepted words from a state that repeat one column for as long as they can.

    Such words are varied in effect, yet their finite instances are far smaller than those of mixed words.
    """
    found = {completion[start]: 0}
    for column in automaton.transitions[start]:
        seen: list[int] = []
        state = automaton.transitions[start].get(column)
        while state is not None and state not in seen and len(seen) < _MOST_CLAIM_STATES:
            seen.append(state)
            if len(seen) == 1 or state in automaton.accepting:
                found.setdefault((column,) * len(seen) + completion[state], len(completion[state]))
            state = automaton.transitions[state].get(column)
        spend(1 + len(seen))
    return sorted(
        found, key=lambda word: (len(word) > 2 + len(completion[start]) and len(set(word)) > 1, found[word], len(word))
    )[:most]
