"""What a tape machine does in one pass, and in all its passes up to the next event, as regular relations.

A configuration is written as a word: a *header*, which names the node, and then one letter for each position. The
contents of the window are part of the node, so the cells in the window are written as *holes*. Once a run has ended,
hung or failed, all cells are holes.

Within one pass the machine is a finite transducer: it reads cells in order, and writes each back at most a few cells
later. `_PassGraph` lists those transducers, with the cells that are read but not yet written as part of a vertex. The
graph for the passes from right to left is reversed, since a relation reads from left to right.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import cache
from typing import NamedTuple

from smtbisim.trusted.automata.alphabet import Column
from smtbisim.trusted.automata.dfa import Dfa, determinize, union
from smtbisim.trusted.compiler.claims.relations import compose, restrict_headers
from smtbisim.trusted.compiler.tape.machine import SILENT, TAPE_END, Kind, Machine, has_member, members
from smtbisim.trusted.support.limits import check_size, consume

_ERASING = Kind.END, Kind.HANG, Kind.FAIL
"""The kinds of node at which the tape no longer matters."""

_PassState = tuple[int, int, int, bool]
"""A state of the automaton for a pass: the heading, a vertex of that heading's graph, the number of the exit that the
headers have promised, and whether the tape is erased."""
_BEFORE_HEADERS: _PassState = 0, 0, 0, False


def hole(machine: Machine) -> int:
    """Return the letter for a hole. The letters for the cells come before it, and those for the headers after it."""
    return len(machine.letters)


def header(machine: Machine, node: int) -> int:
    """Return the letter for a node."""
    return len(machine.letters) + 1 + node


def node_of(machine: Machine, letter: int) -> int:
    """Return the node of a header."""
    return letter - len(machine.letters) - 1


def input_letters(machine: Machine) -> list[int]:
    """Return the letter for each of those in `InputWords`."""
    return [*range(machine.inputs), *(header(machine, start) for start in range(machine.starts))]


def after_turns(machine: Machine) -> list[int]:
    """Return the nodes at which a pass begins after a turn."""
    return sorted({node.only_target for node in machine.nodes if node.kind is Kind.TURN})


def silent_runs(machine: Machine, starts: Iterable[int]) -> Dfa:
    """Relate each configuration at one of these nodes to the first one on its run whose node is not silent.

    The machine must have no silent cycle through a turn, so that the number of passes is bounded.
    """

    def is_silent(node: int) -> bool:
        return machine.nodes[node].kind in SILENT

    def has_stopped(headers: Column) -> bool:
        return not is_silent(node_of(machine, headers[1]))

    so_far = one_pass(machine, starts, is_silent)
    next_pass = one_pass(machine, after_turns(machine), is_silent)
    finished = []
    while True:
        finished.append(restrict_headers(so_far, has_stopped))
        so_far = compose(so_far, next_pass)
        if not so_far.accepting:
            return union(finished)


def one_pass(machine: Machine, starts: Iterable[int], goes_on: Callable[[int], bool]) -> Dfa:
    """Relate each configuration at one of these nodes to those in which the rest of its pass can end.

    That is just after the next turn, or at the first node at which the run is not to go on.
    """
    graphs = {1: _PassGraph(machine, goes_on), -1: _PassGraph(machine, goes_on)}
    for start in starts:
        window = machine.nodes[start].window
        assert window is not None
        graphs[window.heading].add(start)
    graphs[-1].reverse()
    # Both headers come first in the words. So the automaton guesses where the pass ends, and then holds it to that.
    headers: list[tuple[Column, _PassState]] = []
    for heading, graph in graphs.items():
        graph.find_goals()
        for entry in graph.entries:
            for goal in members(graph.goals[entry.vertex]):
                start, end = entry.node, graph.exits[goal].node
                if heading < 0:
                    start, end = end, start
                state = heading, entry.vertex, goal, machine.nodes[end].kind in _ERASING
                headers.append(((header(machine, start), header(machine, end)), state))

    def expand(state: _PassState) -> Iterator[tuple[Column, _PassState]]:
        if state == _BEFORE_HEADERS:
            yield from headers
            return
        heading, vertex, goal, erases = state
        graph = graphs[heading]
        for column, target in graph.closure(vertex).edges:
            if has_member(graph.goals[target], goal):
                yield (column[0], hole(machine)) if erases else column, (heading, target, goal, erases)

    def accepts(subset: Iterable[_PassState]) -> bool:
        for heading, vertex, goal, _ in subset:
            if heading != 0 and graphs[heading].exits[goal].vertex in graphs[heading].closure(vertex).vertices:
                return True
        return False

    return determinize(2, [_BEFORE_HEADERS], expand, accepts)


class _Terminal(NamedTuple):
    """A vertex at which paths begin or end, with the node of the machine there."""

    vertex: int
    node: int


class _Closure(NamedTuple):
    """The vertices that empty edges lead to from some vertex, and the labelled edges that leave them."""

    edges: list[tuple[Column, int]]
    vertices: set[int]


class _PassGraph:
    """The passes in one direction. The label of an edge is a cell before and after the pass; an empty edge has `None`.

    Paths lead from the `entries` to the `exits`. `goals` has, for each vertex, the numbers of the exits that it can
    reach, as a set of bits.
    """

    def __init__(self, machine: Machine, goes_on: Callable[[int], bool]) -> None:
        self._machine, self._goes_on = machine, goes_on
        self._numbers: dict[Hashable, int] = {}
        self._edges: list[list[tuple[Column | None, int]]] = []
        self._todo: list[tuple[int, int, Column, bool, bool]] = []
        self.entries: list[_Terminal] = []
        self.exits: list[_Terminal] = []
        self.goals: list[int] = []
        self.closure = cache(self._closure)

    def add(self, start: int) -> None:
        """Add the passes from a node. A path begins with the cells behind its window, which stay as they are."""
        machine, window = self._machine, self._machine.nodes[start].window
        assert window is not None
        entry = self._new_vertex()
        self.entries.append(_Terminal(entry, start))
        if not window.at_rear:
            self._edges[entry] += [((letter, letter), entry) for letter in members(machine.sides[start].behind)]
        self._edges[entry].append((None, self._vertex(start, (hole(machine),) * window.cells, window.at_front)))
        while self._todo:
            self._expand(*self._todo.pop())

    def reverse(self) -> None:
        """Reverse all edges, and exchange the entries with the exits."""
        edges: list[list[tuple[Column | None, int]]] = [[] for _ in self._edges]
        for source, row in enumerate(self._edges):
            for column, target in row:
                edges[target].append((column, source))
        self._edges = edges
        self.entries, self.exits = self.exits, self.entries

    def find_goals(self) -> None:
        """Compute `goals`, backwards from the exits."""
        sources: dict[int, set[int]] = defaultdict(set)
        for source, row in enumerate(self._edges):
            for _, target in row:
                sources[target].add(source)
        self.goals = [0] * len(self._edges)
        for goal, (vertex, _) in enumerate(self.exits):
            self.goals[vertex] |= 1 << goal
        queue = dict.fromkeys(vertex for vertex, _ in self.exits)
        while queue:
            target = next(iter(queue))
            del queue[target]
            consume(1 + len(sources[target]))
            for source in sources[target]:
                if self.goals[target] & ~self.goals[source]:
                    self.goals[source] |= self.goals[target]
                    queue[source] = None

    def _new_vertex(self) -> int:
        check_size(4 * len(self._edges))
        self._edges.append([])
        return len(self._edges) - 1

    def _vertex(self, node: int, waiting: Column, ended: bool, halts: bool = False) -> int:
        """Return the vertex for a node of the machine.

        `waiting` has the old letters of the cells in the window, `ended` says that the tape has no more cells ahead,
        and `halts` that the pass stops at this node.
        """
        key = node, waiting, ended, halts or not self._goes_on(node)
        if key not in self._numbers:
            self._numbers[key] = self._new_vertex()
            self._todo.append((self._numbers[key], *key))
        return self._numbers[key]

    def _expand(self, vertex: int, number: int, waiting: Column, ended: bool, halts: bool) -> None:
        machine, edges = self._machine, self._edges[vertex]
        node, ahead = machine.nodes[number], machine.sides[number].ahead
        consume(3 + 3 * len(node.edges))
        if halts and waiting:  # the cells in the window become holes
            edges.append(((waiting[0], hole(machine)), self._vertex(number, waiting[1:], ended, halts=True)))
        elif halts and node.kind is not Kind.STUCK:  # the rest of the tape stays as it is
            if not ended:
                edges += [((letter, letter), vertex) for letter in members(ahead)]
            self.exits.append(_Terminal(vertex, number))
        elif node.kind is Kind.TURN:
            edges.append((None, self._vertex(node.only_target, (), ended=True, halts=True)))
        elif node.kind is Kind.READ:
            for letter, target in node.edges:
                if letter == TAPE_END:
                    edges.append((None, self._vertex(target, waiting, ended=True)))
                elif has_member(ahead, letter):
                    edges.append((None, self._vertex(target, (*waiting, letter), ended=False)))
        else:
            written = node.label if node.kind is Kind.WRITE else ()
            for column in zip(waiting, written):
                step = self._new_vertex()
                edges.append((column, step))
                edges = self._edges[step]
            edges += [(None, self._vertex(target, waiting[len(written) :], ended)) for _, target in node.edges]

    def _closure(self, vertex: int) -> _Closure:
        edges = []
        reached, todo = {vertex}, [vertex]
        for source in todo:
            consume(1 + len(self._edges[source]))
            for column, target in self._edges[source]:
                if column is not None:
                    edges.append((column, target))
                elif target not in reached:
                    reached.add(target)
                    todo.append(target)
        return _Closure(edges, reached)
