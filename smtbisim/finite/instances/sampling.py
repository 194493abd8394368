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
    liking: dict[Column, float] = defaultdict(generator.random)

    def favourite(edges: list[tuple[Column, int]]) -> list[tuple[Column, int]]:
        if generator.random() * length < 3:
            liking.clear()
        return [max(edges, key=lambda edge: liking[edge[0]])]

    return next(next(islice(accepted_by_length(automaton, favourite), length, None), iter(())), None)
