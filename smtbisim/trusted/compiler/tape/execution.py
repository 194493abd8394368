"""Run instructions for as long as the machine need not move and nothing is seen."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

from smtbisim.trusted.compiler.ir.positions import END, SIZE, START, At, Position, at_of, index, unbounded
from smtbisim.trusted.compiler.ir.program import Instruction, Op
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.python.native import Raised
from smtbisim.trusted.compiler.python.purity import PurityChecker
from smtbisim.trusted.compiler.tape import head as steering
from smtbisim.trusted.compiler.tape.analysis import TARGET, Analysis
from smtbisim.trusted.compiler.tape.evaluation import Draw, Operand, Values
from smtbisim.trusted.compiler.tape.frame import NOWHERE, Frame, Impossible, Slot, State
from smtbisim.trusted.compiler.tape.machine import Failure, Kind
from smtbisim.trusted.support.limits import consume

ONE = Fraction(1)
_ENDS = {"either end": (START, END), "the left end": (START,), "the right end": (END,)}


class Stop(NamedTuple):
    """A node of the machine, before it has a number. One from which the run does not go on has no `state`."""

    kind: Kind
    label: Any = None
    state: State | None = None


Outcomes = list[tuple[Stop | State, Fraction]]


class Execution:
    """The meaning of the instructions. `shapes` has the probabilities of each sample that was met, in order."""

    def __init__(self, analysis: Analysis, values: Values, purity: PurityChecker) -> None:
        self.analysis, self.values = analysis, values
        self.shapes: set[tuple[Fraction, ...]] = set()
        self._code = analysis.program.code
        self._operands = [[Operand(node, analysis.program, values, purity) for node in i.operands] for i in self._code]

    def advance(self, state: State) -> Outcomes:
        """Run as far as a stop, a sample, or the second head of a loop."""
        frame, heads = Frame(state, self.analysis), 0
        try:
            while True:
                consume(3)
                instruction, frame.asked = self._code[frame.at], 0
                if instruction.op is Op.LOOP and (heads := heads + 1) > 2:
                    return [(frame.frozen(), ONE)]
                if outcomes := self._execute(frame, instruction):
                    return outcomes
        except Draw as draw:
            return self._branches(frame, draw.slot, self.values.undrawn[~frame.data[draw.slot]])
        except steering.Move as move:
            stop = Stop(Kind.WRITE, (move.keep, move.trim), frame.frozen())
        except Impossible:
            stop = Stop(Kind.STUCK)
        except Unsupported as unsupported:
            stop = Stop(Kind.FAIL, Failure(instruction.place, unsupported.args[0], unsupported.args[1:]))
        except Raised as raised:
            stop = Stop(Kind.FAIL, Failure(instruction.place, f"the protocol raised {raised}", raised=True))
        return [(stop, ONE)]

    def assign(self, frame: Frame, name: str, value: int | At, instruction: Instruction) -> None:
        """Give a variable a value or a position."""
        frame.places.pop(name, None)
        frame.data.pop((NOWHERE, 0, name), None)
        if isinstance(value, At):
            frame.places[name] = value
        else:
            frame.data[NOWHERE, 0, name] = self.values.note(name, value, instruction.place)

    def _execute(self, frame: Frame, instruction: Instruction) -> Outcomes | None:
        values, operands, following = self.values, self._operands[frame.at], frame.at + 1
        stop: Stop | None = None
        match instruction.op:
            case Op.DO:
                for name, value in operands[0].effect(frame, instruction.writes):
                    self.assign(frame, name, value, instruction)
            case Op.UNLESS:
                following = following if operands[0].value(frame, bool) else instruction.jump
            case Op.JUMP:
                following = instruction.jump
            case Op.LOAD:
                if (slot := steering.entry(frame, *self._target(frame, instruction))) not in frame.data:
                    raise Impossible  # the entry was taken along, and its cell is read only with its mark
                if frame.data[slot] < 0:
                    raise Draw(slot)
                self.assign(frame, instruction.writes[0], frame.data[slot], instruction)
            case Op.STORE:
                target, number = self._target(frame, instruction), operands[1].value(frame, values.entry)
                slot = steering.entry(frame, *target)  # last, as the value may have to be fetched from elsewhere
                frame.data[slot] = values.note(slot[2], number, instruction.place)
                frame.copies.discard(slot)
            case Op.CLEAR:
                for name in instruction.writes:
                    frame.places.pop(name, None)
                    frame.data.pop((NOWHERE, 0, name), None)
            case Op.LOOP:
                live = self.analysis.live[frame.at]  # an index that an inner loop has computed once must not outlast it
                frame.places = {name: at for name, at in frame.places.items() if name in live}
                self._count_by_position(frame, instruction)
                steering.follow(frame)
                stop = Stop(Kind.TICK, instruction.place) if frame.at in self.analysis.precision.ticking else None
            case Op.SEEK:
                steering.seek(frame, _ENDS[operands[0].value(frame, str)])
            case Op.SAMPLE:
                distribution = operands[0].value(frame, values.distribution)
                self.shapes.add(tuple(sorted(probability for _, probability in distribution)))
                frame.at, frame.answers = following, []
                return self._branches(frame, (NOWHERE, 0, instruction.writes[0]), distribution)
            case Op.REVEAL:
                stop = Stop(Kind.SEE, operands[0].value(frame, values.observed))
                steering.settle(frame)
            case Op.CHOOSE:
                stop = Stop(Kind.CHOOSE, operands[0].value(frame, values.choices))
                steering.settle(frame)
            case Op.REPORT:
                allowed = operands[0].value(frame, lambda slots: tuple(map(values.observed, slots)))
                return [(Stop(Kind.REPORT, allowed), ONE)]
            case Op.END | Op.EXCLUDE:
                return [(Stop(Kind.END if instruction.op is Op.END else Kind.STUCK), ONE)]
        frame.places.pop(TARGET, None)
        frame.at, frame.answers = following, []
        return None if stop is None else [(stop._replace(state=frame.frozen()), ONE)]

    def _target(self, frame: Frame, instruction: Instruction) -> tuple[str, str]:
        """Return the variable that holds the index of an instruction, and its list."""
        target, n = self.analysis.targets[frame.at], Position(SIZE, steering.PositionDomain(frame))
        if target not in frame.places:
            given = self._operands[frame.at][0].value(frame, _as_index)
            try:
                frame.places[target] = at_of(index(given, n))
            except IndexError as error:
                raise Raised(f"IndexError: {error}") from None
            frame.answers, frame.asked = [], 0
        assert instruction.field is not None
        return target, instruction.field

    def _count_by_position(self, frame: Frame, loop: Instruction) -> None:
        for name in self.analysis.counters[frame.at]:
            number = frame.data.get((NOWHERE, 0, name), -1)
            if number >= 0 and type(self.values.objects[number]) is int:
                self.assign(frame, name, at_of(self.values.objects[number]), loop)
            elif name in frame.places and abs(frame.places[name].offset) > self.analysis.drift:
                raise unbounded()

    def _branches(self, frame: Frame, slot: Slot, distribution: Iterable[tuple[int, Fraction]]) -> Outcomes:
        outcomes: Outcomes = []
        for frame.data[slot], probability in distribution:
            consume(10)
            outcomes.append((frame.frozen(), probability))
        return outcomes


def _as_index(value: Any) -> Any:
    if type(value) is slice:
        raise Unsupported("a list of length n cannot be indexed with a `slice` object", "Write the slice out: `a[1:]`.")
    return value if type(value) is Position else operator.index(value)
