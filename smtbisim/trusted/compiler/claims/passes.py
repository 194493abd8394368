"""What a machine does in one sweep, and in all its sweeps up to the next event, as relations between words.

A word is a *header*, which is a node, and then one letter for each position. The cells in the window are *holes*. When
the run is over, all are.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import cache

from smtbisim.trusted.automata.alphabet import Column
from smtbisim.trusted.automata.dfa import Dfa, determinize, union
from smtbisim.trusted.compiler.claims.relations import composed, headed
from smtbisim.trusted.compiler.tape.machine import SILENT, TAPE_END, Kind, Machine, members
from smtbisim.trusted.support.limits import check_size, consume

_WIPED = Kind.END, Kind.HANG, Kind.FAIL


def hole(machine: Machine) -> int:
    """Return the letter of a hole. The cells come before it, and the headers after it."""
    return len(machine.letters)


def header(machine: Machine, node: int) -> int:
    """Return the letter of a node."""
    return len(machine.letters) + 1 + node


def node_of(machine: Machine, letter: int) -> int:
    """Return the node of a header."""
    return letter - len(machine.letters) - 1


def input_letters(machine: Machine) -> list[int]:
    """Return the letter for each of those in `InputWords`."""
    return [*range(machine.inputs), *(header(machine, start) for start in range(machine.starts))]


def after_turns(machine: Machine) -> list[int]:
    """Return the nodes at which a sweep begins."""
    return sorted({node.edges[0][1] for node in machine.nodes if node.kind is Kind.TURN})


def silently(machine: Machine, starts: Iterable[int]) -> Dfa:
    """Relate the words with these headers to the first that is not silent. No cycle of sweeps is silent."""

    def passes(node: int) -> bool:
        return machine.nodes[node].kind in SILENT

    running, onwards, parts = sweep(machine, starts, passes), sweep(machine, after_turns(machine), passes), []
    while True:
        parts.append(headed(running, lambda column: not passes(node_of(machine, column[1]))))
        running = composed(running, onwards)
        if not running.accepting:
            return union(parts)


def sweep(machine: Machine, starts: Iterable[int], passes: Callable[[int], bool]) -> Dfa:
    """Relate the words with these headers to those just after a turn, or at the first node that is not passed."""
    graphs = {1: _Graph(machine, passes), -1: _Graph(machine, passes)}
    first: list[tuple[Column, tuple[int, int, int, bool]]] = []
    for start in starts:
        window = machine.nodes[start].window
        assert window is not None
        graphs[window.heading].add(start)
    graphs[-1].reverse()
    for heading, graph in graphs.items():
        graph.find_goals()
        for entry, one in graph.entries.items():
            for goal in members(graph.goals[entry]):
                start, end = (one, graph.exits[goal][1])[::heading]
                column = header(machine, start), header(machine, end)
                first.append((column, (heading, entry, goal, machine.nodes[end].kind in _WIPED)))

    def expand(state: tuple[int, int, int, bool]) -> Iterator[tuple[Column, tuple[int, int, int, bool]]]:
        heading, at, goal, wipe = state
        if not heading:
            yield from first
            return
        graph = graphs[heading]
        for column, target in graph.closure(at)[0]:
            if graph.goals[target] >> goal & 1:
                yield (column[0], hole(machine)) if wipe else column, (heading, target, goal, wipe)

    def accepts(subset: Iterable[tuple[int, int, int, bool]]) -> bool:
        return any(side and graphs[side].exits[goal][0] in graphs[side].closure(at)[1] for side, at, goal, _ in subset)

    return determinize(2, [(0, 0, 0, False)], expand, accepts)


class _Graph:
    """The sweeps in one direction. An edge has a cell before and after, or `None`.

    `entries` and `exits` have the vertices at which paths begin and end, with their nodes. `goals` has, for each
    vertex, the set of exits that it can reach.
    """

    def __init__(self, machine: Machine, passes: Callable[[int], bool]) -> None:
        self._machine, self._passes = machine, passes
        self._numbers: dict[Hashable, int] = {}
        self._edges: list[list[tuple[Column | None, int]]] = []
        self._todo: list[tuple[int, int, Column, bool, bool]] = []
        self.entries: dict[int, int] = {}
        self.exits: list[tuple[int, int]] = []
        self.goals: list[int] = []
        self.closure = cache(self._closure)

    def add(self, start: int) -> None:
        """Add the sweeps from a node. They begin with the cells behind its window, which stay as they are."""
        window, entry = self._machine.nodes[start].window, self._vertex()
        assert window is not None
        self.entries[entry] = start
        self._edges[entry] += [((a, a), entry) for a in members(self._machine.sides[start][0] * (not window.at_rear))]
        self._edges[entry].append((None, self._running(start, (hole(self._machine),) * window.cells, window.at_front)))
        while self._todo:
            self._expand(*self._todo.pop())

    def reverse(self) -> None:
        """Turn all edges round, for sweeps that go against the order of reading."""
        edges: list[list[tuple[Column | None, int]]] = [[] for _ in self._edges]
        for source, row in enumerate(self._edges):
            for column, target in row:
                edges[target].append((column, source))
        self._edges, self.entries, self.exits = edges, dict(self.exits), list(self.entries.items())

    def find_goals(self) -> None:
        """Compute `goals`."""
        sources: dict[int, set[int]] = defaultdict(set)
        for source, row in enumerate(self._edges):
            for _, target in row:
                sources[target].add(source)
        self.goals = [0] * len(self._edges)
        for goal, (vertex, _) in enumerate(self.exits):
            self.goals[vertex] |= 1 << goal
        todo = dict.fromkeys(vertex for vertex, _ in self.exits)
        while todo:
            del todo[target := next(iter(todo))]
            consume(1 + len(sources[target]))
            for source in sources[target]:
                if self.goals[target] & ~self.goals[source]:
                    self.goals[source] |= self.goals[target]
                    todo[source] = None

    def _vertex(self) -> int:
        check_size(4 * len(self._edges))
        self._edges.append([])
        return len(self._edges) - 1

    def _running(self, node: int, waiting: Column, ended: bool, halts: bool = False) -> int:
        """`waiting` are the cells that were read but not yet written, and `ended` says that the tape has no more."""
        key = node, waiting, ended, halts or not self._passes(node)
        if key not in self._numbers:
            self._numbers[key] = self._vertex()
            self._todo.append((self._numbers[key], *key))
        return self._numbers[key]

    def _expand(self, vertex: int, number: int, waiting: Column, ended: bool, halts: bool) -> None:
        machine, edges = self._machine, self._edges[vertex]
        node, ahead = machine.nodes[number], machine.sides[number][1]
        consume(3 + 3 * len(node.edges))
        if halts and waiting:
            edges.append(((waiting[0], hole(machine)), self._running(number, waiting[1:], ended, True)))
        elif halts and node.kind is not Kind.STUCK:
            edges += [((letter, letter), vertex) for letter in members(0 if ended else ahead)]
            self.exits.append((vertex, number))
        elif node.kind is Kind.TURN:
            edges.append((None, self._running(node.edges[0][1], (), True, True)))
        elif node.kind is Kind.READ:
            for letter, target in node.edges:
                if letter == TAPE_END or ahead >> letter & 1:
                    more = (letter,) * (letter != TAPE_END)
                    edges.append((None, self._running(target, waiting + more, not more)))
        else:
            for column in zip(waiting, node.label if node.kind is Kind.WRITE else ()):
                edges.append((column, step := self._vertex()))
                edges, waiting = self._edges[step], waiting[1:]
            edges += [(None, self._running(target, waiting, ended)) for _, target in node.edges]

    def _closure(self, vertex: int) -> tuple[list[tuple[Column, int]], set[int]]:
        """Return the edges with cells from all vertices that edges without lead to, and those vertices."""
        edges, reached = [], {vertex}
        for source in (todo := [vertex]):
            consume(1 + len(self._edges[source]))
            for column, target in self._edges[source]:
                if column is not None:
                    edges.append((column, target))
                elif target not in reached:
                    reached.add(target)
                    todo.append(target)
        return edges, reached
