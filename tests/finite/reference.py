"""Random systems, and the definitions written out naively, to test against."""

from collections import Counter
from fractions import Fraction
from random import Random

from hypothesis import strategies as st

from smtbisim.finite.system import System, certainly, merged


def random_system(rng, *, several=True, labelled=True, largest=7):
    """A small system, unfolded into copies so that many states are bisimilar, then perhaps damaged in one place."""
    size, copies = rng.randint(1, largest), rng.randint(1, 3)
    actions = rng.choice(["a", "a", "ab"])

    def distribution():
        weights = [rng.randint(1, 2) for _ in range(rng.randint(1, 3))]
        return [(rng.randrange(size), Fraction(weight, sum(weights))) for weight in weights]

    def spread(branches):
        return merged((t + size * rng.randrange(copies), p / 2) for t, p in branches for _ in range(2))

    counts = [0, 1, 1, 1, 2, 3] if several else [0, 1, 1, 1, 1, 1]
    base = [[(a, distribution()) for a in actions for _ in range(rng.choice(counts))] for _ in range(size)]
    rows = [
        tuple((a, spread(branches)) for a, branches in row for _ in range(rng.randint(1, 1 + several)))
        for row in base * copies
    ]
    if rng.random() < 0.7:
        victim = rng.randrange(len(rows))
        rows[victim] = (*rows[victim][:-1], (actions[-1], spread(distribution())))
        if not several:
            rows[victim] = tuple(dict(rows[victim]).items())
    names = rng.choice([[""], ["", "", "", "p"], ["", "p", "q", "pq"]]) if labelled else [""]
    labels = [frozenset(rng.choice(names)) for _ in range(size)] * copies
    return System(rows, labels, (certainly(rng.randrange(len(rows))),))


def systems(**options):
    return st.integers(0, 2**32).map(lambda seed: random_system(Random(seed), **options))


def numbered(keys):
    numbers = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]


def naive_levels(system):
    """The partitions at depth 0, 1, ..., up to bisimilarity."""

    def lifted(distribution, blocks):
        mass = Counter()
        for target, p in distribution:
            mass[blocks[target]] += p
        return frozenset(mass.items())

    levels = [numbered(system.labels)]
    while True:
        blocks = levels[-1]
        finer = numbered(
            (block, frozenset((a, lifted(d, blocks)) for a, d in row)) for block, row in zip(blocks, system.rows)
        )
        if finer == blocks:
            return levels
        levels.append(finer)
