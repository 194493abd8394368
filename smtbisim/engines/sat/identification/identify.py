"""The smallest complete DFA that agrees with labelled words, by the encoding that synthesis uses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from heapq import nlargest
from itertools import combinations

from smtbisim.engines.base.record import Record
from smtbisim.engines.sat.encoding.cliques import larger_clique
from smtbisim.engines.sat.encoding.colouring import Colouring
from smtbisim.engines.sat.encoding.fitter import Fitter, Goal, Outcome
from smtbisim.engines.sat.encoding.samples import Samples
from smtbisim.engines.sat.encoding.solvers import Solvers
from smtbisim.finite.pacing import paced
from smtbisim.trusted.automata.alphabet import Convolution, Word, convolve
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.support.errors import LimitReached, counted
from smtbisim.trusted.support.limits import check_size, consume, enforce

_CLIQUE_CANDIDATES = 80
"""The clique is sought among this many prefixes. Ten times as many are then compared with its members."""


def identify(labels: Mapping[Word, bool], letters: int, max_states: int, solvers: Solvers, record: Record) -> Dfa:
    """Return a smallest complete DFA with these labels, or raise `LimitReached`. `record` has the lower bound."""
    samples = Samples()
    words = sorted(labels, key=_sort_key)
    for word in sorted(words, key=len):
        consume(5 + len(word))
        if labels[word]:
            samples.add([], [convolve(word)])
        else:
            samples.add([convolve(word)], [])
    record.samples = len(samples)
    colouring = _PrefixTree(words, labels).colouring()
    for size in range(max(1, len(colouring.clique)), max_states + 1):
        record.bounded(record.hypothesis_class, size)
        fitter = Fitter(solvers.new(), Goal(samples, complete=True), size, colouring)
        while (answer := fitter.solve()) is not Outcome.IMPOSSIBLE:
            record.rounds += 1
            record.size = size
            record.report()
            if answer is Outcome.SOLVED and (found := fitter.candidate(tracks=1)):
                automaton = _completed(found, letters)
                if len(automaton) != size or any(automaton.accepts(word) != labels[word] for word in labels):
                    raise AssertionError("the automaton contradicts the samples or the lower bound")
                return automaton
        fitter.solver.close()
    record.bounded(record.hypothesis_class, max(len(colouring.clique), max_states + 1))
    raise LimitReached(f"no DFA with at most {counted(max_states, 'state')} agrees with the samples")


def _completed(automaton: Dfa, letters: int) -> Dfa:
    """Add transitions to the initial state on the letters that no sample uses."""
    alphabet = convolve(tuple(range(letters)))
    rows = [{letter: row.get(letter, 0) for letter in alphabet} for row in automaton.transitions]
    return Dfa(1, rows, automaton.accepting)


def _sort_key(word: Word) -> str:
    """Return a string that sorts as the word does. Strings compare faster, and no limit can interrupt a sort."""
    enforce()
    return "".join(map(chr, word))


class _PrefixTree:
    """The prefix tree of labelled words. Node 0 is the root, and a node's weight is the number of words below it."""

    def __init__(self, words: Sequence[Word], labels: Mapping[Word, bool]) -> None:
        self._children: list[dict[int, int]] = [{}]
        self._parents: list[tuple[int, int]] = [(0, 0)]
        self._weight = [len(labels)]
        self._label: dict[int, bool] = {}
        for word in words:
            consume(1 + len(word))
            node = 0
            for letter in word:
                child = self._children[node].setdefault(letter, len(self._children))
                if child == len(self._children):
                    self._children.append({})
                    self._parents.append((node, letter))
                    self._weight.append(0)
                node = child
                self._weight[node] += 1
            self._label[node] = labels[word]
            check_size(len(self._children))

    def colouring(self) -> Colouring:
        """Find a clique among the prefixes with most samples below them, and compare those prefixes with it."""
        nodes = nlargest(10 * _CLIQUE_CANDIDATES, paced(range(len(self._children))), key=self._weight.__getitem__)
        neighbours: dict[int, set[int]] = {node: set() for node in nodes[:_CLIQUE_CANDIDATES]}
        for one, other in combinations(neighbours, 2):
            if self._distinct(one, other):
                neighbours[one].add(other)
                neighbours[other].add(one)
        clique: list[int] = []
        for node in neighbours:
            if neighbours[node].issuperset(clique):
                clique.append(node)
        while larger := larger_clique(neighbours, len(clique)):
            clique = larger
        excluded = {}
        for node in nodes:
            colours = frozenset(colour for colour, member in enumerate(clique) if self._distinct(node, member))
            if colours:
                excluded[self._prefix(node)] = colours
        return Colouring(tuple(map(self._prefix, clique)), excluded)

    def _prefix(self, node: int) -> Convolution:
        letters = []
        while node:
            node, letter = self._parents[node]
            letters.append(letter)
        return convolve(tuple(reversed(letters)))

    def _distinct(self, one: int, other: int) -> bool:
        """Tell whether some suffix gives two prefixes opposite labels."""
        label, children = self._label, self._children
        pairs = [(one, other)]
        try:
            for left, right in pairs:
                if left in label and right in label and label[left] != label[right]:
                    return True
                pairs += [(child, children[right][a]) for a, child in children[left].items() if a in children[right]]
            return False
        finally:
            consume(len(pairs))
