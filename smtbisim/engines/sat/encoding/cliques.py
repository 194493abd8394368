"""Large cliques in a graph of prefixes that no automaton can merge."""

from __future__ import annotations

from collections.abc import Mapping, Set
from itertools import combinations, islice

from smtbisim.trusted.support.limits import consume

_FEW = 12
_MOST_CLIQUES = 100


def larger_clique(neighbours: Mapping[int, Set[int]], size: int) -> list[int] | None:
    """Look for a clique of more than `size` nodes, among a bounded number of maximal ones."""
    dense = {node for node, others in neighbours.items() if len(others) >= size}
    consume(len(neighbours) // 8)
    if len(dense) <= size:
        return None
    if len(dense) <= _FEW:
        groups = combinations(sorted(dense), size + 1)
        return next(
            (list(group) for group in groups if all(b in neighbours[a] for a, b in combinations(group, 2))), None
        )
    import networkx  # a fifth of a second, which easy runs never pay

    graph = networkx.Graph((node, other) for node in sorted(dense) for other in sorted(neighbours[node] & dense))
    consume(4 * graph.number_of_edges())
    best: list[int] = []
    for clique in islice(networkx.find_cliques(networkx.k_core(graph, size)), _MOST_CLIQUES):
        consume(len(dense))
        best = max(best, clique, key=len)
    return sorted(best) if len(best) > size else None
