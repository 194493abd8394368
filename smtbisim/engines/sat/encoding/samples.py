"""Samples, and the clauses that say which of them an automaton must accept."""

from __future__ import annotations

from collections.abc import Iterable

from smtbisim.trusted.automata.alphabet import Convolution

Clause = tuple[tuple[int, ...], tuple[int, ...]]
"""Premises and conclusions, as sample numbers: if all premises are accepted, then so is some conclusion."""


class Samples:
    """A growing set of clauses, closed under unit propagation. It is kept from size to size.

    `label` has the samples whose acceptance is settled, in the order in which that happened. `contradictory` means
    that no language at all satisfies the clauses.
    """

    def __init__(self) -> None:
        self.words: list[Convolution] = []
        self.label: dict[int, bool] = {}
        self.contradictory = False
        self._numbers: dict[Convolution, int] = {}
        self._open: dict[Clause, None] = {}
        self._mentions: list[list[Clause]] = []

    def __len__(self) -> int:
        return len(self.words)

    def label_of(self, word: Convolution) -> bool | None:
        """Tell whether a word must be accepted or rejected, if that is settled."""
        return self.label.get(self._numbers.get(word, -1))

    def add(self, premises: Iterable[Convolution], conclusions: Iterable[Convolution]) -> None:
        """Require that an automaton that accepts all the premises accepts one of the conclusions."""
        todo = [(self._numbered(premises), self._numbered(conclusions))]
        for given in todo:
            if any(self.label.get(p) is False for p in given[0]) or any(map(self.label.get, given[1])):
                continue
            clause = (
                tuple(p for p in given[0] if p not in self.label),
                tuple(c for c in given[1] if c not in self.label),
            )
            undecided = clause[0] + clause[1]
            if not undecided:
                self.contradictory = True
            elif len(undecided) == 1:
                self.label[undecided[0]] = bool(clause[1])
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
        return [*positive, *self._open, *negative, *[((), ())] * self.contradictory]

    def _numbered(self, words: Iterable[Convolution]) -> tuple[int, ...]:
        numbers = set()
        for word in words:
            if word not in self._numbers:
                self._numbers[word] = len(self.words)
                self.words.append(word)
                self._mentions.append([])
            numbers.add(self._numbers[word])
        return tuple(sorted(numbers))
