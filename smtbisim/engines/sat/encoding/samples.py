"""Samples, and the clauses that say which of them an automaton must accept."""

from __future__ import annotations

from collections.abc import Iterable

from smtbisim.trusted.automata.alphabet import Convolution

Clause = tuple[tuple[int, ...], tuple[int, ...]]
"""Premises and conclusions, as sample numbers: if all premises are accepted, then so is some conclusion."""


class Samples:
    """A growing set of clauses, closed under unit propagation. It does not depend on the automaton's size.

    A sample is a word, and its number is its position in `words`. `label` says for each settled sample whether it must
    be accepted, in the order in which they were settled. `contradictory` means that no language satisfies the clauses.
    """

    def __init__(self) -> None:
        self.words: list[Convolution] = []
        self.label: dict[int, bool] = {}
        self.contradictory = False
        self._numbers: dict[Convolution, int] = {}
        self._open: dict[Clause, None] = {}  # the clauses with two or more unlabelled samples, as an ordered set
        self._mentions: list[list[Clause]] = []  # for each sample, the clauses in which it occurs

    def __len__(self) -> int:
        return len(self.words)

    def label_of(self, word: Convolution) -> bool | None:
        """Tell whether a word must be accepted or rejected, if that is settled."""
        return self.label.get(self._numbers.get(word, -1))

    def add(self, premises: Iterable[Convolution], conclusions: Iterable[Convolution]) -> None:
        """Require that an automaton that accepts all the premises accepts one of the conclusions."""
        todo = [(self._numbered(premises), self._numbered(conclusions))]
        for if_all, then_some in todo:
            if any(self.label.get(p) is False for p in if_all) or any(map(self.label.get, then_some)):
                continue  # the labels satisfy the clause
            open_premises = tuple(p for p in if_all if p not in self.label)
            open_conclusions = tuple(c for c in then_some if c not in self.label)
            clause = open_premises, open_conclusions
            undecided = open_premises + open_conclusions
            if not undecided:
                self.contradictory = True
            elif len(undecided) == 1:
                self.label[undecided[0]] = bool(open_conclusions)
                for affected in self._mentions[undecided[0]]:
                    if affected in self._open:
                        del self._open[affected]
                        todo.append(affected)
            elif clause not in self._open:
                self._open[clause] = None
                for sample in undecided:
                    self._mentions[sample].append(clause)

    def clauses(self) -> list[Clause]:
        """Return the clauses, simplified: the positive samples, the implications, and then the negative samples."""
        positive: list[Clause] = [((), (sample,)) for sample, accepted in self.label.items() if accepted]
        negative: list[Clause] = [((sample,), ()) for sample, accepted in self.label.items() if not accepted]
        clauses = [*positive, *self._open, *negative]
        if self.contradictory:
            clauses.append(((), ()))
        return clauses

    def _numbered(self, words: Iterable[Convolution]) -> tuple[int, ...]:
        numbers = set()
        for word in words:
            if word not in self._numbers:
                self._numbers[word] = len(self.words)
                self.words.append(word)
                self._mentions.append([])
            numbers.add(self._numbers[word])
        return tuple(sorted(numbers))
