"""Run instructions on a tape whose entries are asked for one by one, and show each event at a cell of its own.

An event in a loop over positions is shown at the cell of the loop's counter, and any other at an end of the tape. Each
gets a *phase*, which is positive if its events follow each other from left to right. So the order in which all is seen
can be read off the cells: by the size of the phase, then along the tape in its direction, then within the cell.
None of this depends on the sweeps, which may differ from one input to the next.
"""

from __future__ import annotations

import ast
from collections.abc import Sequence

from smtbisim.trusted.compiler.ir.dataflow import placed_variables
from smtbisim.trusted.compiler.ir.positions import END, SIZE, START, At, Position, at_of
from smtbisim.trusted.compiler.ir.program import Instruction, Op
from smtbisim.trusted.compiler.python.purity import PurityChecker
from smtbisim.trusted.compiler.tape import head as steering
from smtbisim.trusted.compiler.tape.analysis import TARGET, Analysis
from smtbisim.trusted.compiler.tape.evaluation import Values
from smtbisim.trusted.compiler.tape.execution import ONE, Execution, Outcomes, Stop
from smtbisim.trusted.compiler.tape.frame import HERE, NOWHERE, Frame
from smtbisim.trusted.compiler.tape.machine import Kind
from smtbisim.trusted.support.errors import Place

MAX_PHASES = 256
ENDING = MAX_PHASES + 1
"""The phase in which the end of a run is shown."""
PHASE, OPEN, SHOWN = (NOWHERE, 0, "#phase"), (NOWHERE, 0, "#open"), (NOWHERE, 0, "#shown")
"""More variables: the last event's phase; its counter's number, while that has moved only in its direction; and a value
on the way to its cell, which is less to carry than all that it was computed from."""
_FACT = "#fact"
_NO_COUNTER = -1


class NotLinear(Exception):
    """The linear route does not apply to a protocol, for a reason at some line."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(f"the linear engine does not apply, as {cause} at {place._replace(column=None)}")


class Aligned(Execution):
    """The labels of stops begin with the coordinate of a cell in the window.

    `READ` stands for a `LOAD` whose entry is on the tape, and `TICK` for a loop whose counter has come to a cell. `SEE`
    and `CHOOSE` go on with a phase, and then with the label that they have in a machine.
    """

    def __init__(self, analysis: Analysis, values: Values, purity: PurityChecker) -> None:
        super().__init__(analysis, values, purity)
        for names in analysis.live:
            names.update((PHASE[2], OPEN[2], SHOWN[2]))
        anchors = START, END, *analysis.lasting
        pairs = [(a, b) for a in anchors for b in anchors if max(a, b) >= 0]
        analysis.facts = {pair: (NOWHERE, number, _FACT) for number, pair in enumerate(pairs)}
        for names, loops in zip(
            analysis.live, analysis.loops
        ):  # a loop must not go and look at a secret position each round
            names.update([_FACT] * bool(loops))
        positions = [given.storage for given in analysis.program.inputs if given.values is None]
        self._placed = placed_variables(self._code, analysis.program.constants, positions)
        analysis.directions = {
            name: _direction(self._code, name) for names in analysis.counters.values() for name in names
        }

    def assign(self, frame: Frame, name: str, value: int | At, instruction: Instruction) -> None:
        if name in self.analysis.directions and frame.data.get(OPEN) == self.analysis.marks[name]:
            old = frame.places.get(name) if name in self.analysis.live[frame.at] else None
            if not (old and isinstance(value, At) and _is_onward(old, value, self.analysis.directions[name])):
                del frame.data[OPEN]
        super().assign(frame, name, value, instruction)

    def loaded(self, frame: Frame, value: int) -> None:
        """Finish the `LOAD` at which a frame has stopped."""
        instruction = self._code[frame.at]
        self.assign(frame, instruction.writes[0], value, instruction)
        self._proceed(frame)

    def _execute(self, frame: Frame, instruction: Instruction) -> Outcomes | None:
        operands, values = self._operands[frame.at], self.values
        match instruction.op:
            case _ if SHOWN in frame.data:
                stop = Stop(Kind.SEE, (*self._event(frame, frame.at - 1), frame.data.pop(SHOWN)))
                frame.answers = []
            case Op.LOAD if (slot := steering.entry(frame, *self._target(frame, instruction))) not in frame.data:
                stop = Stop(Kind.READ, (frame.coordinate(At(*slot[:2])), slot[2]))
            case Op.REVEAL:
                frame.data[SHOWN] = operands[0].value(frame, values.observed)
                self._proceed(frame)
                return None
            case Op.CHOOSE:
                choices = operands[0].value(frame, values.choices)
                stop = Stop(Kind.CHOOSE, (*self._event(frame, frame.at), choices))
                self._proceed(frame)
            case Op.LOOP:
                loop = frame.at
                self._place_pins(frame, instruction)
                super()._execute(frame, instruction)
                at = frame.places.get(self._counter(frame, [loop]) or "")
                if at is None or at.anchor != HERE:
                    return None
                stop = Stop(Kind.TICK, (frame.coordinate(at),))
            case _:
                return super()._execute(frame, instruction)
        return [(stop._replace(state=frame.frozen()), ONE)]

    def _event(self, frame: Frame, at: int) -> tuple[float, int]:
        """Get to the cell for the event of an instruction, and return its coordinate and the phase.

        An event with no counter goes to the end for which the last phase was heading.
        """
        counter, phase = self._counter(frame, self.analysis.loops[at]), frame.data.get(PHASE, 0)
        domain = steering.PositionDomain(frame)
        if counter and 0 <= Position(frame.places[counter], domain) < Position(SIZE, domain):
            anchor, offset, _ = steering.entry(frame, counter, "")
            coordinate, owner = frame.coordinate(At(anchor, offset)), self.analysis.marks[counter]
            direction = self.analysis.directions[counter]
        else:
            steering.seek(frame, (END if phase > 0 else START,))
            coordinate, owner, direction = 0, _NO_COUNTER, 1 if phase > 0 else -1
        if frame.data.get(OPEN) != owner:
            if abs(phase) == MAX_PHASES:
                raise NotLinear(self._code[at].place, "what is shown keeps to no order of the positions")
            phase = (abs(phase) + 1) * direction
        frame.data[PHASE], frame.data[OPEN] = phase, owner
        return coordinate, phase

    def _place_pins(self, frame: Frame, loop: Instruction) -> None:
        """An entry can be carried only for a position, so let `best = 0` be one in a loop that sets `best = i`."""
        for name in (pin.variable for pin in self.analysis.kept[frame.at] if pin.variable in self._placed):
            number = frame.data.get((NOWHERE, 0, name))
            if number is not None and type(value := self.values.objects[number]) is int and value >= 0:
                self.assign(frame, name, at_of(value), loop)

    def _counter(self, frame: Frame, loops: list[int]) -> str | None:
        """Return the position that the innermost of these loops counts with, of those that have one."""
        analysis = self.analysis
        names = [name for loop in loops for name in analysis.counters[loop] if name in analysis.live[loop]]
        return next(
            (name for name in reversed(names) if name in frame.places and name in analysis.live[frame.at]), None
        )

    def _proceed(self, frame: Frame) -> None:
        frame.places.pop(TARGET, None)
        frame.at, frame.answers = frame.at + 1, []


def _is_onward(old: At, new: At, direction: int) -> bool:
    return old.anchor == new.anchor and (new.offset - old.offset) * direction >= 0


def _direction(code: Sequence[Instruction], counter: str) -> int:
    """Guess which way a counter moves. If that is wrong, each event starts a new phase."""
    for node in (node for i in code if counter in i.writes for operand in i.operands for node in ast.walk(operand)):
        match node:
            case ast.BinOp(ast.Name(name), op, step) | ast.AugAssign(ast.Name(name), op, step) if name == counter:
                return -1 if ast.unparse(step).startswith("-") != isinstance(op, ast.Sub) else 1
    return 1
