"""The meaning of each instruction on a state of the tape machine.

`Execution.advance` runs instructions until something happens that is not local to the state: the head must move, a
value is drawn, or the observer sees something. An instruction does all that can be interrupted before it changes a
variable or an entry, so it is safe to try it again after a move or a draw.
"""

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
from smtbisim.trusted.compiler.tape import head
from smtbisim.trusted.compiler.tape.analysis import TARGET, Analysis
from smtbisim.trusted.compiler.tape.frame import NAME, NOWHERE, Frame, Impossible, Slot, State
from smtbisim.trusted.compiler.tape.machine import Failure, Kind
from smtbisim.trusted.compiler.tape.operands import Draw, Operand
from smtbisim.trusted.compiler.tape.values import Values
from smtbisim.trusted.support.limits import consume

ONE = Fraction(1)
_ENDS = {"either end": (START, END), "the left end": (START,), "the right end": (END,)}
_LOOP_HEADS_AT_A_TIME = 2
"""`advance` returns after so many heads of loops, so that its caller can notice a cycle."""


class Stop(NamedTuple):
    """A node of the machine, before it has a number. `state` is where the run goes on, or `None` if it does not."""

    kind: Kind
    label: Any = None
    state: State | None = None


Outcomes = list[tuple[Stop | State, Fraction]]
"""Where a run comes next, with the probabilities. From a plain `State` it goes on silently."""


class Execution:
    """Runs the instructions of one program. `shapes` has the sorted probabilities of each `sample` met so far."""

    def __init__(self, analysis: Analysis, values: Values, purity: PurityChecker) -> None:
        self.analysis, self.values = analysis, values
        self.shapes: set[tuple[Fraction, ...]] = set()
        self._code = analysis.program.code
        self._operands = [[Operand(node, analysis.program, values, purity) for node in i.operands] for i in self._code]

    def advance(self, state: State) -> Outcomes:
        """Run from a state as far as a stop or a draw, but through no more than a few heads of loops.

        An error becomes a `FAIL` stop and is not raised, since it may be that no input leads to this state.
        """
        frame = Frame(state, self.analysis)
        loop_heads = 0
        try:
            while True:
                consume(3)
                instruction = self._code[frame.at]
                frame.asked = 0
                if instruction.op is Op.LOOP:
                    if loop_heads == _LOOP_HEADS_AT_A_TIME:
                        return [(frame.frozen(), ONE)]
                    loop_heads += 1
                if outcomes := self._execute(frame, instruction):
                    return outcomes
        except Draw as draw:
            return self._branches(frame, draw.slot, self.values.outcomes(frame.data[draw.slot]))
        except head.Move as move:
            stop = Stop(Kind.WRITE, (move.keep, move.trim), frame.frozen())
        except Impossible:
            stop = Stop(Kind.STUCK)
        except Unsupported as unsupported:
            stop = Stop(Kind.FAIL, Failure(instruction.place, unsupported.args[0], unsupported.args[1:]))
        except Raised as raised:
            stop = Stop(Kind.FAIL, Failure(instruction.place, f"the protocol raised {raised}", raised=True))
        return [(stop, ONE)]

    def assign(self, frame: Frame, name: str, value: int | At, instruction: Instruction) -> None:
        """Give a variable a position, or the value with this number."""
        frame.positions.pop(name, None)
        frame.data.pop((NOWHERE, 0, name), None)
        if isinstance(value, At):
            frame.positions[name] = value
        else:
            frame.data[NOWHERE, 0, name] = self.values.record(name, value, instruction.place)

    def _execute(self, frame: Frame, instruction: Instruction) -> Outcomes | None:
        """Execute one instruction. Return its outcomes if the run stops or branches there, and otherwise `None`."""
        values, operands = self.values, self._operands[frame.at]
        following = frame.at + 1
        stop: Stop | None = None
        match instruction.op:
            case Op.DO:
                for name, value in operands[0].execute(frame, instruction.writes):
                    self.assign(frame, name, value, instruction)
            case Op.UNLESS:
                if not operands[0].evaluate(frame, bool):
                    following = instruction.jump
            case Op.JUMP:
                following = instruction.jump
            case Op.LOAD:
                slot = head.reach_entry(frame, *self._target(frame, instruction))
                if slot not in frame.data:
                    # The entry was taken off this cell to be carried along. On a real tape the cell has the mark that
                    # brings it back, but the exploration also tries letters in orders that no tape has.
                    raise Impossible
                if frame.data[slot] < 0:
                    raise Draw(slot)
                self.assign(frame, instruction.writes[0], frame.data[slot], instruction)
            case Op.STORE:
                target = self._target(frame, instruction)
                number = operands[1].evaluate(frame, values.entry)
                slot = head.reach_entry(frame, *target)  # last, as computing the value may take the head elsewhere
                frame.data[slot] = values.record(slot[NAME], number, instruction.place)
                frame.copies.discard(slot)
            case Op.CLEAR:
                for name in instruction.writes:
                    frame.positions.pop(name, None)
                    frame.data.pop((NOWHERE, 0, name), None)
            case Op.LOOP:
                # An inner loop has computed its invariant indexes once. It must compute them anew in the next round.
                live = self.analysis.live[frame.at]
                frame.positions = {name: at for name, at in frame.positions.items() if name in live}
                self._make_counters_positions(frame, instruction)
                head.follow_counters(frame)
                if frame.at in self.analysis.precision.ticking:
                    stop = Stop(Kind.TICK, instruction.place)
            case Op.SEEK:
                head.seek_end(frame, _ENDS[operands[0].evaluate(frame, str)])
            case Op.SAMPLE:
                distribution = operands[0].evaluate(frame, values.distribution)
                self.shapes.add(tuple(sorted(probability for _, probability in distribution)))
                frame.go_to(following)
                return self._branches(frame, (NOWHERE, 0, instruction.writes[0]), distribution)
            case Op.REVEAL:
                stop = Stop(Kind.SEE, operands[0].evaluate(frame, values.observed))
                head.park(frame)
            case Op.CHOOSE:
                stop = Stop(Kind.CHOOSE, operands[0].evaluate(frame, values.choices))
                head.park(frame)
            case Op.REPORT:
                allowed = operands[0].evaluate(frame, lambda slots: tuple(map(values.observed, slots)))
                return [(Stop(Kind.REPORT, allowed), ONE)]
            case Op.END:
                return [(Stop(Kind.END), ONE)]
            case Op.EXCLUDE:
                return [(Stop(Kind.STUCK), ONE)]
        frame.positions.pop(TARGET, None)
        frame.go_to(following)
        if stop is None:
            return None
        return [(stop._replace(state=frame.frozen()), ONE)]

    def _target(self, frame: Frame, instruction: Instruction) -> tuple[str, str]:
        """Return the variable that holds the index of a `LOAD` or `STORE`, and the list.

        The first attempt computes the index, counts a negative one from the end, and checks its range.
        """
        target = self.analysis.targets[frame.at]
        if target not in frame.positions:
            given = self._operands[frame.at][0].evaluate(frame, _as_index)
            try:
                frame.positions[target] = at_of(index(given, Position(SIZE, head.PositionDomain(frame))))
            except IndexError as error:
                raise Raised(f"IndexError: {error}") from None
            # Later attempts skip this part, and so do not ask its questions.
            frame.answers, frame.asked = [], 0
        assert instruction.field is not None
        return target, instruction.field

    def _make_counters_positions(self, frame: Frame, loop: Instruction) -> None:
        """Turn each counter that is still a plain integer into a position, and reject one that runs away."""
        for name in self.analysis.counters[frame.at]:
            number = frame.data.get((NOWHERE, 0, name))
            if number is not None and number >= 0 and type(self.values.objects[number]) is int:
                self.assign(frame, name, at_of(self.values.objects[number]), loop)
            elif name in frame.positions and abs(frame.positions[name].offset) > self.analysis.max_offset:
                raise unbounded()

    def _branches(self, frame: Frame, slot: Slot, distribution: Iterable[tuple[int, Fraction]]) -> Outcomes:
        """Return one state for each value that can be drawn into a slot."""
        outcomes: Outcomes = []
        for number, probability in distribution:
            consume(10)
            frame.data[slot] = number
            outcomes.append((frame.frozen(), probability))
        return outcomes


def _as_index(value: Any) -> Any:
    if type(value) is slice:
        raise Unsupported("a list of length n cannot be indexed with a `slice` object", "Write the slice out: `a[1:]`.")
    return value if type(value) is Position else operator.index(value)
