"""The configurations and the actions of a machine.

A step is an event and all that follows silently, with at most one draw. Where there is a second draw before the next
event, or a tick, that is the event of the action `step`. So bisimilar configurations show the same, but not conversely.
Last of all, the header is moved to where the window is.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from smtbisim.trusted.automata.alphabet import PAD, Column
from smtbisim.trusted.automata.dfa import Dfa, determinize
from smtbisim.trusted.compiler.claims.passes import header, hole, node_of, silently
from smtbisim.trusted.compiler.claims.relations import composed, headed, opening
from smtbisim.trusted.compiler.tape.machine import Kind, Machine, Node, members
from smtbisim.trusted.logic.decide import search
from smtbisim.trusted.logic.syntax import holds

Event = tuple[Kind, int | None]
"""`START`, `TICK` or `END`; or `SEE` or `CHOOSE` with the number of a value."""
_Shape = tuple[Fraction, ...]


class Steps:
    """`letters` numbers those of the machine that occur in configurations, the headers first."""

    def __init__(self, machine: Machine) -> None:
        self.machine = machine = _with_landings(machine)
        self._over = len(machine.nodes) - 1
        events = {number: self._events(number) for number in range(len(machine.nodes))}
        entries = {entry for found in events.values() for _, entry in found}
        entries |= {target for node in machine.nodes if node.kind is Kind.CHANCE for _, target in node.edges}
        self._runs = headed(silently(machine, sorted(entries)), lambda column: self._kind(column[1]) is not Kind.FAIL)
        self._openings: dict[int, dict[int, int]] = defaultdict(dict)
        for (before, after), state in self._runs.transitions[0].items():
            self._openings[node_of(machine, before)][node_of(machine, after)] = state
        self._headers = dict.fromkeys(range(machine.starts))
        self._sources: dict[Event, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        self._draws: dict[_Shape, dict[int, list[int]]] = defaultdict(dict)
        for node in (todo := list(self._headers)):
            for event, entry in events[node]:
                self._sources[event][header(machine, entry)].append(header(machine, node))
                todo += (found := [other for other in self._outcomes(entry) if other not in self._headers])
                self._headers.update(dict.fromkeys(found))
        self._headers[self._over] = None
        cells = {a for node in self._headers if machine.nodes[node].window for a in members(self._lying(node))}
        ordered = [*(header(machine, node) for node in sorted(self._headers)), hole(machine), *sorted(cells)]
        self.letters = {letter: number for number, letter in enumerate(ordered)}

    def configurations(self) -> Dfa:
        """Return the words with the right letters on each side of the window. A state counts the holes to come."""
        machine, gap = self.machine, hole(self.machine)

        def expand(state: tuple[int, int, int]) -> Iterator[tuple[int, tuple[int, int, int]]]:
            left, holes, right = state
            if holes >= 0:
                yield from ((letter, state) for letter in members(left if holes else right))
                yield from [(gap, (0, holes - 1, right))] * bool(holes)
                return
            for node in self._headers:
                if (window := machine.nodes[node].window) is None:
                    yield header(machine, node), (0, 0, 1 << gap)
                else:
                    sides = [side * (not end) for side, end in zip(machine.sides[node], window[2:])][:: window.heading]
                    after = (sides[0], window.cells, sides[1]) if window.cells else (0, 0, sides[0] | sides[1])
                    yield header(machine, node), after

        return determinize(
            1,
            [(0, PAD, 0)],
            lambda state: [((self.letters[letter],), target) for letter, target in expand(state)],
            lambda subset: any(holes == 0 for _, holes, _ in subset),
        )

    def actions(self) -> dict[Event, Dfa]:
        """Return an automaton for each event, over a source and its successors, whose output is their probabilities."""
        certain = headed(self._runs, lambda column: self._kind(column[1]) is not Kind.CHANCE)
        shapes: dict[_Shape, Dfa] = {(Fraction(1),): certain}
        for shape, draws in self._draws.items():
            shapes[shape] = composed(self._runs, self._drawing(draws, len(shape)))
        actions = {event: self._action(sources, shapes) for event, sources in self._sources.items()}
        if ends := [header(self.machine, n) for n in self._headers if self.machine.nodes[n].kind is Kind.END]:
            end, over, gap = (self.letters[a] for a in (ends[0], header(self.machine, self._over), hole(self.machine)))
            actions[Kind.END, None] = Dfa(2, [{(end, over): 1}, {(gap, gap): 1}], {1: ((Fraction(1),),)})
        return actions

    def riding(self, relation: Dfa) -> Dfa:
        """Let each header change places with its first hole. A proof then need not remember it on the way there."""
        nodes, gap, rows = self.machine.nodes, self.letters[hole(self.machine)], relation.transitions
        riders = {self.letters[header(self.machine, n)] for n in self._headers if (w := nodes[n].window) and w.cells}

        def expand(state: tuple[int, Column]) -> Iterator[tuple[Column, tuple[int, Column]]]:
            at, held = state
            for column, target in rows[at].items():
                swapped = [(b, a) if a == gap or a in riders else (a, b) for a, b in zip(column, held)]
                written, kept = zip(*swapped)
                yield written, (target, kept)

        def output(subset: Iterable[tuple[int, Column]]) -> object:
            return min((relation.accepting[at] for at, _ in subset if at in relation.accepting), default=None)

        return determinize(relation.tracks, [(0, (gap,) * relation.tracks)], expand, output)

    def _kind(self, letter: int) -> Kind:
        return self.machine.nodes[node_of(self.machine, letter)].kind

    def _lying(self, node: int) -> int:
        behind, ahead = self.machine.sides[node]
        return behind | ahead

    def _events(self, number: int) -> list[tuple[Event, int]]:
        """Return the events of a node, each with the node at which the rest of its step begins."""
        node = self.machine.nodes[number]
        if node.kind in (Kind.START, Kind.CHANCE):
            return [((Kind.START if node.kind is Kind.START else Kind.TICK, None), number)]
        return [((node.kind, key), to) for key, to in node.edges if node.kind in (Kind.SEE, Kind.CHOOSE, Kind.TICK)]

    def _outcomes(self, entry: int) -> list[int]:
        """Return the headers at which a step can end, and take note of its draws."""
        outcomes: list[int] = []
        for number in self._openings[entry]:
            if (node := self.machine.nodes[number]).kind is Kind.CHANCE:
                shape, branches = zip(*sorted(node.edges))
                self._draws[shape][number] = list(branches)
                outcomes += [after for branch in branches for after in self._openings[branch]]
            else:
                outcomes.append(number)
        return list(dict.fromkeys(outcomes))

    def _drawing(self, draws: Mapping[int, Sequence[int]], branching: int) -> Dfa:
        """Relate the words at these nodes of chance to where their branches lead, a track at a time."""
        machine = self.machine
        joined: Dfa | None = None
        for track in range(branching):
            first: dict[Column, int] = {
                (header(machine, node), header(machine, after)): state
                for node, branches in draws.items()
                for after, state in self._openings[branches[track]].items()
            }
            branch = opening(self._runs, first)
            earlier = [] if joined is None else [holds(joined, "x", *map(str, range(track)))]
            joined = search(*earlier, holds(branch, "x", str(track))).automaton()
        assert joined is not None
        return joined

    def _action(self, sources: Mapping[int, Sequence[int]], shapes: Mapping[_Shape, Dfa]) -> Dfa:
        used = [(shape, part) for shape, part in shapes.items() if any(c[0] in sources for c in part.transitions[0])]
        branching, letters = max((len(shape) for shape, _ in used), default=1), self.letters

        def expand(state: tuple[int, int]) -> Iterator[tuple[Column, tuple[int, int]]]:
            which, at = state
            for column, target in used[which][1].transitions[at].items():
                for source in column[:1] if at else sources.get(column[0], ()):
                    whole = source, *column[1:], *column[1:2] * (1 + branching - len(column))
                    if all(letter in letters for letter in whole):
                        yield tuple([letters[letter] for letter in whole]), (which, target)

        def output(subset: frozenset[tuple[int, int]]) -> tuple[_Shape, ...]:
            found = {used[which][0] for which, at in subset if at in used[which][1].accepting}
            return tuple(sorted((*shape, *[Fraction(0)] * (branching - len(shape))) for shape in found))

        return determinize(1 + branching, [(which, 0) for which in range(len(used))], expand, output)


def _with_landings(machine: Machine) -> Machine:
    """Let each event and each draw lead to a node with a window. The last node is that of a run that is over."""
    nodes, landings = list(machine.nodes), dict[Node, int]()
    for number, node in enumerate(machine.nodes):
        if node.kind in (Kind.SEE, Kind.CHOOSE, Kind.TICK, Kind.CHANCE):
            edges = []
            for key, target in node.edges:
                landing = Node(Kind.WRITE, (), ((None, target),), node.window)
                bare = machine.nodes[target].window is None
                edges.append((key, landings.setdefault(landing, len(nodes) + len(landings)) if bare else target))
            nodes[number] = node._replace(edges=tuple(edges))
    return replace(machine, nodes=[*nodes, *landings, Node(Kind.HANG, parts=("over",))])
