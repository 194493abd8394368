"""The configurations and the actions of the regular model of a tape machine.

A step of the model is one event and all that follows it silently, with at most one draw. If a second draw comes before
the next observation, or a loop ticks, that is the event of an action `step`. The silent parts are the regular relations
of `claims.passes`, so each action is their composition, with one track for each outcome of the draw.

The actions of a run are thus its observations, with `start` before them and `step` in between. Bisimilar configurations
give equal distributions of actions, and so of observations. The converse fails, as the observer does not see `step`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from smtbisim.trusted.automata.alphabet import Column
from smtbisim.trusted.automata.dfa import Dfa, determinize
from smtbisim.trusted.compiler.claims.passes import header, hole, node_of, silent_runs
from smtbisim.trusted.compiler.claims.relations import compose, replace_headers, restrict_headers
from smtbisim.trusted.compiler.tape.machine import Kind, Machine, Node, members
from smtbisim.trusted.logic.decide import search
from smtbisim.trusted.logic.syntax import holds

Event = tuple[Kind, int | None]
"""`START`, `TICK` or `END`; or `SEE` or `CHOOSE` with the number of a value."""

_Shape = tuple[Fraction, ...]
"""The probabilities of the outcomes of a draw, in ascending order."""
_CERTAIN: _Shape = (Fraction(1),)

_Layout = tuple[int, int, int]
"""What the rest of a configuration may be: the letters before the holes as a set of bits, the number of holes, and the
letters after them."""
_BEFORE_HEADER: _Layout = 0, -1, 0


class Steps:
    """Builds the automata of the model.

    `letters` maps the machine's letters that occur in configurations to those of the model, with the headers first.
    An *entry* is a node at which the silent rest of a step begins, just after an event or a draw.
    """

    def __init__(self, machine: Machine) -> None:
        self.machine = machine = _with_windows_at_entries(machine)
        self._over = len(machine.nodes) - 1
        events = [self._events(number) for number in range(len(machine.nodes))]
        entries = {entry for found in events for _, entry in found}
        entries |= {target for node in machine.nodes if node.kind is Kind.CHANCE for _, target in node.edges}
        # The caller has checked that no input that satisfies the assumptions leads to a failure.
        self._runs = restrict_headers(
            silent_runs(machine, sorted(entries)), lambda pair: self._kind(pair[1]) is not Kind.FAIL
        )
        # For each entry, the nodes at which its silent runs end, each with the state of `_runs` after the two headers.
        self._run_ends: dict[int, dict[int, int]] = defaultdict(dict)
        for (before, after), state in self._runs.transitions[0].items():
            self._run_ends[node_of(machine, before)][node_of(machine, after)] = state
        # For each event, and the header of each entry after it, the headers of the nodes that have that event.
        self._sources: dict[Event, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        # For each shape, the nodes that draw with it, each with the entries of its outcomes.
        self._draws: dict[_Shape, dict[int, list[int]]] = defaultdict(dict)
        self._nodes = [*self._explore(events), self._over]
        cells = set()
        for node in self._nodes:
            if machine.nodes[node].window is not None:
                behind, ahead = machine.sides[node]
                cells.update(members(behind | ahead))
        ordered = [*(header(machine, node) for node in sorted(self._nodes)), hole(machine), *sorted(cells)]
        self.letters = {letter: number for number, letter in enumerate(ordered)}

    def configurations(self) -> Dfa:
        """Return the words that have a hole for each cell of their node's window, and fitting letters on each side."""
        machine = self.machine

        def expand(state: _Layout) -> Iterator[tuple[Column, _Layout]]:
            if state == _BEFORE_HEADER:
                for node in self._nodes:
                    yield (self.letters[header(machine, node)],), self._layout(node)
                return
            left, holes, right = state
            for letter in members(left if holes > 0 else right):
                yield (self.letters[letter],), state
            if holes > 0:
                yield (self.letters[hole(machine)],), (0, holes - 1, right)

        return determinize(1, [_BEFORE_HEADER], expand, lambda subset: any(holes == 0 for _, holes, _ in subset))

    def actions(self) -> dict[Event, Dfa]:
        """Return an automaton for each event, over a source and its successors, whose output is their probabilities."""
        machine = self.machine
        steps = {_CERTAIN: restrict_headers(self._runs, lambda pair: self._kind(pair[1]) is not Kind.CHANCE)}
        for shape, draws in self._draws.items():
            steps[shape] = compose(self._runs, self._after_draws(draws, len(shape)))
        actions = {event: self._action(sources, steps) for event, sources in self._sources.items()}
        for node in self._nodes:
            if machine.nodes[node].kind is Kind.END:  # there is at most one
                end, over = self.letters[header(machine, node)], self.letters[header(machine, self._over)]
                holes = self.letters[hole(machine)], self.letters[hole(machine)]
                actions[Kind.END, None] = Dfa(2, [{(end, over): 1}, {holes: 1}], {1: (_CERTAIN,)})
                break
        return actions

    def move_headers_to_window(self, relation: Dfa) -> Dfa:
        """In each word whose window has a cell, exchange the header with the first hole.

        That is a bijection on configurations. It makes proofs smaller, since they need not remember the header on the
        way to the window.
        """
        a_hole = self.letters[hole(self.machine)]
        exchanged = {a_hole}
        for node in self._nodes:
            window = self.machine.nodes[node].window
            if window is not None and window.cells > 0:
                exchanged.add(self.letters[header(self.machine, node)])

        # A state holds one letter for each track: at first a hole, then the header, and after the window a hole again.
        def expand(state: tuple[int, Column]) -> Iterator[tuple[Column, tuple[int, Column]]]:
            source, held = state
            for column, target in relation.transitions[source].items():
                pairs = [(old, new) if new in exchanged else (new, old) for new, old in zip(column, held)]
                written, still_held = zip(*pairs)
                yield written, (target, still_held)

        def output(subset: Iterable[tuple[int, Column]]) -> object:
            return min((relation.accepting[state] for state, _ in subset if state in relation.accepting), default=None)

        return determinize(relation.tracks, [(0, (a_hole,) * relation.tracks)], expand, output)

    def _kind(self, letter: int) -> Kind:
        return self.machine.nodes[node_of(self.machine, letter)].kind

    def _layout(self, node: int) -> _Layout:
        """Return what may follow the header of a node."""
        window = self.machine.nodes[node].window
        if window is None:  # the run has stopped, and all cells are holes
            return 0, 0, 1 << hole(self.machine)
        behind = 0 if window.at_rear else self.machine.sides[node].behind
        ahead = 0 if window.at_front else self.machine.sides[node].ahead
        if window.cells == 0:
            return 0, 0, behind | ahead
        if window.heading > 0:
            return behind, window.cells, ahead
        return ahead, window.cells, behind

    def _events(self, number: int) -> list[tuple[Event, int]]:
        """Return the events of a node, each with the entry at which the rest of its step begins."""
        node = self.machine.nodes[number]
        match node.kind:
            case Kind.START:
                return [((Kind.START, None), number)]
            case Kind.CHANCE:
                return [((Kind.TICK, None), number)]
            case Kind.SEE | Kind.CHOOSE | Kind.TICK:
                return [((node.kind, key), target) for key, target in node.edges]
        return []

    def _explore(self, events: Sequence[Sequence[tuple[Event, int]]]) -> list[int]:
        """Return the nodes at which a step can begin or end, and fill in `_sources` and `_draws`."""
        nodes = list(range(self.machine.starts))
        known = set(nodes)
        for node in nodes:
            for event, entry in events[node]:
                self._sources[event][header(self.machine, entry)].append(header(self.machine, node))
                for other in self._step_ends(entry):
                    if other not in known:
                        known.add(other)
                        nodes.append(other)
        return nodes

    def _step_ends(self, entry: int) -> list[int]:
        """Return the nodes at which a step can end, after at most one draw. Add its draws to `_draws`."""
        ends: list[int] = []
        for number in self._run_ends[entry]:
            node = self.machine.nodes[number]
            if node.kind is Kind.CHANCE:
                shape, branches = zip(*sorted(node.edges))
                self._draws[shape][number] = list(branches)
                ends += [end for branch in branches for end in self._run_ends[branch]]
            else:
                ends.append(number)
        return ends

    def _after_draws(self, draws: Mapping[int, Sequence[int]], branching: int) -> Dfa:
        """Relate each configuration at one of these draws to those in which the silent runs of its outcomes end.

        The tracks for the outcomes are joined one at a time, which keeps the automata in between small.
        """
        machine = self.machine
        joined: Dfa | None = None
        for track in range(branching):
            headers: dict[Column, int] = {}
            for node, branches in draws.items():
                for end, state in self._run_ends[branches[track]].items():
                    headers[header(machine, node), header(machine, end)] = state
            branch = holds(replace_headers(self._runs, headers), "x", str(track))
            if joined is None:
                joined = search(branch).automaton()
            else:
                joined = search(holds(joined, "x", *map(str, range(track))), branch).automaton()
        assert joined is not None
        return joined

    def _action(self, sources: Mapping[int, Sequence[int]], steps: Mapping[_Shape, Dfa]) -> Dfa:
        """Return the automaton of one event. It is the union of the steps of all shapes from the event's entries.

        The header of an entry is replaced by those of its `sources`. A step with fewer outcomes than the widest repeats
        its first successor, with probability 0.
        """
        shapes = [shape for shape, step in steps.items() if any(column[0] in sources for column in step.transitions[0])]
        automata = [steps[shape] for shape in shapes]
        branching = max(map(len, shapes), default=1)
        padded = [shape + (Fraction(0),) * (branching - len(shape)) for shape in shapes]
        letters = self.letters

        def expand(state: tuple[int, int]) -> Iterator[tuple[Column, tuple[int, int]]]:
            which, at = state
            spare = branching - len(shapes[which])
            for column, target in automata[which].transitions[at].items():
                successors = column[1:] + (column[1],) * spare
                for source in sources.get(column[0], ()) if at == 0 else column[:1]:
                    whole = source, *successors
                    if all(letter in letters for letter in whole):
                        yield tuple([letters[letter] for letter in whole]), (which, target)

        def output(subset: frozenset[tuple[int, int]]) -> tuple[_Shape, ...]:
            return tuple(sorted({padded[which] for which, at in subset if at in automata[which].accepting}))

        return determinize(1 + branching, [(which, 0) for which in range(len(shapes))], expand, output)


def _with_windows_at_entries(machine: Machine) -> Machine:
    """Let each event and each draw lead to a node that has a window, so that a pass can begin there.

    Where the run stops at once, a write of no letters is put in between. One more node is added last, for a run whose
    end has been observed.
    """
    nodes = list(machine.nodes)
    added: dict[Node, int] = {}
    for number, node in enumerate(machine.nodes):
        if node.kind in (Kind.SEE, Kind.CHOOSE, Kind.TICK, Kind.CHANCE):
            edges = []
            for key, target in node.edges:
                if machine.nodes[target].window is None:
                    between = Node(Kind.WRITE, (), ((None, target),), node.window)
                    target = added.setdefault(between, len(nodes) + len(added))
                edges.append((key, target))
            nodes[number] = node._replace(edges=tuple(edges))
    return replace(machine, nodes=[*nodes, *added, Node(Kind.HANG, parts=("over",))])
