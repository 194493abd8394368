"""Align the observations of a run with the cells of the tape, so that an automaton can output them cell by cell.

An event in a loop over positions is placed at the cell of the loop's counter, and any other at an end of the tape. Each
event also gets a *phase*: a number that is positive if the events of the phase follow each other from left to right,
and negative otherwise. An event stays in the phase of the one before only if it has the same counter, and that counter
has since moved only in its direction. Otherwise it begins a new phase, with the next larger absolute value.

So the order in time can be recovered from the cells: sort the events by the absolute value of their phase, then along
the tape in its direction, and then by their order within the cell. None of this depends on the pass in which the
machine comes to a cell, which may differ from one input to the next.

The machine here also reads lazily. A cell enters the window without its entries, and a `LOAD` stops to ask for one.
"""

from __future__ import annotations

import ast
from collections.abc import Sequence

from smtbisim.trusted.compiler.ir.dataflow import position_variables
from smtbisim.trusted.compiler.ir.positions import END, SIZE, START, At, Position, at_of
from smtbisim.trusted.compiler.ir.program import Instruction, Op
from smtbisim.trusted.compiler.python.purity import PurityChecker
from smtbisim.trusted.compiler.tape import head
from smtbisim.trusted.compiler.tape.analysis import TARGET, Analysis
from smtbisim.trusted.compiler.tape.execution import ONE, Execution, Outcomes, Stop
from smtbisim.trusted.compiler.tape.frame import ANY_MARK, HERE, NAME, NOWHERE, Frame
from smtbisim.trusted.compiler.tape.machine import Kind
from smtbisim.trusted.compiler.tape.values import Values
from smtbisim.trusted.support.errors import Place

MAX_PHASES = 256
ENDING = MAX_PHASES + 1
"""The phase in which the end of a run is observed."""

# These slots are further variables in a frame.
PHASE = NOWHERE, 0, "#phase"
"""The phase of the last event."""
_OWNER = NOWHERE, 0, "#owner"
"""The number of the last event's counter, or `_NO_COUNTER`. It is removed when the counter may have moved backwards."""
_REVEALED = NOWHERE, 0, "#revealed"
"""A revealed value on its way to its cell. That is less to carry than all the values that it was computed from."""

_FACT = "#fact"
"""The name in the slots of `Analysis.facts`."""
_NO_COUNTER = -1


class NotLinear(Exception):
    """The weighted back end, and so the linear engine, does not apply to a protocol, for a reason at some line."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(f"the linear engine does not apply, as {cause} at {place._replace(column=None)}")


class AlignedExecution(Execution):
    """Runs instructions as `Execution` does, but some stops have other labels, which begin with a cell's coordinate.

    - `READ` (coordinate, list): a `LOAD` needs an entry of a cell in the window. `finish_load` goes on from there.
    - `TICK` (coordinate,): the counter of a loop has come to a cell.
    - `SEE` and `CHOOSE` (coordinate, phase, label): an event is placed at a cell. The label is as in `Execution`.
    """

    def __init__(self, analysis: Analysis, values: Values, purity: PurityChecker) -> None:
        super().__init__(analysis, values, purity)
        for live, loops in zip(analysis.live, analysis.loops):
            live.update(slot[NAME] for slot in (PHASE, _OWNER, _REVEALED))
            # A loop must remember what it has found out about a secret position. To go and look again in each round
            # would take an unbounded number of passes.
            if loops:
                live.add(_FACT)
        anchors = START, END, *analysis.secret_marks
        pairs = [(a, b) for a in anchors for b in anchors if max(a, b) >= ANY_MARK]
        analysis.facts = {pair: (NOWHERE, number, _FACT) for number, pair in enumerate(pairs)}
        counters = [name for names in analysis.counters.values() for name in names]
        analysis.directions = {name: _direction(self._code, name) for name in counters}
        secret_positions = [given.storage for given in analysis.program.inputs if given.values is None]
        self._may_be_positions = position_variables(self._code, analysis.program.constants, secret_positions)

    def assign(self, frame: Frame, name: str, value: int | At, instruction: Instruction) -> None:
        """Assign as usual, and close the phase if its counter is not known to move only in its direction."""
        analysis = self.analysis
        if name in analysis.directions and frame.data.get(_OWNER) == analysis.marks[name]:
            old = frame.positions.get(name) if name in analysis.live[frame.at] else None
            if old is None or not isinstance(value, At) or not _is_onward(old, value, analysis.directions[name]):
                del frame.data[_OWNER]
        super().assign(frame, name, value, instruction)

    def finish_load(self, frame: Frame, value: int) -> None:
        """Finish the `LOAD` at which a frame has stopped, with the number of the entry's value."""
        instruction = self._code[frame.at]
        self.assign(frame, instruction.writes[0], value, instruction)
        _proceed(frame)

    def _execute(self, frame: Frame, instruction: Instruction) -> Outcomes | None:
        operands, values = self._operands[frame.at], self.values
        if _REVEALED in frame.data:  # the second half of the `REVEAL` before this instruction
            coordinate, phase = self._place_event(frame, frame.at - 1)
            frame.answers = []
            return _stop(frame, Kind.SEE, (coordinate, phase, frame.data.pop(_REVEALED)))
        match instruction.op:
            case Op.LOAD:
                slot = head.reach_entry(frame, *self._target(frame, instruction))
                if slot not in frame.data:
                    anchor, offset, field = slot
                    return _stop(frame, Kind.READ, (frame.coordinate(At(anchor, offset)), field))
            case Op.REVEAL:
                frame.data[_REVEALED] = operands[0].evaluate(frame, values.observed)
                _proceed(frame)
                return None
            case Op.CHOOSE:
                choices = operands[0].evaluate(frame, values.choices)
                coordinate, phase = self._place_event(frame, frame.at)
                _proceed(frame)
                return _stop(frame, Kind.CHOOSE, (coordinate, phase, choices))
            case Op.LOOP:
                loop = frame.at
                self._make_indexes_positions(frame, instruction)
                super()._execute(frame, instruction)
                counter = self._counter(frame, [loop])
                if counter is None or frame.positions[counter].anchor != HERE:
                    return None
                return _stop(frame, Kind.TICK, (frame.coordinate(frame.positions[counter]),))
        return super()._execute(frame, instruction)

    def _place_event(self, frame: Frame, at: int) -> tuple[float, int]:
        """Get to the cell for the event of an instruction, and return the cell's coordinate and the event's phase.

        An event with no counter on the tape goes to the end for which the last phase was heading.
        """
        counter = self._counter(frame, self.analysis.loops[at])
        phase = frame.data.get(PHASE, 0)
        domain = head.PositionDomain(frame)
        if counter is not None and 0 <= Position(frame.positions[counter], domain) < Position(SIZE, domain):
            anchor, offset, _ = head.reach_entry(frame, counter, "")  # no list has that name, so this gets to the cell
            coordinate = frame.coordinate(At(anchor, offset))
            owner = self.analysis.marks[counter]
            direction = self.analysis.directions[counter]
        else:
            direction = 1 if phase > 0 else -1
            head.seek_end(frame, (END if direction > 0 else START,))
            coordinate = 0
            owner = _NO_COUNTER
        if frame.data.get(_OWNER) != owner:
            if abs(phase) == MAX_PHASES:
                raise NotLinear(self._code[at].place, "the observations follow no order of the positions")
            phase = (abs(phase) + 1) * direction
        frame.data[PHASE] = phase
        frame.data[_OWNER] = owner
        return coordinate, phase

    def _make_indexes_positions(self, frame: Frame, loop: Instruction) -> None:
        """Turn the integer index of a carried entry into a position, as for `best = 0` before a loop with `best = i`.

        An entry can be carried only for a position.
        """
        for entry in self.analysis.carried[frame.at]:
            number = frame.data.get((NOWHERE, 0, entry.variable))
            if entry.variable in self._may_be_positions and number is not None:
                value = self.values.objects[number]
                if type(value) is int and value >= 0:
                    self.assign(frame, entry.variable, at_of(value), loop)

    def _counter(self, frame: Frame, loops: list[int]) -> str | None:
        """Return the counter of the innermost of these loops that has one which is live and holds a position."""
        live = self.analysis.live
        for loop in reversed(loops):
            for name in reversed(self.analysis.counters[loop]):
                if name in live[loop] and name in live[frame.at] and name in frame.positions:
                    return name
        return None


def _proceed(frame: Frame) -> None:
    frame.positions.pop(TARGET, None)
    frame.go_to(frame.at + 1)


def _stop(frame: Frame, kind: Kind, label: tuple[object, ...]) -> Outcomes:
    return [(Stop(kind, label, frame.frozen()), ONE)]


def _is_onward(old: At, new: At, direction: int) -> bool:
    return old.anchor == new.anchor and (new.offset - old.offset) * direction >= 0


def _direction(code: Sequence[Instruction], counter: str) -> int:
    """Guess which way a counter moves, from its first update. After a wrong guess, each event begins a new phase."""
    operands = [operand for instruction in code if counter in instruction.writes for operand in instruction.operands]
    for node in (node for operand in operands for node in ast.walk(operand)):
        match node:
            case ast.BinOp(ast.Name(name), op, step) | ast.AugAssign(ast.Name(name), op, step) if name == counter:
                sign = -1 if ast.unparse(step).startswith("-") else 1
                return -sign if isinstance(op, ast.Sub) else sign
    return 1
