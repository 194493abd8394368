"""Random words whose finite instances are small."""

from __future__ import annotations

from collections import defaultdict
from itertools import islice
from random import Random

from smtbisim.trusted.automata.alphabet import Column, Convolution
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.search import accepted_by_length


def streaky_word(automaton: Dfa, length: int, generator: Random) -> Convolution | None:
    """Return a random accepted convolution of this length that consists of a few streaks of one column.

    In most protocols such words have far smaller finite instances than evenly mixed ones.
    """
    priority: dict[Column, float] = defaultdict(generator.random)

    def preferred(edges: list[tuple[Column, int]]) -> list[tuple[Column, int]]:
        if generator.random() * length < 3:  # about three times in a word, new priorities start a new streak
            priority.clear()
        return [max(edges, key=lambda edge: priority[edge[0]])]

    words = next(islice(accepted_by_length(automaton, preferred), length, None), None)
    return None if words is None else next(words, None)
