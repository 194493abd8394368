"""The groups of configurations that the claim says look alike, at one length."""

from __future__ import annotations

from collections import Counter
from itertools import islice

from networkx.utils import UnionFind

from smtbisim.trusted.automata.alphabet import Word, unconvolve
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.search import accepted_by_length, shortest
from smtbisim.trusted.support.errors import InputError, LimitReached
from smtbisim.trusted.support.limits import consume

MAX_LENGTH = 1_000
"""The greatest length, or n, that a user may ask for. A protocol's words are one letter longer than its n."""

MAX_PAIRS = 2_000_000


class NothingClaimed(InputError):
    """The claim has no pair of the length in question."""


def claimed_groups(claim: Dfa, length: int) -> list[list[Word]]:
    """Return the connected components of the claimed pairs whose longer word has this length."""
    # Count the pairs before listing them, since there may be far too many.
    paths = Counter({0: 1})
    for _ in range(length):
        consume(claim.size)
        previous, paths = paths, Counter()
        for state, number in previous.items():
            for target in claim.transitions[state].values():
                paths[target] += number
    pairs = sum(paths[state] for state in claim.accepting)
    if not pairs:
        first = shortest(claim)
        advice = [f"The shortest claimed pair has length {len(first)}."] if first else []
        raise NothingClaimed(f"the claim relates no two configurations of length {length}", None, *advice)
    if pairs > MAX_PAIRS:
        raise LimitReached(f"the claim has more than {MAX_PAIRS:,} pairs at this --length; try a smaller one")
    components: UnionFind[Word] = UnionFind()
    for columns in next(islice(accepted_by_length(claim), length, None)):
        components.union(*unconvolve(columns, 2))
    return sorted(map(sorted, components.to_sets()))
