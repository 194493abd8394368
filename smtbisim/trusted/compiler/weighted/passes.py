"""One pass of the tape machine, as a weighted automaton that reads one command for each cell.

The machine works on several neighbouring cells at a time, and may come back to a cell in its window. The automaton must
say all about one cell before it goes on to the next. So a run is cut into one *segment* for each cell, during which
that cell is *current*. A segment ends when the current cell leaves the window, or when a loop's counter gets past it.

- What a segment does to the cells ahead is remembered in the state, and becomes part of their commands later.
- What it does to the cells behind was guessed when those were current, and the state holds the guess until it has been
  confirmed. The states are built backwards from the end of the pass, so each guess is exactly what the rest of the run
  does, and each run is counted once.

The weight of a segment is its probability, given the choices in it. Loops within a segment are solved as a Markov
chain, which is possible only if nothing is observed in them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import product
from math import lcm
from typing import Any, NamedTuple

from smtbisim.trusted.automata.markov import absorption_probabilities
from smtbisim.trusted.automata.weighted import FIRST, LAST
from smtbisim.trusted.compiler.tape.execution import Stop
from smtbisim.trusted.compiler.tape.frame import HERE, Frame, Impossible, Letter, State
from smtbisim.trusted.compiler.tape.head import MAX_WINDOW, anchor_at_window
from smtbisim.trusted.compiler.tape.machine import Kind
from smtbisim.trusted.compiler.weighted.alignment import ENDING, AlignedExecution, NotLinear
from smtbisim.trusted.compiler.weighted.commands import (
    ABSENT,
    CONTROL,
    FIRST_INNER,
    MARKS,
    NOTHING,
    Command,
    Commands,
    Entries,
    Rows,
    trim_and_lump,
)
from smtbisim.trusted.support.errors import Place
from smtbisim.trusted.support.limits import check_size, consume

NO_TAG = 0
"""This back end tracks the contents of the tape exactly, so it gives all letters the same tag."""

_REACH = MAX_WINDOW + 1
"""How many cells on each side of the current one a segment can touch."""
_UNTOUCHED = (NOTHING,) * _REACH
"""The commands for the cells on one side, if nothing is done to them."""
_DONE = 0
"""The node after the last step of a pass."""


class Stopped(NamedTuple):
    """A run that has ended, failed or hung, or was halted at a choice.

    Other runs may need more passes, so it goes on passing over the tape, and changes nothing. If it has an `ending`,
    which is the number of an event, that is observed when it next comes to the right end. `width` is that of its
    window, and `arrived` says whether the window holds the end ahead.
    """

    ending: int | None
    width: int = 1
    arrived: bool = False


FINISHED = Stopped(None)
"""A run at an end of the tape, of which nothing more is observed."""


class Event(NamedTuple):
    """An observation, or a failure. A choice is made `among` options, which may tell more than the choice itself."""

    kind: Kind
    label: Any
    among: frozenset[int] = frozenset()


class _Edge(NamedTuple):
    """A step with a command for the cell at a coordinate. If it `shifts`, the rear cell then leaves the window."""

    target: int
    weight: Fraction | int = 1
    coordinate: int = 0
    command: int = NOTHING
    shifts: bool = False


_Point = tuple[int, int, tuple[int, ...]]
"""A point in a segment: a node, the coordinate of the current cell, and the commands so far for the cells around the
current one, which is in the middle."""
_Segment = tuple[int, tuple[int, ...], Fraction]
"""The cut at which a segment begins, its commands for the cells up to the current one, and its weight."""


class PassContext:
    """What all passes of a protocol share.

    It numbers the `commands`, the `events`, and the `starts`, which are the states in which a pass can begin. `places`
    has a line of the protocol for each pair of a phase and an event.
    """

    def __init__(self, execution: AlignedExecution) -> None:
        self.execution = execution
        self.commands = Commands()
        self.events: dict[Event, int] = {}
        self.starts: dict[State | Stopped, int] = {}
        self.places: dict[tuple[int, int], Place] = {}

    def event_number(self, event: Event) -> int:
        """Return the number of an event."""
        return self.events.setdefault(event, len(self.events))

    def start_number(self, start: State | Stopped) -> int:
        """Return the number of a state whose window holds just the end at which a pass begins."""
        return self.starts.setdefault(start, len(self.starts))


class Pass:
    """Builds the automaton of one pass. `arriving` has the values that each entry of a cell can have before it.

    The first command of a path takes the state in which the pass begins from the `CONTROL` entry of one end. The last
    puts the state in which the next pass begins into that of the other end. In between, a *node* is a `State`, a `Stop`
    or a `Stopped`.
    """

    def __init__(self, context: PassContext, heading: int, arriving: Mapping[str, Sequence[Any]]) -> None:
        self._context, self._heading, self._arriving = context, heading, arriving
        self._execution, self._analysis = context.execution, context.execution.analysis
        self._commands = context.commands
        self._nodes: list[Any] = [None]  # the first is `_DONE`
        self._numbers: dict[Hashable, int] = {}
        self._edges: dict[int, list[_Edge]] = {}
        # The nodes at which the cells before some coordinate stop being current, with that coordinate.
        self._advances_to: dict[int, int] = {_DONE: _REACH}
        self._size = 0

    def automaton(self, starts: Mapping[int, State | Stopped]) -> tuple[Rows, int]:
        """Return the automaton for the passes from these starts, and a factor by which each weight has been multiplied.

        That makes all weights integers.
        """
        cuts: dict[_Point, int] = {}  # numbers for the points between two segments
        entering: dict[int, list[_Segment]] = defaultdict(list)
        todo: list[tuple[int, _Point]] = []
        for number, start in starts.items():
            begin = self._command(guards=((CONTROL, number),), puts=((CONTROL, ABSENT),))
            todo.append((FIRST, (self._node(start), 0, (*_UNTOUCHED, begin, *_UNTOUCHED))))
        for source, point in todo:
            for (node, current, cells), weight in self._segments(point):
                if node == _DONE:
                    cut = LAST
                else:  # the next cell becomes current, and only the commands from there on are remembered
                    following = node, current + 1, (*_UNTOUCHED, *cells[_REACH + 1 :], NOTHING)
                    if following not in cuts:
                        cuts[following] = FIRST_INNER + len(cuts)
                        todo.append((cuts[following], following))
                    cut = cuts[following]
                entering[cut].append((source, cells[: _REACH + 1], weight))
        scale = lcm(*{weight.denominator for segments in entering.values() for _, _, weight in segments})
        return trim_and_lump(self._with_guesses(entering, scale)), scale

    def _with_guesses(self, entering: Mapping[int, list[_Segment]], scale: int) -> Rows:
        """Build the automaton backwards from the end of the pass.

        A state is a cut, with the commands that the rest of the run has for the cells behind it.
        """
        states = [(FIRST, _UNTOUCHED), (LAST, _UNTOUCHED)]
        numbers = {state: number for number, state in enumerate(states)}
        then = self._commands.then
        rows: Rows = [{}, {}]
        for target, (cut, guessed) in enumerate(states):
            segments = entering.get(cut, ())
            later = NOTHING, *guessed
            self._grow(len(segments) // 4, 2 * len(segments))
            for source, cells, weight in segments:
                joined: Any = tuple(map(then, cells, later))
                if None in joined:
                    continue
                earlier = source, joined[:-1]
                number = numbers.setdefault(earlier, len(states))
                if number == len(states):
                    states.append(earlier)
                    rows.append({})
                edge = joined[-1], target  # the command for the current cell is now complete
                rows[number][edge] = rows[number].get(edge, 0) + weight.numerator * (scale // weight.denominator)
        return rows

    def _segments(self, start: _Point) -> Iterator[tuple[_Point, Fraction]]:
        """Yield the points at which the segments from a point end, with their weights."""
        then, advances_to = self._commands.then, self._advances_to
        trails: dict[_Point, tuple[int, ...]] = {start: ()}  # the nodes of the events on the first path to each point

        def successors(point: _Point) -> list[tuple[_Point, Any]] | None:
            number, current, cells = point
            if current < 0 or current < advances_to.get(number, 0):
                return None
            node, trail = self._nodes[number], trails.pop(point)
            if type(node) is Stop and node.kind in (Kind.SEE, Kind.CHOOSE):
                if number in trail:
                    assert node.state is not None
                    place = self._analysis.program.code[node.state.at - 1].place
                    raise NotLinear(place, "a loop can reveal any number of values at one position")
                trail += (number,)
            if number not in self._edges:
                self._edges[number] = list(map(self._shortcut, self._edges_from(node)))
            found = []
            for target, weight, coordinate, command, shifts in self._edges[number]:
                changed = cells
                if command != NOTHING:
                    at = _REACH + coordinate - current
                    joined = then(cells[at], command)
                    if joined is None:  # the guard contradicts what is known about the cell
                        continue
                    changed = (*cells[:at], joined, *cells[at + 1 :])
                following = target, current - 1 if shifts else current, changed
                found.append((following, weight))
                trails.setdefault(following, trail)
            self._grow(len(found) // 2, 4 + 2 * len(found))
            return found

        for point, weight in absorption_probabilities(start, successors, _as_hanging).items():
            number, current, cells = point
            if number >= 0:
                yield point, weight
                continue
            node = self._nodes[~number]
            state: Any = node.state if type(node) is Stop else node
            hanging = self._stopped(None, state)
            for end, share in self._segments((hanging, current, cells)):
                yield end, weight * share

    def _shortcut(self, edge: _Edge) -> _Edge:
        """Lead an edge past its target, if that is a plain state with one certain successor."""
        state = self._nodes[edge.target]
        if type(state) is not State:
            return edge
        if edge.target not in self._edges:
            self._edges[edge.target] = list(self._edges_from(state))
        edges = self._edges[edge.target]
        return edge._replace(target=edges[0].target) if len(edges) == 1 and edges[0].weight == 1 else edge

    def _edges_from(self, node: Any) -> Iterator[_Edge]:
        """Return the edges that leave a node."""
        if type(node) is Stopped:
            return self._edges_of_stopped(node)
        if type(node) is State:
            return self._edges_of_state(node)
        if node.kind is Kind.TICK:
            return iter([_Edge(self._node(node.state))])
        if node.kind is Kind.READ:
            return self._edges_of_load(node.state, *node.label)
        if node.kind is Kind.WRITE:
            return self._edges_of_move(node)
        return self._edges_of_event(node.kind, node.state, *node.label)

    def _edges_of_state(self, state: State) -> Iterator[_Edge]:
        for target, probability in self._execution.advance(state):
            weight = 1 if probability == 1 else probability  # an integer is quicker than a fraction
            if type(target) is not Stop or target.state is not None:
                yield _Edge(self._node(target), weight)
            elif target.kind is not Kind.STUCK:
                ending = self._context.event_number(Event(target.kind, target.label))
                yield _Edge(self._stopped(ending, state), weight)

    def _edges_of_load(self, state: State, coordinate: int, field: str) -> Iterator[_Edge]:
        """Yield an edge for each value that an entry can have, with a guard for that value."""
        for value in self._arriving[field]:
            if value != ABSENT:
                frame = Frame(state, self._analysis)
                self._execution.finish_load(frame, value)
                yield _Edge(self._node(frame.frozen()), 1, coordinate, self._command(guards=((field, value),)))

    def _edges_of_event(self, kind: Kind, state: State, coordinate: int, phase: int, label: Any) -> Iterator[_Edge]:
        """Yield the edge of a `SEE`, or one for each option of a `CHOOSE`.

        Each choice has weight 1. We add a halting choice, also of weight 1, which outputs nothing more, just like a run
        that hangs. Then the probability of a prefix of the observations, given the choices in it, is the total weight
        of its extensions with no further choice: each run goes on until it ends, hangs, or halts at its next choice.
        """
        instruction = self._analysis.program.code[state.at - 1]

        def edge(event: Event, following: State) -> _Edge:
            placed = phase, self._context.event_number(event)
            self._context.places.setdefault(placed, instruction.place)
            return _Edge(self._node(following), 1, coordinate, self._command(events=(placed,)))

        if kind is Kind.SEE:
            yield edge(Event(kind, label), state)
            return
        among = frozenset(observed for observed, _ in label)
        for observed, value in label:
            frame = Frame(state, self._analysis)
            self._execution.assign(frame, instruction.writes[0], value, instruction)
            yield edge(Event(kind, observed, among), frame.frozen())
        yield _Edge(self._stopped(None, state))

    def _edges_of_move(self, stop: Stop) -> Iterator[_Edge]:
        """Carry out a `Move` as `Frame.write_behind` would, but one cell at a time, and then turn or read."""
        assert stop.state is not None
        keep, trim = stop.label
        frame = Frame(stop.state, self._analysis)
        turning = frame.holds_front_end and not trim
        if frame.width > (1 if turning else keep):
            yield from self._edges_of_write(stop, frame)
        elif trim:
            yield _Edge(self._node(stop.state))
        elif turning:
            frame.turn(NO_TAG)
            yield _Edge(_DONE, command=self._command(puts=((CONTROL, self._context.start_number(frame.frozen())),)))
        else:  # the next cell is the end of the tape, or has certain marks; its entries are asked for only when needed
            for marks in (None, *self._arriving[MARKS]):
                frame = Frame(stop.state, self._analysis)
                with suppress(Impossible):
                    frame.read(None if marks is None else Letter(NO_TAG, (), marks))
                    guard = NOTHING if marks is None else self._command(guards=((MARKS, marks),))
                    yield _Edge(self._node(frame.frozen()), 1, stop.state.width, guard)

    def _edges_of_write(self, stop: Stop, frame: Frame) -> Iterator[_Edge]:
        """Write the rear cell back. Its entries that are to be carried along must first be read, with guards."""
        for entry in self._analysis.carried[frame.at]:
            if entry.variable in frame.positions:
                anchor_at_window(frame, entry.variable)
        fields = []
        if not frame.holds_rear_end:
            live, unread = self._analysis.live[frame.at], frame.slots_to_carry() - frame.data.keys()
            fields = sorted(name for anchor, offset, name in unread if (anchor, offset) == (HERE, 0) and name in live)
        state = frame.frozen()
        for values in product(*[self._arriving[field] for field in fields]):
            frame = Frame(state, self._analysis)
            guards = tuple(zip(fields, values))
            for field, value in guards:
                if value != ABSENT:
                    frame.data[HERE, 0, field] = value
            letter = frame.write()
            puts = () if letter is None else tuple(sorted([*letter.entries, (MARKS, letter.marks)]))
            following = self._node(stop._replace(state=frame.frozen()))
            yield _Edge(following, command=self._command(guards, puts), shifts=True)

    def _edges_of_stopped(self, run: Stopped) -> Iterator[_Edge]:
        """Move a stopped run on towards the end ahead."""
        if run.width == 0:
            for arrived in (False, True):
                yield _Edge(self._node(Stopped(run.ending, 1, arrived)))
        elif run.width > 1 or not run.arrived:
            yield _Edge(self._node(run._replace(width=run.width - 1)), shifts=True)
        elif self._heading > 0 and run.ending is not None:
            puts = ((CONTROL, self._context.start_number(FINISHED)),)
            yield _Edge(_DONE, command=self._command(puts=puts, events=((ENDING, run.ending),)))
        else:
            puts = ((CONTROL, self._context.start_number(Stopped(run.ending))),)
            yield _Edge(_DONE, command=self._command(puts=puts))

    def _stopped(self, ending: int | None, state: State) -> int:
        """Return the node for a run that stops in a state."""
        return self._node(Stopped(ending, state.width, Frame(state, self._analysis).holds_front_end))

    def _command(self, guards: Entries = (), puts: Entries = (), events: tuple[tuple[int, int], ...] = ()) -> int:
        return self._commands.number(Command(guards, puts, events))

    def _node(self, node: State | Stop | Stopped) -> int:
        number = self._numbers.setdefault(node, len(self._nodes))
        if number == len(self._nodes):
            self._nodes.append(node)
            self._grow(4, 20)
            if type(node) is Stop and node.kind is Kind.TICK:
                (self._advances_to[number],) = node.label
        return number

    def _grow(self, size: int, fuel: int) -> None:
        self._size += size
        check_size(self._size)
        consume(fuel)


def _as_hanging(point: _Point) -> _Point:
    """Stand for a run that stays in a cycle through this point forever, by the complement of its node."""
    number, current, cells = point
    return ~number, current, cells
