"""Random systems, and the definitions written out naively, to test against."""

from fractions import Fraction
from functools import cache
from math import lcm
from random import Random

from smtbisim.finite.system import System, certainly


def random_system(rng, *, several=True, labelled=True, largest=7):
    """A small system, unfolded into copies so that many states are bisimilar, then perhaps damaged in one place."""
    size, copies = rng.randint(1, largest), rng.randint(1, 3)
    actions = rng.choice(["a", "a", "ab"])

    def distribution():
        weights = [rng.randint(1, 2) for _ in range(rng.randint(1, 3))]
        return [(rng.randrange(size), weight) for weight in weights]

    def spread(branches):
        """Give half of each weight to each of two random copies of its target."""
        mass = {}
        for target, weight in branches:
            for _ in range(2):
                copy = target + size * rng.randrange(copies)
                mass[copy] = mass.get(copy, 0) + weight
        total = sum(mass.values())
        return tuple([(target, Fraction(weight, total)) for target, weight in mass.items()])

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


@cache
def system_and_levels(seed):
    """A random system and its `naive_levels`, which several tests share."""
    system = random_system(Random(seed))
    return system, naive_levels(system)


def integer_rows(system):
    """The common denominator of the probabilities, and the rows with their numerators. Fractions are slow."""
    scale = lcm(*(p.denominator for row in system.rows for _, d in row for _, p in d))
    return scale, [
        [(a, [(t, p.numerator * scale // p.denominator) for t, p in d]) for a, d in row] for row in system.rows
    ]


def numbered(keys):
    numbers = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]


def naive_levels(system):
    """The partitions at depth 0, 1, ..., up to bisimilarity."""

    def lifted(distribution, blocks):
        mass = {}
        for target, p in distribution:
            mass[blocks[target]] = mass.get(blocks[target], 0) + p
        return frozenset(mass.items())

    _, rows = integer_rows(system)
    levels = [numbered(system.labels)]
    while True:
        blocks = levels[-1]
        finer = numbered((block, frozenset((a, lifted(d, blocks)) for a, d in row)) for block, row in zip(blocks, rows))
        if finer == blocks:
            return levels
        levels.append(finer)
