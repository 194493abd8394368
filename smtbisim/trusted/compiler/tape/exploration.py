"""`machine_of`: find all the states that a program can get into, on any tape, and make them the nodes of a `Machine`.

The exploration does not track the contents of the tape. It lets a pass read any letter that the pass before can write,
in any order. So it finds some states that no tape leads to, but it misses none. That is why an error only becomes a
`FAIL` node here: `claims.failures` decides later whether an input leads to it.

A state becomes a node only where the head moves or something is observed. All that happens between two such states,
with any draws and loops, is a finite absorbing Markov chain. It is solved exactly, and becomes one `CHANCE` node.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from contextlib import suppress
from fractions import Fraction
from typing import Any, NoReturn

from smtbisim.trusted.automata.dfa import ancestors, descendants
from smtbisim.trusted.automata.markov import absorption_probabilities
from smtbisim.trusted.compiler.ir.inputs import InputWords
from smtbisim.trusted.compiler.ir.positions import END, START, At
from smtbisim.trusted.compiler.ir.program import Op, Program, title
from smtbisim.trusted.compiler.ir.values import formatted
from smtbisim.trusted.compiler.python.purity import PurityChecker
from smtbisim.trusted.compiler.tape.analysis import TARGET, Analysis, PrecisionRefined
from smtbisim.trusted.compiler.tape.execution import Execution, Outcomes, Stop
from smtbisim.trusted.compiler.tape.frame import AHEAD, HERE, NOWHERE, Frame, Impossible, Letter, Size, State
from smtbisim.trusted.compiler.tape.laziness import postpone_draws
from smtbisim.trusted.compiler.tape.lumping import lump, reuse_letters
from smtbisim.trusted.compiler.tape.machine import SILENT, TAPE_END, Cell, Kind, Machine, Node, Window, common_parts
from smtbisim.trusted.compiler.tape.values import Values
from smtbisim.trusted.model.rule import MAX_BRANCHING
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import consume

MAX_LETTERS = 4_000
MAX_STATES = 50_000

_INPUT_TAG, _FIRST_PASS_TAG = 0, 1
"""The tags of the letters of the input, and of those that the first pass writes."""


def machine_of(program: Program, purity: PurityChecker) -> Machine:
    """Return the machine of a program. The exploration starts again whenever the precision is refined."""
    execution = Execution(Analysis(program), Values(purity), purity)
    while True:
        with suppress(PrecisionRefined):
            return _Exploration(execution).machine()


def initial_letters_and_states(words: InputWords, analysis: Analysis, values: Values) -> list[Letter | State]:
    """Translate each letter of the input words: a header to the state in which a run starts, any other to a cell."""
    marks = {name: analysis.marks[name] for name, given in words.inputs.items() if given.values is None}
    start = State(
        at=0,
        heading=1,
        width=1,  # the window holds just the left end, which is at position -1
        read_tag=_INPUT_TAG,
        write_tag=_FIRST_PASS_TAG,
        data=(),
        positions=tuple((name, At(mark, 0)) for name, mark in marks.items()),
        coordinates=((START, 0), (END, AHEAD), *((mark, AHEAD) for mark in marks.values())),
        size=Size(analysis.program.least),
        residue=-1 % analysis.precision.modulus,
    )
    found: list[Letter | State] = []
    for letter, indexes in enumerate(words.letters):
        held = []
        for name, index in indexes.items():
            given = words.inputs[name]
            if given.values:
                held.append((name, values.record(name, values.number(given.values[index]), given.place)))
        if letter in words.cells:
            found.append(Letter(_INPUT_TAG, tuple(held), tuple(mark for name, mark in marks.items() if indexes[name])))
        else:
            found.append(start._replace(data=tuple(((NOWHERE, 0, name), number) for name, number in held)))
    return found


class _Exploration:
    """One attempt to build the machine, with one precision."""

    def __init__(self, execution: Execution) -> None:
        self._execution, self._analysis, self._values = execution, execution.analysis, execution.values
        self._program = execution.analysis.program
        self._stops: list[Stop] = []  # by number; those that have no node yet are the work list
        self._numbers: dict[Stop, int] = {}
        self._nodes: list[Node] = []
        self._letters: dict[Letter, int] = {}
        self._tags: dict[Hashable, int] = {"inputs": _INPUT_TAG, "first": _FIRST_PASS_TAG}
        # For each tag, the letters with it, and the states that read them, each with the edges of its node.
        self._written: dict[int, list[Letter]] = defaultdict(list)
        self._readers: dict[int, list[tuple[State, list[tuple[int, int]]]]] = defaultdict(list)
        self._advanced: dict[State, Outcomes] = {}
        self._resolved: dict[State, int] = {}

    def machine(self) -> Machine:
        for start in initial_letters_and_states(InputWords(self._program), self._analysis, self._values):
            if isinstance(start, Letter):
                self._letter_number(start)
            else:
                self._number(Stop(Kind.START, None, start))
        starts, inputs = len(self._stops), len(self._letters)
        for stop in self._stops:  # which grows as we go
            self._nodes.append(self._node(stop))
        nodes = [node._replace(edges=sorted(node.edges)) if node.kind is Kind.READ else node for node in self._nodes]
        cells = list(map(self._cell, self._letters))
        machine, blocks = lump(Machine(nodes, cells, starts, inputs, self._values.objects, self._analysis.precision))
        self._break_silent_cycles([machine.nodes[block].kind in SILENT for block in blocks])
        return reuse_letters(machine)

    def _node(self, stop: Stop) -> Node:
        """Return the node for a stop. Its targets get their numbers, and so join the work list."""
        kind, label, state = stop
        if state is None:
            return Node(kind, label)
        frame = Frame(state, self._analysis)
        window = _window_of(frame)
        edges: list[tuple[Any, int]] = []
        match kind:
            case Kind.CHANCE:
                edges = [(probability, self._number(branch)) for branch, probability in label]
                parts = common_parts(self._describe(branch.state) for branch, _ in label if branch.state)
                return Node(kind, None, edges, window, parts)
            case Kind.READ:  # `_letter_number` adds the edges for the letters that are found later
                self._readers[state.read_tag].append((state, edges))
                for letter in [None, *self._written[state.read_tag]]:
                    self._add_read_edge(state, letter, edges)
                return Node(kind, None, edges, window)
            case Kind.WRITE:
                keep, trim = label
                written, turning = frame.write_behind(keep, trim)
                if trim:
                    following = self._resolve(frame.frozen())
                else:
                    following = self._number(Stop(Kind.TURN if turning else Kind.READ, None, frame.frozen()))
                return Node(kind, tuple(map(self._letter_number, written)), [(None, following)], window)
            case Kind.TURN:
                frame.turn(self._tags.setdefault((state.at, state.heading, state.positions), len(self._tags)))
                return Node(kind, None, [(None, self._number(Stop(Kind.READ, None, frame.frozen())))], window)
            case Kind.CHOOSE:
                instruction = self._program.code[state.at - 1]
                for observed, number in label:
                    self._execution.assign(frame, instruction.writes[0], number, instruction)
                    edges.append((observed, self._resolve(frame.frozen())))
            case Kind.SEE:
                edges = [(label, self._resolve(state))]
            case _:  # `START` or `TICK`
                edges = [(None, self._resolve(state))]
        return Node(kind, label if kind is Kind.TICK else None, edges, window, self._describe(state))

    def _add_read_edge(self, state: State, letter: Letter | None, edges: list[tuple[int, int]]) -> None:
        consume(40)
        frame = Frame(state, self._analysis)
        with suppress(Impossible):
            frame.read(letter)
            edges.append((TAPE_END if letter is None else self._letters[letter], self._resolve(frame.frozen())))

    def _letter_number(self, letter: Letter) -> int:
        """Return the number of a letter. A new one is given to each known state that reads letters with its tag."""
        if letter not in self._letters:
            if len(self._letters) == MAX_LETTERS:
                self._too_large(f"it needs more than {MAX_LETTERS:,} letters")
            self._letters[letter] = len(self._letters)
            self._written[letter.tag].append(letter)
            for state, edges in self._readers[letter.tag]:
                self._add_read_edge(state, letter, edges)
        return self._letters[letter]

    def _number(self, stop: Stop) -> int:
        number = self._numbers.setdefault(stop, len(self._stops))
        if number == len(self._stops):
            self._stops.append(stop)
        return number

    def _resolve(self, state: State) -> int:
        """Return the node for all that can happen from a state until the head moves or something is observed."""
        if state not in self._resolved:
            stops = self._next_stops(state)
            if len(stops) > MAX_BRANCHING:
                self._too_large(f"one of its steps has more than {MAX_BRANCHING} outcomes")
            if len(stops) > 1:
                stop = Stop(Kind.CHANCE, tuple(stops.items()), _window_only(state))
            else:
                (stop,) = stops
            self._resolved[state] = self._number(stop)
        return self._resolved[state]

    def _next_stops(self, state: State) -> dict[Stop, Fraction]:
        """Return the distribution of the first stop after a state. A run that never comes to one goes to `HANG`."""
        stops: dict[Any, Fraction] = dict(self._successors(state) or ())
        if len(stops) == 1 and type(next(iter(stops))) is Stop:
            return stops
        stops = absorption_probabilities(state, self._successors)
        if hanging := 1 - sum(stops.values()):
            stops[Stop(Kind.HANG)] = Fraction(hanging)
        return postpone_draws(stops, self._values, self._execution.shapes)

    def _successors(self, state: State | Stop) -> Outcomes | None:
        """Return the successors in the Markov chain, or `None` for a stop, which absorbs."""
        if isinstance(state, Stop):
            return None
        outcomes = self._advanced.get(state)
        if outcomes is None:
            if len(self._advanced) == MAX_STATES:
                self._too_large(f"it has more than {MAX_STATES:,} states")
            outcomes = self._advanced[state] = self._execution.advance(state)
            consume(50 + 15 * len(outcomes))
        return outcomes

    def _break_silent_cycles(self, is_silent: list[bool]) -> None:
        """Refine the precision if a cycle of silent nodes contains a turn.

        A step of the regular model is a regular relation only if it has a bounded number of passes. So the innermost
        loop around such a cycle is made to tick, which ends a step in each of its rounds.
        """
        edges = [[to for _, to in node.edges] if silent else [] for node, silent in zip(self._nodes, is_silent)]
        for turn in (number for number, node in enumerate(self._nodes) if node.kind is Kind.TURN):
            later = descendants(edges, edges[turn])
            consume(len(later))
            if turn in later:
                cycle = [self._stops[number] for number in later & ancestors(edges, [turn])]
                states = [stop.state for stop in cycle if stop.state and stop.kind is not Kind.CHANCE]
                around = set.intersection(*(set(self._analysis.loops[state.at]) for state in states))
                ticking = self._analysis.precision.ticking
                ticking.add(max(around - ticking))
                raise PrecisionRefined

    def _too_large(self, what: str) -> NoReturn:
        hints = []
        counts = sorted(self._values.taken.items(), key=lambda item: -len(item[1]))
        largest = [f"`{title(name)}` ({len(taken):,})" for name, taken in counts if not _is_temporary(name)]
        if largest:
            hints.append(f"The variables with the most values are {', '.join(largest[:4])}.")
        counters = [name for names in self._analysis.counters.values() for name in names if not _is_temporary(name)]
        if counters:
            titles = dict.fromkeys(f"`{title(name)}`" for name in counters)
            hints.append(f"Positions that move on their own are costly: {', '.join(titles)}.")
        hints.append("Use smaller domains, keep fewer lists at a time, and let a loop index only near its counter.")
        raise InputError(f"the protocol is too large: {what}", self._program.place, *hints)

    def _cell(self, letter: Letter) -> Cell:
        """Describe a letter, and find its entries in the lists that are reported as allowed."""
        parts = [f"{self._title(name)}={self._text(number)}" for name, number in letter.entries if number >= 0]
        variables = list(self._analysis.marks)
        for mark in letter.marks:
            parts.append(f"^{self._title(variables[mark])}" if mark < len(variables) else "^")
        entries, values = dict(letter.entries), self._values
        reported = [name for each in self._program.code if each.op is Op.REPORT for name in each.lists]
        allowed = [values.observed(values.objects[entries[name]]) if name in entries else None for name in reported]
        return Cell(tuple(parts), tuple(allowed))

    def _describe(self, state: State) -> tuple[str, ...]:
        """Describe a state by its line and its values: `x=1` for a variable, `a@1=0` in the window, `a^=0` carried."""
        parts = []
        if state.at > 0:
            parts.append(f"line{self._program.code[state.at - 1].place.line}")
        signs = {NOWHERE: "", HERE: "@"}
        for (anchor, offset, name), number in state.data:
            parts.append(f"{self._title(name)}{signs.get(anchor, '^')}{abs(offset) or ''}={self._text(number)}")
        return tuple(parts)

    def _title(self, storage: str) -> str:
        """Return the user's name for a variable or a list."""
        if storage.startswith(TARGET):
            return ""
        titles = {given.storage: given.name for given in self._program.inputs}
        return title(titles.get(storage, storage))

    def _text(self, number: int) -> str:
        return "~" if number < 0 else formatted(self._values.objects[number])


def _is_temporary(name: str) -> bool:
    """Tell whether the front end has made a variable up."""
    return name.startswith("`")


def _window_of(frame: Frame) -> Window:
    at_rear, at_front = frame.holds_rear_end, frame.holds_front_end
    ends = [at_rear, at_front].count(True)
    return Window(frame.heading, frame.width - ends, at_rear, at_front)


def _window_only(state: State) -> State:
    """Keep only what says where the window is, so that draws with the same outcomes share one node."""
    ends = tuple((anchor, coordinate) for anchor, coordinate in state.coordinates if anchor in (START, END))
    return State(0, state.heading, state.width, 0, 0, data=(), positions=(), coordinates=ends, size=Size(0), residue=0)
