"""What the observer of a protocol observes in its regular model: every action but `step`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from fractions import Fraction
from functools import cache

from smtbisim.finite.system import Moves
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.automata.markov import absorption_probabilities

HIDDEN = "step"
FOREVER: Word = ()
"""The state that stands for all the runs that take hidden steps without end. No configuration is the empty word."""


def without_steps(moves: Moves[Word]) -> Moves[Word]:
    """Return the system in which each move goes on through the hidden steps that follow it.

    A configuration with a hidden step must have no other move.
    """

    @cache
    def by_action(word: Word) -> dict[Hashable, Iterable[tuple[Word, Fraction]]]:
        return dict(moves(word))

    def after_hidden_steps(branches: Iterable[tuple[Word, Fraction]]) -> list[tuple[Word, Fraction]]:
        # The hidden steps form an absorbing Markov chain. The empty word serves as its start, and leads to `branches`.
        def step(word: Word) -> Iterable[tuple[Word, Fraction]] | None:
            return by_action(word).get(HIDDEN) if word else branches

        ends = list(absorption_probabilities(FOREVER, step).items())
        if rest := Fraction(1 - sum(p for _, p in ends)):
            ends.append((FOREVER, rest))
        return ends

    @cache
    def visible(word: Word) -> list[tuple[Hashable, list[tuple[Word, Fraction]]]]:
        if word == FOREVER:
            return []
        return [(action, after_hidden_steps(branches)) for action, branches in by_action(word).items()]

    return visible
