"""`machine_of`: find all states that a program can get into, on any tape.

A sweep is taken to be able to read any letter that the one before can write, in any order. So there are states that no
tape leads to, but none is missing.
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
from smtbisim.trusted.compiler.tape.evaluation import Values
from smtbisim.trusted.compiler.tape.execution import Execution, Outcomes, Stop
from smtbisim.trusted.compiler.tape.frame import AHEAD, HERE, NOWHERE, Frame, Impossible, Letter, Size, State
from smtbisim.trusted.compiler.tape.laziness import postponed
from smtbisim.trusted.compiler.tape.lumping import lumped, reusing_letters
from smtbisim.trusted.compiler.tape.machine import SILENT, TAPE_END, Cell, Kind, Machine, Node, Window, common_parts
from smtbisim.trusted.model.rule import MAX_BRANCHING
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import consume

MAX_LETTERS = 4_000
MAX_STATES = 50_000


def machine_of(program: Program, purity: PurityChecker) -> Machine:
    """Return the machine of a program."""
    execution = Execution(Analysis(program), Values(purity), purity)
    while True:
        with suppress(PrecisionRefined):
            return _Exploration(execution).machine()


def beginnings(words: InputWords, analysis: Analysis, values: Values) -> list[Letter | State]:
    """Return the cell for each input letter that is one, and for each other the state in which a run starts."""
    marks = {name: analysis.marks[name] for name, given in words.inputs.items() if given.values is None}
    places = tuple((name, At(mark, 0)) for name, mark in marks.items())
    where = (START, 0), (END, AHEAD), *((mark, AHEAD) for mark in marks.values())
    size, phase = Size(analysis.program.least), -1 % analysis.precision.modulus
    found: list[Letter | State] = []
    for letter, indexes in enumerate(words.letters):
        given = [(words.inputs[name], number) for name, number in indexes.items()]
        held = [(i.storage, values.note(i.storage, values.number(i.values[k]), i.place)) for i, k in given if i.values]
        if letter in words.cells:
            found.append(Letter(0, tuple(held), tuple(mark for name, mark in marks.items() if indexes[name])))
        else:
            data = tuple(((NOWHERE, 0, name), value) for name, value in held)
            found.append(State(0, 1, 1, (0, 1), data, places, where, size, phase))
    return found


class _Exploration:
    def __init__(self, execution: Execution) -> None:
        self._execution, self._analysis, self._values = execution, execution.analysis, execution.values
        self._program = execution.analysis.program
        self._stops: list[Stop] = []
        self._numbers: dict[Stop, int] = {}
        self._nodes: list[Node] = []
        self._letters: dict[Letter, int] = {}
        self._tags: dict[Hashable, int] = {"inputs": 0, "first": 1}
        self._written: dict[int, list[Letter]] = defaultdict(list)
        self._readers: dict[int, list[tuple[State, list[tuple[int, int]]]]] = defaultdict(list)
        self._advanced: dict[State, Outcomes] = {}
        self._resolved: dict[State, int] = {}

    def machine(self) -> Machine:
        for start in beginnings(InputWords(self._program), self._analysis, self._values):
            self._letter(start) if isinstance(start, Letter) else self._number(Stop(Kind.START, None, start))
        starts, inputs = len(self._stops), len(self._letters)
        for stop in self._stops:
            self._nodes.append(self._node(stop))
        nodes = [n._replace(edges=sorted(n.edges)) if n.kind is Kind.READ else n for n in self._nodes]
        cells = list(map(self._cell, self._letters))
        whole = Machine(nodes, cells, starts, inputs, self._values.objects, self._analysis.precision)
        machine, blocks = lumped(whole)
        self._break_cycles([machine.nodes[block].kind in SILENT for block in blocks])
        return reusing_letters(machine)

    def _node(self, stop: Stop) -> Node:
        kind, label, state = stop
        if kind is Kind.CHANCE:
            edges: list[tuple[Any, int]] = [(probability, self._number(branch)) for branch, probability in label]
            assert state is not None
            return Node(kind, None, edges, self._window(Frame(state, self._analysis)), self._parts(state, label))
        if state is None:
            return Node(kind, label)
        frame = Frame(state, self._analysis)
        window = self._window(frame)
        if kind is Kind.READ:
            self._readers[state.tags[0]].append((state, edges := []))
            for letter in [None, *self._written[state.tags[0]]]:
                self._read(state, letter, edges)
            return Node(kind, None, edges, window)
        if kind is Kind.WRITE:
            keep, trim = label
            written, turning = frame.write_behind(keep, trim)
            state = frame.frozen()
            following = (
                self._resolve(state) if trim else self._number(Stop(Kind.TURN if turning else Kind.READ, None, state))
            )
            return Node(kind, tuple(map(self._letter, written)), [(None, following)], window)
        if kind is Kind.TURN:
            frame.turn(self._tags.setdefault((state.at, state.heading, state.places), len(self._tags)))
            return Node(kind, None, [(None, self._number(Stop(Kind.READ, None, frame.frozen())))], window)
        if kind is Kind.CHOOSE:
            edges, instruction = [], self._program.code[state.at - 1]
            for seen, value in label:
                self._execution.assign(frame, instruction.writes[0], value, instruction)
                edges.append((seen, self._resolve(frame.frozen())))
        else:
            edges = [(label if kind is Kind.SEE else None, self._resolve(state))]
        return Node(kind, label if kind is Kind.TICK else None, edges, window, self._parts(state))

    def _read(self, state: State, letter: Letter | None, edges: list[tuple[int, int]]) -> None:
        consume(40)
        frame = Frame(state, self._analysis)
        with suppress(Impossible):
            frame.read(letter)
            edges.append((TAPE_END if letter is None else self._letters[letter], self._resolve(frame.frozen())))

    def _letter(self, letter: Letter) -> int:
        if letter not in self._letters:
            if len(self._letters) == MAX_LETTERS:
                self._too_large(f"it needs more than {MAX_LETTERS:,} letters")
            self._letters[letter] = len(self._letters)
            self._written[letter.tag].append(letter)
            for state, edges in self._readers[letter.tag]:
                self._read(state, letter, edges)
        return self._letters[letter]

    def _number(self, stop: Stop) -> int:
        number = self._numbers.setdefault(stop, len(self._stops))
        self._stops += [stop] * (number == len(self._stops))
        return number

    def _resolve(self, state: State) -> int:
        """Return the node for all that can happen from a state before the machine moves or something is seen."""
        if state not in self._resolved:
            stops: Any = dict(self._successors(state) or ())
            if len(stops) != 1 or type(next(iter(stops))) is State:
                stops = absorption_probabilities(state, self._successors)
                if hanging := 1 - sum(stops.values()):
                    stops[Stop(Kind.HANG)] = Fraction(hanging)
                stops = postponed(stops, self._values, self._execution.shapes)
            if len(stops) > MAX_BRANCHING:
                self._too_large(f"one of its steps has more than {MAX_BRANCHING} outcomes")
            chance = Stop(Kind.CHANCE, tuple(stops.items()), _bare(state))
            self._resolved[state] = self._number(chance if len(stops) > 1 else next(iter(stops)))
        return self._resolved[state]

    def _successors(self, state: State | Stop) -> Outcomes | None:
        if isinstance(state, Stop):
            return None
        if (outcomes := self._advanced.get(state)) is None:
            if len(self._advanced) == MAX_STATES:
                self._too_large(f"it has more than {MAX_STATES:,} states")
            outcomes = self._advanced[state] = self._execution.advance(state)
            consume(50 + 15 * len(outcomes))
        return outcomes

    def _break_cycles(self, silent: list[bool]) -> None:
        """A step must have a bounded number of sweeps. So a silent loop around sweeps gets a step for each round."""
        edges = [[target for _, target in node.edges] if quiet else [] for node, quiet in zip(self._nodes, silent)]
        for turn in (number for number, node in enumerate(self._nodes) if node.kind is Kind.TURN):
            consume(len(later := descendants(edges, edges[turn])))
            if turn in later:
                cycle = [self._stops[number] for number in later & ancestors(edges, [turn])]
                states = [stop.state for stop in cycle if stop.kind is not Kind.CHANCE]
                around = set.intersection(*({*self._analysis.loops[state.at]} for state in states if state))
                self._analysis.precision.ticking.add(max(around - self._analysis.precision.ticking))
                raise PrecisionRefined

    def _too_large(self, what: str) -> NoReturn:
        counts = sorted(self._values.taken.items(), key=lambda item: -len(item[1]))
        named = [f"`{title(name)}` ({len(taken):,})" for name, taken in counts if name[0] != "`"]
        hints = [f"The variables with the most values are {', '.join(named[:4])}."] * bool(named)
        moving = {
            f"`{title(name)}`": None for names in self._analysis.counters.values() for name in names if name[0] != "`"
        }
        hints += [f"Positions that move on their own are costly: {', '.join(moving)}."] * bool(moving)
        advice = "Use smaller domains, keep fewer lists at a time, and let a loop index only near its counter."
        raise InputError(f"the protocol is too large: {what}", self._program.place, *hints, advice)

    def _window(self, frame: Frame) -> Window:
        return Window(frame.heading, frame.width - sum(frame.holds), *frame.holds)

    def _cell(self, letter: Letter) -> Cell:
        names, entries = list(self._analysis.marks), dict(letter.entries)
        marks = [f"^{self._name(names[mark]) if mark < len(names) else ''}" for mark in letter.marks]
        reported = [name for i in self._program.code if i.op is Op.REPORT for name in i.lists]
        allowed = [entries.get(name) for name in reported]
        return Cell(
            (*(f"{self._name(name)}={self._text(value)}" for name, value in letter.entries if value >= 0), *marks),
            tuple(None if value is None else self._values.observed(self._values.objects[value]) for value in allowed),
        )

    def _parts(self, state: State, branches: Any = ()) -> tuple[str, ...]:
        if branches:
            return common_parts(self._parts(branch.state) for branch, _ in branches if branch.state)
        cell = {NOWHERE: "", HERE: "@"}
        parts = [f"{self._name(n)}{cell.get(a, '^')}{abs(k) or ''}={self._text(v)}" for (a, k, n), v in state.data]
        return *[f"line{self._program.code[state.at - 1].place.line}"] * bool(state.at), *parts

    def _name(self, storage: str) -> str:
        titles = {given.storage: given.name for given in self._program.inputs}
        return "" if storage[0] == TARGET else title(titles.get(storage, storage))

    def _text(self, value: int) -> str:
        return "~" if value < 0 else formatted(self._values.objects[value])


def _bare(state: State) -> State:
    """Keep only what says where the window is."""
    ends = tuple(item for item in state.where if item[0] in (START, END))
    return State(0, state.heading, state.width, (0, 0), (), (), ends, Size(0), 0)
