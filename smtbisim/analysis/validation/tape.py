"""Run a back end's tape machine on one concrete tape, with the coins and choices of a recorded run.

The back ends explore this machine for all tapes and coins at once. Here it takes one path, so a run costs the same
whatever the domains. Its steps are remembered as a graph, which later runs mostly find ready.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from smtbisim.analysis.interpreter.run import Chose, Ending, fixed
from smtbisim.analysis.validation.observations import Observations
from smtbisim.analysis.validation.recording import Pick, Recording
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.compiler.ir.program import Instruction, Op
from smtbisim.trusted.compiler.tape.analysis import Analysis, PrecisionRefined
from smtbisim.trusted.compiler.tape.evaluation import Values, merged
from smtbisim.trusted.compiler.tape.execution import ONE, Execution, Outcomes, Stop
from smtbisim.trusted.compiler.tape.exploration import beginnings
from smtbisim.trusted.compiler.tape.frame import Frame, Impossible, Letter, Slot, State
from smtbisim.trusted.compiler.tape.machine import Failure, Kind
from smtbisim.trusted.compiler.weighted.alignment import Aligned
from smtbisim.trusted.support.limits import enforce

_BETWEEN_LOOKS = 1_024
_STOP = -1
"""Stands for the number of a value, and ends the run."""


@dataclass
class Replay:
    """What the machine did. It has `seen` what Python would list, with `Ending.ENDED` last if it ended.

    It may have stopped short because of a `difference` in a sample or a choice, or of a `failure`.
    `uniforms` counts the calls of `uniform` that it passed, and `tested` numbers the one whose guess it tested.
    """

    seen: list[Any] = field(default_factory=list)
    samples: int = 0
    uniforms: int = 0
    tested: int | None = None
    difference: str | None = None
    failure: Failure | None = None


class _Stepwise(Execution):
    """Stops at each sample in place of branching, and at each gate of a `uniform`. It notes the branches `taken`."""

    taken: set[tuple[int, bool]]

    def _execute(self, frame: Frame, instruction: Instruction) -> Outcomes | None:
        at = frame.at
        outcomes = super()._execute(frame, instruction)
        if outcomes or instruction.op is not Op.UNLESS:
            return outcomes
        holds = frame.at == at + 1
        self.taken.add((at, holds))
        for claim in self.analysis.program.uniformities:
            if at in claim.gates:
                called, tested = at == claim.gates[0], at == claim.gates[-1] and holds
                return [(Stop(Kind.REPORT, (called, tested), frame.frozen()), ONE)]
        return None

    def _branches(self, frame: Frame, slot: Slot, distribution: Iterable[tuple[int, Fraction]]) -> Outcomes:
        return [(Stop(Kind.CHANCE, (slot, distribution), frame.frozen()), ONE)]


class _StepwiseAligned(_Stepwise, Aligned):
    """The same for the linear back end."""


@dataclass(eq=False, slots=True)
class _Node:
    """A stop of the machine. `targets` has those that have followed it, by the letter read or the value picked.

    `confirmed` stands for the last sample or choice of Python's that was found to be this one.
    """

    kind: Kind
    label: Any
    state: State | None
    targets: dict[Hashable, _Node] = field(default_factory=dict)
    confirmed: Hashable = None


class TapeMachine:
    """The machine of one back end, with the habits that this has learnt."""

    def __init__(self, views: Observations) -> None:
        self._protocol = protocol = views.protocol
        self._linear = linear = views.back_end == "linear"
        self._analysis, self._values = Analysis(protocol.program.behaviour(), linear), Values(protocol.purity)
        self._analysis.precision = deepcopy(views.precision)
        self._execution = (_StepwiseAligned if linear else _Stepwise)(self._analysis, self._values, protocol.purity)
        self._execution.taken = set()
        self._of_integers: dict[int, int] = {}
        self._sizes: set[int] = set()
        self._forget()

    @property
    def taken(self) -> set[tuple[int, bool]]:
        """Each `UNLESS` that has been executed, with whether its condition held."""
        return self._execution.taken

    def thresholds(self) -> set[int]:
        """Return the distances that the program has compared n or a position with, and the modulus of positions."""
        return {*self._sizes, *self._analysis.precision.reach.values(), self._analysis.precision.modulus}

    def run(self, word: Word, recording: Recording) -> Replay:
        """Run on an input, until it takes a coin or a choice that was not recorded, or shows more than was."""
        while True:
            with suppress(PrecisionRefined):
                return self._run(word, recording)
            self._forget()

    def _forget(self) -> None:
        self._nodes: dict[State, _Node] = {}
        self._beginnings: list[Any] = beginnings(self._protocol.inputs, self._analysis, self._values)

    def _run(self, word: Word, recording: Recording) -> Replay:
        replay, samples, choices = Replay(), iter(recording.samples), iter(recording.choices)
        tape: list[Letter] = [self._beginnings[letter] for letter in word[1:]]
        heading, reading, writing = 1, 0, 0
        node = self._node(self._beginnings[word[0]])
        silent_steps, checkpoint = 0, None
        while len(replay.seen) <= len(recording.seen) + 2:
            key: Hashable = None
            silent_steps += 1
            if node.kind is Kind.READ:
                key = tape[reading] if 0 <= reading < len(tape) else None
                reading += heading
            elif node.kind is Kind.WRITE:
                for letter in node.label[0]:
                    tape[writing] = letter
                    writing += heading
            elif node.kind is Kind.TURN:
                heading = -heading
                reading = writing = 0 if heading > 0 else len(tape) - 1
            elif node.kind is not Kind.TICK:
                silent_steps, checkpoint = 0, None
                if (key := self._event(node, replay, samples, choices)) == _STOP:
                    break
            if silent_steps % _BETWEEN_LOOKS == _BETWEEN_LOOKS - 1:
                enforce()
            if checkpoint and checkpoint[0] is node and checkpoint[1:] == (reading, writing, tape):
                break  # it hangs
            if silent_steps >= 64 and silent_steps.bit_count() == 1:  # Brent's search for a cycle
                checkpoint = node, reading, writing, tape.copy()
            node = node.targets.get(key) or self._follow(node, key)
        return replay

    def _event(self, node: _Node, replay: Replay, samples: Iterator[Pick], choices: Iterator[Pick]) -> int | None:
        """Take note of what is no mere move. Return the number of the value that is picked, or `_STOP`."""
        if node.kind is Kind.SEE:
            replay.seen.append(node.label)
            return None
        if node.kind is Kind.REPORT:
            called, tested = node.label
            replay.uniforms += called
            if tested:
                replay.tested = replay.uniforms - 1
            return None
        if node.kind is Kind.CHANCE:
            replay.samples += 1
            return self._picked(node, next(samples, None), replay)
        if node.kind is Kind.CHOOSE:
            number = self._picked(node, next(choices, None), replay)
            if number != _STOP:
                replay.seen.append(Chose(fixed(self._values.objects[number])))
            return number
        if node.kind is Kind.END:
            replay.seen.append(Ending.ENDED)
        elif node.kind is Kind.FAIL:
            replay.failure = node.label
        else:
            replay.difference = "whether the run can go on"
        return _STOP

    def _picked(self, node: _Node, pick: Pick | None, replay: Replay) -> int:
        """Return the number of the value that Python picked, if it picked from what the machine does, or `_STOP`."""
        if pick is None:
            return _STOP
        numbers, weights = self._numbers(pick.values), pick.probabilities
        is_uniform = weights is None or weights.count(weights[0]) == len(weights)
        offered = numbers, None if is_uniform else weights
        if node.confirmed != offered:
            if weights is None and sorted(numbers) != sorted(node.label):
                replay.difference = "the values of a `choose`"
                return _STOP
            if weights is not None and merged(zip(numbers, weights)) != node.label[1]:
                replay.difference = "the distribution of a `sample`"
                return _STOP
            node.confirmed = offered
        return numbers[pick.index]

    def _numbers(self, values: Sequence[Any]) -> tuple[int, ...]:
        numbers = []
        for value in values:
            if type(value) is not int:
                numbers.append(self._values.number(value))
                continue
            if value not in self._of_integers:
                self._of_integers[value] = self._values.number(value)
            numbers.append(self._of_integers[value])
        return tuple(numbers)

    def _follow(self, node: _Node, key: Any) -> _Node:
        """Compute the stop that comes after another, on a letter or a value."""
        assert node.state is not None
        if node.kind is Kind.WRITE and node.label[1]:
            target = _Node(node.label[1], None, node.state)
        elif node.kind in (Kind.READ, Kind.TURN, Kind.CHANCE, Kind.CHOOSE):
            target = self._changed(node, Frame(node.state, self._analysis), key)
        else:
            target = self._node(node.state)
        node.targets[key] = target
        return target

    def _changed(self, node: _Node, frame: Frame, key: Any) -> _Node:
        if node.kind is Kind.TURN:
            frame.turn(0)
            return _Node(Kind.READ, None, frame.frozen())
        if node.kind is Kind.CHANCE:
            frame.data[node.label[0]] = key
        elif node.kind is Kind.CHOOSE:
            instruction = self._analysis.program.code[frame.at - 1]
            self._execution.assign(frame, instruction.writes[0], key, instruction)
        else:
            try:
                frame.read(key)
            except Impossible:
                return _Node(Kind.STUCK, None, None)
        return self._node(frame.frozen())

    def _node(self, state: State) -> _Node:
        """Return the stop that the machine comes to from a state."""
        if state not in self._nodes:
            ((stop, _),) = self._execution.advance(state)
            self._nodes[state] = _Node(Kind.TICK, None, stop) if isinstance(stop, State) else self._stopped(stop)
            if type(state.size.high) is int:
                self._sizes.add(state.size.high)
        return self._nodes[state]

    def _stopped(self, stop: Stop) -> _Node:
        kind, label, state = stop
        if self._linear and kind in (Kind.SEE, Kind.CHOOSE):
            label = label[-1]  # after the cell and the phase
        if kind is Kind.SEE:
            return _Node(kind, fixed(self._values.objects[label]), state)
        if kind is Kind.CHOOSE:
            return _Node(kind, [value for _, value in label], state)
        if kind is Kind.READ:  # the linear back end asks for an entry, though it was given the whole cell
            return _Node(Kind.STUCK, None, None)
        if kind is not Kind.WRITE:
            return _Node(kind, label, state)
        assert state is not None
        (keep, trim), frame = label, Frame(state, self._analysis)
        written, turning = frame.write_behind(keep, trim)
        then = None if trim else Kind.TURN if turning else Kind.READ
        return _Node(kind, (written, then), frame.frozen())
