"""One sweep of the tape, as an automaton that gives each cell one command.

The machine works on a few neighbouring cells at a time, one of which is *current*. A *segment* is all that it does
before the next cell is. What a segment does to the cells ahead is remembered in the state. What it does to those behind
was guessed when they were current, and is confirmed now.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import product
from math import lcm
from typing import Any, NamedTuple, cast

from smtbisim.trusted.automata.markov import absorption_probabilities
from smtbisim.trusted.automata.weighted import FIRST, LAST
from smtbisim.trusted.compiler.tape.execution import Stop
from smtbisim.trusted.compiler.tape.frame import HERE, Frame, Impossible, Letter, State
from smtbisim.trusted.compiler.tape.head import MAX_WINDOW, approach
from smtbisim.trusted.compiler.tape.machine import Kind
from smtbisim.trusted.compiler.weighted.alignment import ENDING, Aligned, NotLinear
from smtbisim.trusted.compiler.weighted.commands import (
    ABSENT,
    CONTROL,
    MARKS,
    NOTHING,
    Command,
    Commands,
    Rows,
    reduced,
)
from smtbisim.trusted.support.errors import Place
from smtbisim.trusted.support.limits import check_size, consume

_REACH = MAX_WINDOW + 1
_UNTOUCHED = (NOTHING,) * (2 * _REACH + 1)
"""The commands for the cells around the current one, which is in the middle."""
_DONE = 0
"""The node after the last step of a sweep."""


class Over(NamedTuple):
    """A run that has stopped. It goes on sweeping, and shows its `ending` at the right end if it has one."""

    ending: int | None
    width: int = 1
    arrived: bool = False


class Event(NamedTuple):
    """Something that a run shows. A choice is made `among` options, and they may tell what the choice does not."""

    kind: Kind
    label: Any
    among: frozenset[int] = frozenset()


class _Edge(NamedTuple):
    """A step with a command for the cell at a coordinate. Then the rear cell may be `written`, and leave the window."""

    target: int
    weight: Fraction | int = 1
    coordinate: int = 0
    command: int = NOTHING
    written: bool = False


class Shared:
    """What all sweeps of a protocol use. It numbers `events`, and the `entries` at which a sweep can begin."""

    def __init__(self, execution: Aligned) -> None:
        self.execution, self.commands = execution, Commands()
        self.events: dict[Event, int] = {}
        self.entries: dict[State | Over, int] = {}
        self.places: dict[tuple[int, int], Place] = {}  # where an event may be shown in a phase

    def event(self, event: Event) -> int:
        """Return the number of an event."""
        return self.events.setdefault(event, len(self.events))

    def entry(self, start: State | Over) -> int:
        """Return the number of a state whose window holds just the end that it leaves."""
        return self.entries.setdefault(start, len(self.entries))


_Point = tuple[int, int, tuple[int, ...]]
"""A node, the coordinate of the current cell, and the commands so far."""


class Sweep:
    """`arriving` has the values that each entry of a cell can have. A sweep's first step takes `CONTROL` away."""

    def __init__(self, shared: Shared, heading: int, arriving: Mapping[str, Sequence[Any]]) -> None:
        self._shared, self._heading, self._arriving = shared, heading, arriving
        self._execution, self._analysis, self._commands = shared.execution, shared.execution.analysis, shared.commands
        self._nodes: list[Any] = [None]
        self._numbers: dict[Hashable, int] = {}
        self._edges: dict[int, list[_Edge]] = {}
        self._rounds: dict[int, int] = {_DONE: _REACH}  # the nodes that make a cell current, with its coordinate
        self._size = 0

    def automaton(self, entries: Mapping[int, State | Over]) -> tuple[Rows, int]:
        """Return the automaton for these beginnings, and the factor by which each of its weights is too large."""
        cuts: dict[_Point, int] = {}
        entering: dict[int, list[tuple[int, tuple[int, ...], Fraction]]] = defaultdict(list)
        todo: list[tuple[int, _Point]] = []
        for number, start in entries.items():
            begin = self._command(((CONTROL, number),), ((CONTROL, ABSENT),))
            todo.append((FIRST, (self._node(start), 0, (*_UNTOUCHED[:_REACH], begin, *_UNTOUCHED[:_REACH]))))
        for source, point in todo:
            for (node, current, cells), weight in self._segments(point):
                following = node, current + 1, (*_UNTOUCHED[:_REACH], *cells[_REACH + 1 :], NOTHING)
                if node != _DONE and following not in cuts:
                    cuts[following] = len(cuts) + 2
                    todo.append((cuts[following], following))
                entering[cuts.get(following, LAST)].append((source, cells[: _REACH + 1], weight))
        scale = lcm(*{weight.denominator for segments in entering.values() for *_, weight in segments})
        return reduced(self._guessing(entering, scale)), scale

    def _guessing(self, entering: Mapping[int, list[tuple[int, tuple[int, ...], Fraction]]], scale: int) -> Rows:
        """Go back from the end, and let each state know what is yet to be done to the cells behind it."""
        states = [(FIRST, _UNTOUCHED[:_REACH]), (LAST, _UNTOUCHED[:_REACH])]
        numbers, then = {state: number for number, state in enumerate(states)}, self._commands.then
        rows: Rows = [{}, {}]
        for target, (cut, later) in enumerate(states):
            segments, later = entering.get(cut, ()), (NOTHING, *later)
            self._grow(len(segments) // 4, 2 * len(segments))
            for source, cells, weight in segments:
                joined: Any = tuple(map(then, cells, later))
                if None not in joined:
                    if (number := numbers.setdefault(earlier := (source, joined[:-1]), len(states))) == len(states):
                        states.append(earlier)
                        rows.append({})
                    key = joined[-1], target
                    rows[number][key] = rows[number].get(key, 0) + weight.numerator * (scale // weight.denominator)
        return rows

    def _segments(self, start: _Point) -> Iterator[tuple[_Point, Fraction]]:
        """Yield where the segments from a point end, with their weights. A loop that shows nothing is solved."""
        then, rounds = self._commands.then, self._rounds
        trails: dict[_Point, tuple[int, ...]] = {start: ()}  # the events on the first way to each point

        def successors(point: _Point) -> list[tuple[_Point, Any]] | None:
            node, current, cells = point
            if current < 0 or current < rounds.get(node, 0):
                return None
            trail = trails.pop(point)
            if type(stop := self._nodes[node]) is Stop and stop.kind in (Kind.SEE, Kind.CHOOSE):
                if node in trail:
                    cause = "a loop can show any number of values at one position"
                    raise NotLinear(self._analysis.program.code[stop.state.at - 1].place, cause)  # type: ignore[union-attr]
                trail += (node,)
            if node not in self._edges:
                self._edges[node] = list(map(self._skipping, self._leaving(stop)))
            found = []
            for target, weight, coordinate, command, written in self._edges[node]:
                changed = cells
                if command:
                    at = _REACH + coordinate - current
                    if (command := then(cells[at], command)) is None:  # type: ignore[assignment]
                        continue
                    changed = (*cells[:at], command, *cells[at + 1 :])
                found.append((following := (target, current - written, changed), weight))
                trails.setdefault(following, trail)
            self._grow(len(found) // 2, 4 + 2 * len(found))
            return found

        for (node, current, cells), weight in absorption_probabilities(
            start, successors, lambda p: (~p[0], p[1], p[2])
        ).items():
            if node >= 0:
                yield (node, current, cells), weight
            else:
                hanging = self._over(None, getattr(self._nodes[~node], "state", self._nodes[~node])), current, cells
                yield from ((point, weight * share) for point, share in self._segments(hanging))

    def _skipping(self, edge: _Edge) -> _Edge:
        """Lead an edge past a state from which the run goes on without chance."""
        if type(state := self._nodes[edge.target]) is not State:
            return edge
        if edge.target not in self._edges:
            self._edges[edge.target] = list(self._leaving(state))
        edges = self._edges[edge.target]
        return edge._replace(target=edges[0].target) if len(edges) == 1 and edges[0].weight == 1 else edge

    def _leaving(self, node: Any) -> Iterator[_Edge]:
        if type(node) is Over:
            yield from self._stopped(node)
        elif type(node) is State:
            for target, probability in self._execution.advance(node):
                weight = 1 if probability == 1 else probability
                if type(target) is State or target.state is not None:  # type: ignore[union-attr]
                    yield _Edge(self._node(target), weight)
                elif (stop := cast(Stop, target)).kind is not Kind.STUCK:
                    yield _Edge(self._over(self._shared.event(Event(stop.kind, stop.label)), node), weight)
        elif node.kind is Kind.TICK:
            yield _Edge(self._node(node.state))
        elif node.kind is Kind.READ:
            coordinate, field = node.label
            for value in (value for value in self._arriving[field] if value != ABSENT):
                self._execution.loaded(frame := Frame(node.state, self._analysis), value)
                yield _Edge(self._node(frame.frozen()), 1, coordinate, self._command(((field, value),)))
        elif node.kind is Kind.WRITE:
            yield from self._moving(node)
        else:
            yield from self._showing(node.kind, node.state, *node.label)

    def _showing(self, kind: Kind, state: State, coordinate: int, phase: int, label: Any) -> Iterator[_Edge]:
        """Each choice weighs 1, and so does making none: a beginning then weighs what its sequels without one do."""
        instruction = self._analysis.program.code[state.at - 1]
        among = frozenset(seen for seen, _ in label) if kind is Kind.CHOOSE else frozenset()
        for seen, value in label if kind is Kind.CHOOSE else [(label, None)]:
            following = state
            if value is not None:
                frame = Frame(state, self._analysis)
                self._execution.assign(frame, instruction.writes[0], value, instruction)
                following = frame.frozen()
            event = phase, self._shared.event(Event(kind, seen, among))
            self._shared.places.setdefault(event, instruction.place)
            yield _Edge(self._node(following), 1, coordinate, self._command(shown=(event,)))
        if kind is Kind.CHOOSE:
            yield _Edge(self._over(None, state))

    def _moving(self, stop: Stop) -> Iterator[_Edge]:
        assert stop.state is not None
        (keep, trim), frame = stop.label, Frame(stop.state, self._analysis)
        turning = frame.holds[1] and not trim
        if frame.width > (1 if turning else keep):
            yield from self._writing(stop, frame)
        elif trim:
            yield _Edge(self._node(stop.state))
        elif turning:
            frame.turn(0)
            yield _Edge(_DONE, command=self._command(puts=((CONTROL, self._shared.entry(frame.frozen())),)))
        else:
            for marks in (None, *self._arriving[MARKS]):
                frame = Frame(stop.state, self._analysis)
                with suppress(Impossible):
                    frame.read(None if marks is None else Letter(0, (), marks))
                    guard = NOTHING if marks is None else self._command(((MARKS, marks),))
                    yield _Edge(self._node(frame.frozen()), 1, stop.state.width, guard)

    def _writing(self, stop: Any, frame: Frame) -> Iterator[_Edge]:
        """An entry that is to be carried along must first be read."""
        for pin in self._analysis.kept[frame.at]:
            if pin.variable in frame.places:
                approach(frame, pin.variable)
        slots = () if frame.holds[0] else frame.wanted() - frame.data.keys()
        fields = sorted(slot[2] for slot in slots if slot[:2] == (HERE, 0) and slot[2] in self._analysis.live[frame.at])
        state = frame.frozen()
        for values in product(*[self._arriving[field] for field in fields]):
            frame, guards = Frame(state, self._analysis), tuple(zip(fields, values))
            frame.data.update(((HERE, 0, field), value) for field, value in guards if value != ABSENT)
            letter = frame.write()
            puts = () if letter is None else tuple(sorted([*letter.entries, (MARKS, letter.marks)]))
            yield _Edge(self._node(stop._replace(state=frame.frozen())), 1, 0, self._command(guards, puts), True)

    def _stopped(self, over: Over) -> Iterator[_Edge]:
        if over.width == 0:
            yield from (_Edge(self._node(Over(over.ending, 1, arrived))) for arrived in (False, True))
        elif over.width > 1 or not over.arrived:
            yield _Edge(self._node(over._replace(width=over.width - 1)), written=True)
        else:
            shows = self._heading > 0 and over.ending is not None
            puts = ((CONTROL, self._shared.entry(Over(None if shows else over.ending))),)
            yield _Edge(_DONE, command=self._command((), puts, ((ENDING, over.ending),) if shows else ()))

    def _over(self, ending: int | None, state: State) -> int:
        return self._node(Over(ending, state.width, Frame(state, self._analysis).holds[1]))

    def _command(self, guards: Any = (), puts: Any = (), shown: Any = ()) -> int:
        return self._commands.number(Command(guards, puts, shown))

    def _node(self, node: Any) -> int:
        number = self._numbers.setdefault(node, len(self._nodes))
        if number == len(self._nodes):
            self._nodes.append(node)
            self._grow(4, 20)
            if type(node) is Stop and node.kind is Kind.TICK:
                self._rounds[number] = node.label[0]
        return number

    def _grow(self, size: int, fuel: int) -> None:
        self._size += size
        check_size(self._size)
        consume(fuel)
