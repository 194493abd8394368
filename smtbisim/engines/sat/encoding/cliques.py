"""A bounded search for large cliques.

The callers join two prefixes if no automaton can merge them. A clique is then a lower bound on the number of states.
"""

from __future__ import annotations

from collections.abc import Mapping, Set
from itertools import combinations, islice

from smtbisim.trusted.support.limits import consume

_MAX_NODES_FOR_BRUTE_FORCE = 12
_MAX_CLIQUES = 100


def larger_clique(neighbours: Mapping[int, Set[int]], size: int) -> list[int] | None:
    """Look for a clique of more than `size` nodes. In a large graph the search is incomplete, and may miss one."""
    dense = {node for node, others in neighbours.items() if len(others) >= size}
    consume(len(neighbours) // 8)
    if len(dense) <= size:
        return None
    if len(dense) <= _MAX_NODES_FOR_BRUTE_FORCE:
        for group in combinations(sorted(dense), size + 1):
            if all(b in neighbours[a] for a, b in combinations(group, 2)):
                return list(group)
        return None
    import networkx  # the import takes a fifth of a second, and easy runs never get here

    graph = networkx.Graph((node, other) for node in sorted(dense) for other in sorted(neighbours[node] & dense))
    consume(4 * graph.number_of_edges())
    best: list[int] = []
    for clique in islice(networkx.find_cliques(networkx.k_core(graph, size)), _MAX_CLIQUES):
        consume(len(dense))
        best = max(best, clique, key=len)
    return sorted(best) if len(best) > size else None
