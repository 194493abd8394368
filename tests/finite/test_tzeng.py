from fractions import Fraction
from math import gcd
from random import Random

from smtbisim.finite.tzeng import Span, TzengSearch


def gauss_jordan(vectors, dimension):
    """Return the reduced echelon form as in a textbook: dense rows of fractions, each 1 at its pivot."""
    rows, done = [[Fraction(vector.get(at, 0)) for at in range(dimension)] for vector in vectors], []
    for at in range(dimension):
        top = next((row for row in rows if row[at]), None)
        if top is not None:
            top = [x / top[at] for x in top]
            rows, done = ([[x - row[at] * y for x, y in zip(row, top)] for row in part] for part in (rows, done))
            done.append(top)
    return done


def test_a_span_agrees_with_gauss_jordan():
    for seed in range(40):
        rng, span, vectors, rank = Random(seed), Span(), [], 0
        generators = [[rng.choice([0, 0, 1, -2, 3]) for _ in range(7)] for _ in range(rng.randint(1, 6))]
        for count in range(2, 14):  # several combinations of the same generators, so that the rows get reduced
            factors = [rng.randint(-2, 2) for _ in range(count // 2)]
            weights = [sum(factor * row[at] for factor, row in zip(factors, generators)) for at in range(7)]
            vectors.append({at: weight for at, weight in enumerate(weights) if weight})
            rank += span.add(vectors[-1])
        basis = span.canonical_basis()
        assert rank == len(basis)
        assert all(row[min(row)] > 0 and gcd(*row.values()) == 1 for row in basis)
        normalized = [[Fraction(row.get(at, 0), row[min(row)]) for at in range(7)] for row in basis]
        assert normalized == gauss_jordan(vectors, 7)


def test_the_search_is_breadth_first_and_keeps_a_span_for_each_space():
    search, visited = TzengSearch({0: 1}, dict), []
    for node in search.independent_nodes():
        visited.append(("".join(node.path()), node.space, node.length))
        search.push(node, "d", {at: 2 * weight for at, weight in node.vector.items()}, node.space)
        search.push(node, "s", {1 - at: weight for at, weight in node.vector.items()}, node.space)
        search.push(node, "m", node.vector, 1)
    assert visited == [("", 0, 0), ("s", 0, 1), ("m", 1, 1), ("sm", 1, 2)]
