"""Find the words that an automaton accepts, shortest first."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import count, zip_longest
from random import Random

from smtbisim.trusted.automata.alphabet import Column, Convolution
from smtbisim.trusted.automata.dfa import Dfa, State
from smtbisim.trusted.support.limits import check_size, consume

_MAX_OTHER_EDGES = 200_000
"""The most edges that a search with a slack records besides those of its breadth-first tree."""


def shortest_paths(
    start: State,
    expand: Callable[[State], Sequence[tuple[Column, State]]],
    accepts: Callable[[State], bool],
    slack: int | None = None,
) -> Iterator[Convolution]:
    """Yield a shortest path to an accepting state, by breadth-first search, or nothing if there is none.

    A learner gains from many counterexamples at once, so with a `slack` more paths follow. First comes a shortest path
    to each accepting state that is at most `slack` deeper than the first. Then come detours: paths that enter one state
    of those paths by another edge.
    """
    # The edges into each state that has been found. The first lies on a shortest path.
    incoming: dict[State, list[tuple[State, Column]]] = {start: []}
    other_edges = 0
    found: list[State] = []
    levels_left = None
    level = [start]
    while level:
        for state in filter(accepts, level):
            yield _path_to(state, start, incoming)
            if slack is None:
                return
            found.append(state)
        if found:
            levels_left = slack if levels_left is None else levels_left - 1
            if not levels_left:
                break
        next_level = []
        for state in level:
            edges = expand(state)
            for column, target in edges:
                known = incoming.get(target)
                if known is None:
                    incoming[target] = [(state, column)]
                    next_level.append(target)
                elif slack is not None and other_edges < _MAX_OTHER_EDGES:
                    known.append((state, column))
                    other_edges += 1
            check_size(2 * len(incoming))
            consume(4 + 2 * len(edges))
        level = next_level
    yield from _detours(found, start, incoming)


def _path_to(state: State, start: State, incoming: dict[State, list[tuple[State, Column]]]) -> Convolution:
    columns = []
    while state != start:
        state, column = incoming[state][0]
        columns.append(column)
    return tuple(reversed(columns))


def _detours(
    ends: list[State], start: State, incoming: dict[State, list[tuple[State, Column]]]
) -> Iterator[Convolution]:
    """Vary the shortest paths to `ends`. Each state on them in turn is entered by one more of its other edges."""

    def through(state: State, suffix: Convolution) -> Iterator[Convolution]:
        others = incoming[state][1:]
        Random(len(others)).shuffle(others)  # edges that were found one after the other are too much alike
        return ((*_path_to(source, start, incoming), column, *suffix) for source, column in others)

    detours: dict[State, Iterator[Convolution]] = {}
    for state in ends:
        suffix: Convolution = ()
        while state != start and state not in detours:
            detours[state] = through(state, suffix)
            state, column = incoming[state][0]
            suffix = (column, *suffix)
    for paths in zip_longest(*detours.values()):
        yield from filter(None, paths)


def shortest(automaton: Dfa) -> Convolution | None:
    """Return the first of the shortest convolutions that the automaton accepts, or `None` if it accepts nothing."""
    rows = automaton.transitions
    return next(shortest_paths(0, lambda state: list(rows[state].items()), automaton.accepting.__contains__), None)


def paths_by_length(
    successors: Sequence[Iterable[int]],
    accepting: Iterable[int],
    edges_into: Callable[[int, set[int]], Iterable[tuple[Column, int]]],
) -> Iterator[Iterator[Convolution]]:
    """Yield, for the lengths 0, 1, 2, ..., an iterator over the accepted paths of that length from state 0.

    `edges_into(state, targets)` gives the edges from a state into a set of states, in the order wanted. The depth-first
    search follows only edges after which it can accept in exactly the remaining number of steps. So it meets no dead
    end, and each path costs only its length. If all states are reachable and the language is finite, the lengths end.
    """
    finishing = [set(accepting)]  # finishing[r] has the states that can accept after exactly r more columns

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
                if columns:
                    columns.pop()
                continue
            column, target = edge
            if len(stack) == length:
                yield (*columns, column)
            else:
                columns.append(column)
                stack.append(iter(edges_into(target, finishing[length - len(stack) - 1])))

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
    """Return the length of the longest word that a minimized automaton accepts, or `None` if there is no bound."""
    targets = {state: set(row.values()) for state, row in enumerate(automaton.transitions)}
    lengths: dict[int, int] = {}
    try:
        for state in TopologicalSorter(targets).static_order():
            lengths[state] = max((1 + lengths[target] for target in targets[state]), default=0)
    except CycleError:
        return None
    return lengths[0]
