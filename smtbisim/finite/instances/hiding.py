"""What the observer of a protocol sees of its model: every action but `step`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from fractions import Fraction
from functools import cache

from smtbisim.finite.system import Moves
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.automata.markov import absorption_probabilities

HIDDEN = "step"
FOREVER: Word = ()
"""Where a run is that takes hidden steps without end."""


def without_steps(moves: Moves[Word]) -> Moves[Word]:
    """Let each move go on through the hidden steps that follow it. A configuration with one has no other move."""
    known = cache(lambda word: dict(moves(word)))

    def settled(branches: Iterable[tuple[Word, Fraction]]) -> list[tuple[Word, Fraction]]:
        ends = absorption_probabilities(FOREVER, lambda word: known(word).get(HIDDEN) if word else branches)
        return [*ends.items(), *[(FOREVER, rest) for rest in [Fraction(1 - sum(ends.values()))] if rest]]

    @cache
    def visible(word: Word) -> list[tuple[Hashable, list[tuple[Word, Fraction]]]]:
        return [(action, settled(branches)) for action, branches in known(word).items()] if word else []

    return visible
