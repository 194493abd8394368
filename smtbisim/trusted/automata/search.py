"""Find the words that an automaton accepts, shortest first."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import count, zip_longest
from random import Random

from smtbisim.trusted.automata.alphabet import Column, Convolution
from smtbisim.trusted.automata.dfa import Dfa, State
from smtbisim.trusted.support.limits import check_size, consume


def shortest_paths(
    start: State,
    expand: Callable[[State], Sequence[tuple[Column, State]]],
    accepts: Callable[[State], bool],
    slack: int | None = None,
) -> Iterator[Convolution]:
    """Yield a shortest path to an accepting state, by breadth-first search, or nothing if there is none.

    With a `slack`, go on: yield a path to every accepting state that is at most so much deeper, and then the paths
    that differ from those in how they enter one state.
    """
    entries: dict[State, list[tuple[State, Column]]] = {start: []}  # the first entry lies on a shortest path

    def path_to(state: State) -> Convolution:
        columns = []
        while state != start:
            state, column = entries[state][0]
            columns.append(column)
        return tuple(reversed(columns))

    found: list[State] = []
    level, levels_left, size = [start], None, 0
    while level:
        for state in filter(accepts, level):
            yield path_to(state)
            if slack is None:
                return
            found.append(state)
        if found:
            levels_left = slack if levels_left is None else levels_left - 1
            if not levels_left:
                break
        following = []
        for state in level:
            edges = expand(state)
            for column, target in edges:
                known = entries.get(target)
                if known is None:
                    entries[target] = [(state, column)]
                    following.append(target)
                elif slack is not None and size < _DETOURS:
                    known.append((state, column))
                    size += 1
            check_size(2 * len(entries))
            consume(4 + 2 * len(edges))
        level = following

    def detours(state: State, suffix: Convolution) -> Iterator[Convolution]:
        others = entries[state][1:]
        Random(len(others)).shuffle(others)  # neighbouring entries are too much alike
        return ((*path_to(other), column, *suffix) for other, column in others)

    varied: dict[State, Iterator[Convolution]] = {}
    for state in found:
        suffix: Convolution = ()
        while state != start and state not in varied:
            varied[state] = detours(state, suffix)
            state, suffix = entries[state][0][0], (entries[state][0][1], *suffix)
    for paths in zip_longest(*varied.values()):
        yield from filter(None, paths)


_DETOURS = 200_000


def shortest(automaton: Dfa) -> Convolution | None:
    """Return the first of the shortest convolutions that the automaton accepts."""
    rows = automaton.transitions
    return next(shortest_paths(0, lambda state: list(rows[state].items()), automaton.accepting.__contains__), None)


def paths_by_length(
    successors: Sequence[Iterable[int]],
    accepting: Iterable[int],
    edges_into: Callable[[int, set[int]], Iterable[tuple[Column, int]]],
) -> Iterator[Iterator[Convolution]]:
    """Yield, for the lengths 0, 1, 2, ..., the accepted paths of that length from state 0.

    `edges_into(state, targets)` gives the edges from a state into a set, in the order wanted. Each path costs
    only its length. Provided that all states are reachable, this ends if the language is finite.
    """
    finishing = [set(accepting)]  # by r: the states that accept after exactly r more columns

    def paths(length: int) -> Iterator[Convolution]:
        if 0 not in finishing[length]:
            return
        if length == 0:
            yield ()
            return
        columns: list[Column] = []
        stack = [iter(edges_into(0, finishing[length - 1]))]
        while stack:
            consume(2)
            edge = next(stack[-1], None)
            if edge is None:
                stack.pop()
                del columns[-1:]
            elif len(stack) == length:
                yield (*columns, edge[0])
            else:
                columns.append(edge[0])
                stack.append(iter(edges_into(edge[1], finishing[length - len(stack) - 1])))

    for length in count():
        if not finishing[length]:
            return
        yield paths(length)
        consume(len(successors))
        finishing.append({state for state, row in enumerate(successors) if not finishing[length].isdisjoint(row)})


def accepted_by_length(
    automaton: Dfa, arrange: Callable[[list[tuple[Column, int]]], Iterable[tuple[Column, int]]] = iter
) -> Iterator[Iterator[Convolution]]:
    """Yield, for each length, the convolutions that a minimized automaton accepts. `arrange` orders a state's edges."""
    rows = automaton.transitions

    def edges_into(state: int, targets: set[int]) -> Iterable[tuple[Column, int]]:
        consume(len(rows[state]) // 8)
        return arrange([edge for edge in rows[state].items() if edge[1] in targets])

    return paths_by_length([set(row.values()) for row in rows], automaton.accepting, edges_into)


def longest(automaton: Dfa) -> int | None:
    """Return the length of the longest word of a minimized automaton, or `None` if they have no bound."""
    targets = {state: set(row.values()) for state, row in enumerate(automaton.transitions)}
    lengths: dict[int, int] = {}
    try:
        for state in TopologicalSorter(targets).static_order():
            lengths[state] = max((1 + lengths[target] for target in targets[state]), default=0)
    except CycleError:
        return None
    return lengths[0]
