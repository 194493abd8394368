"""Run a back end's tape machine on one concrete tape, with the samples and choices of a recorded run.

The back ends explore this machine for all tapes and samples at once. Here it takes a single path, so a run costs the
same however large the domains are. Its steps are memoised in a graph, so later runs mostly follow existing edges.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from smtbisim.analysis.interpreter.run import Chose, Ending, hashable_copy
from smtbisim.analysis.validation.observations import Observations
from smtbisim.analysis.validation.recording import Pick, Recording
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.compiler.ir.program import Instruction, Op
from smtbisim.trusted.compiler.tape.analysis import Analysis, PrecisionRefined
from smtbisim.trusted.compiler.tape.execution import ONE, Execution, Outcomes, Stop
from smtbisim.trusted.compiler.tape.exploration import initial_letters_and_states
from smtbisim.trusted.compiler.tape.frame import Frame, Impossible, Letter, Slot, State
from smtbisim.trusted.compiler.tape.machine import Failure, Kind
from smtbisim.trusted.compiler.tape.values import Values, merge_outcomes
from smtbisim.trusted.compiler.weighted.alignment import AlignedExecution
from smtbisim.trusted.support.limits import enforce

_STEPS_PER_LIMIT_CHECK = 1_024
_FIRST_CHECKPOINT = 64
"""The search for a cycle starts after so many silent steps. A checkpoint copies the tape, and most runs need none."""
_STOP = -1
"""Returned in place of the number of a value, to end the run."""
_READ, _WRITE, _TURN, _TICK = Kind.READ, Kind.WRITE, Kind.TURN, Kind.TICK  # looking up a member of an Enum is slow


@dataclass
class MachineRun:
    """What the machine did in one run.

    Attributes:
        trace: Its observations, as the interpreter would record them, and `Ending.ENDED` last if it ended.
        samples: The number of samples that it asked for.
        uniforms: The number of calls of `uniform` that it came to.
        tested: The index of the one among those whose guess it tested.
        difference: What made it stop early, if it could not follow the recording.
        failure: The exception or the unsupported construct that made it stop early.
    """

    trace: list[Any] = field(default_factory=list)
    samples: int = 0
    uniforms: int = 0
    tested: int | None = None
    difference: str | None = None
    failure: Failure | None = None


class _Stepwise(Execution):
    """An execution that stops at each sample instead of branching, and at each gate of a `uniform`.

    `taken` collects the address of each `UNLESS` that it executes, together with whether the condition held.
    """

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
                called = at == claim.gates[0]
                tested = at == claim.gates[-1] and holds
                return [(Stop(Kind.REPORT, (called, tested), frame.frozen()), ONE)]
        return None

    def _branches(self, frame: Frame, slot: Slot, distribution: Iterable[tuple[int, Fraction]]) -> Outcomes:
        return [(Stop(Kind.CHANCE, (slot, distribution), frame.frozen()), ONE)]


class _StepwiseAligned(_Stepwise, AlignedExecution):
    """The same for the linear back end."""


@dataclass(eq=False, slots=True)
class _Node:
    """A point at which the machine stops. The `label` depends on the kind.

    - `WRITE`: the letters to write, and the kind of node that comes next, or `None` if the machine just goes on.
    - `CHANCE`: the slot that gets the sample, and its distribution.
    - `SEE`: the observation. `CHOOSE`: the numbers of the options. `FAIL`: the `Failure`.
    - `REPORT`, at a gate: whether a `uniform` is called here, and whether its guess is tested.

    `targets` has the successors that are known, by the letter read or the value picked. `confirmed` caches the last
    distribution or options of Python's that were found equal to this node's.
    """

    kind: Kind
    label: Any
    state: State | None
    targets: dict[Hashable, _Node] = field(default_factory=dict)
    confirmed: Hashable = None


class TapeMachine:
    """The tape machine of one back end. It starts with the precision that the back end ended with."""

    def __init__(self, back_end: Observations) -> None:
        protocol = back_end.protocol
        self._inputs = protocol.inputs
        self._linear = back_end.back_end == "linear"
        self._analysis = Analysis(protocol.program.behaviour(), self._linear)
        self._analysis.precision = deepcopy(back_end.precision)
        self._values = Values(protocol.purity)
        execution_class = _StepwiseAligned if self._linear else _Stepwise
        self._execution = execution_class(self._analysis, self._values, protocol.purity)
        self._execution.taken = set()
        self._numbers_of_integers: dict[int, int] = {}
        self._size_bounds: set[int] = set()
        self._clear_graph()

    @property
    def taken(self) -> set[tuple[int, bool]]:
        """The address of each `UNLESS` that has been executed, with whether its condition held."""
        return self._execution.taken

    def thresholds(self) -> set[int]:
        """Return the distances that the program has compared n or a position with, and the modulus of positions."""
        precision = self._analysis.precision
        return {*self._size_bounds, *precision.reach.values(), precision.modulus}

    def run(self, word: Word, recording: Recording) -> MachineRun:
        """Run on an input word, until the machine ends, hangs, or goes beyond what was recorded."""
        while True:
            try:
                return self._run(word, recording)
            except PrecisionRefined:  # the states in the graph belong to the old precision
                self._clear_graph()

    def _clear_graph(self) -> None:
        self._nodes: dict[State, _Node] = {}
        self._beginnings: list[Any] = initial_letters_and_states(self._inputs, self._analysis, self._values)

    def _run(self, word: Word, recording: Recording) -> MachineRun:
        run = MachineRun()
        samples = iter(recording.samples)
        choices = iter(recording.choices)
        longest = len(recording.seen) + 2  # the machine may also show the result of a guess, and its end
        tape: list[Letter] = [self._beginnings[letter] for letter in word[1:]]
        heading = 1
        reading = writing = 0  # the machine holds a window of cells, so it reads ahead of where it writes
        node = self._node(self._beginnings[word[0]])
        # Brent's algorithm detects a run that hangs: it compares with a checkpoint, taken at doubling intervals.
        silent_steps = 0
        next_checkpoint = _FIRST_CHECKPOINT
        checkpoint_node = checkpoint = None
        while True:
            key: Hashable = None
            kind = node.kind
            silent_steps += 1
            if kind is _READ:
                key = tape[reading] if 0 <= reading < len(tape) else None
                reading += heading
            elif kind is _WRITE:
                letters, _ = node.label
                for letter in letters:
                    tape[writing] = letter
                    writing += heading
            elif kind is _TURN:
                heading = -heading
                reading = writing = 0 if heading > 0 else len(tape) - 1
            elif kind is not _TICK:
                silent_steps = 0
                next_checkpoint = _FIRST_CHECKPOINT
                checkpoint_node = None
                key = self._event(node, run, samples, choices)
                if key == _STOP:
                    return run
            if node is checkpoint_node and checkpoint == (reading, writing, tape):
                return run
            if silent_steps == next_checkpoint:
                next_checkpoint *= 2
                checkpoint_node = node
                checkpoint = reading, writing, tape.copy()
            if silent_steps % _STEPS_PER_LIMIT_CHECK == _STEPS_PER_LIMIT_CHECK - 1:
                enforce()
            node = node.targets.get(key) or self._follow(node, key)
            if len(run.trace) > longest:
                return run

    def _event(self, node: _Node, run: MachineRun, samples: Iterator[Pick], choices: Iterator[Pick]) -> int | None:
        """Record a step that is no movement of the head. Return the number of the value picked, if any, or `_STOP`."""
        if node.kind is Kind.SEE:
            run.trace.append(node.label)
            return None
        if node.kind is Kind.CHANCE:
            run.samples += 1
            return self._picked(node, next(samples, None), run)
        if node.kind is Kind.REPORT:
            called, tested = node.label
            if called:
                run.uniforms += 1
            if tested:
                run.tested = run.uniforms - 1
            return None
        if node.kind is Kind.CHOOSE:
            number = self._picked(node, next(choices, None), run)
            if number != _STOP:
                run.trace.append(Chose(hashable_copy(self._values.objects[number])))
            return number
        if node.kind is Kind.END:
            run.trace.append(Ending.ENDED)
        elif node.kind is Kind.FAIL:
            run.failure = node.label
        else:
            run.difference = "whether the run can go on"
        return _STOP

    def _picked(self, node: _Node, pick: Pick | None, run: MachineRun) -> int:
        """Return the number of the value that Python picked here.

        Return `_STOP` if the recording has no more picks, or if Python and the machine pick from different values.
        """
        if pick is None:
            return _STOP
        numbers = self._numbers(pick.values)
        weights = pick.probabilities
        is_uniform = weights is None or weights.count(weights[0]) == len(weights)
        offered = numbers, None if is_uniform else weights  # comparing fractions is slow, so avoid it where possible
        if node.confirmed != offered:
            if weights is None:
                if sorted(numbers) != sorted(node.label):
                    run.difference = "the values of a `choose`"
                    return _STOP
            else:
                _, distribution = node.label
                if merge_outcomes(zip(numbers, weights)) != distribution:
                    run.difference = "the distribution of a `sample`"
                    return _STOP
            node.confirmed = offered
        return numbers[pick.index]

    def _numbers(self, values: Sequence[Any]) -> tuple[int, ...]:
        """Return the numbers that the machine has for some values. Those of integers are cached, for speed."""
        numbers = []
        for value in values:
            if type(value) is not int:
                numbers.append(self._values.number(value))
                continue
            if value not in self._numbers_of_integers:
                self._numbers_of_integers[value] = self._values.number(value)
            numbers.append(self._numbers_of_integers[value])
        return tuple(numbers)

    def _follow(self, node: _Node, key: Any) -> _Node:
        """Compute the successor of a node, on the letter read or the value picked, and add the edge to the graph."""
        assert node.state is not None
        if node.kind is Kind.WRITE:
            _, then = node.label
            target = self._node(node.state) if then is None else _Node(then, None, node.state)
        elif node.kind in (Kind.READ, Kind.TURN, Kind.CHANCE, Kind.CHOOSE):
            target = self._apply(node, Frame(node.state, self._analysis), key)
        else:
            target = self._node(node.state)
        node.targets[key] = target
        return target

    def _apply(self, node: _Node, frame: Frame, key: Any) -> _Node:
        """Make the turn of a node, or store the value or the letter that it gets, and return the next node."""
        if node.kind is Kind.TURN:
            frame.turn(0)
            return _Node(Kind.READ, None, frame.frozen())
        if node.kind is Kind.CHANCE:
            slot, _ = node.label
            frame.data[slot] = key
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
        """Return the next node at which the machine stops, from a state."""
        if state not in self._nodes:
            ((stop, _),) = self._execution.advance(state)
            self._nodes[state] = _Node(Kind.TICK, None, stop) if isinstance(stop, State) else self._stopped(stop)
            if type(state.size.high) is int:
                self._size_bounds.add(state.size.high)
        return self._nodes[state]

    def _stopped(self, stop: Stop) -> _Node:
        kind, label, state = stop
        if self._linear and kind in (Kind.SEE, Kind.CHOOSE):
            _cell, _phase, label = label
        if kind is Kind.SEE:
            return _Node(kind, hashable_copy(self._values.objects[label]), state)
        if kind is Kind.CHOOSE:
            return _Node(kind, [value for _, value in label], state)
        if kind is Kind.READ:  # the linear back end asks for an entry, though it was given the whole cell
            return _Node(Kind.STUCK, None, None)
        if kind is not Kind.WRITE:
            return _Node(kind, label, state)
        assert state is not None
        keep, trim = label
        frame = Frame(state, self._analysis)
        written, turning = frame.write_behind(keep, trim)
        then = None
        if not trim:
            then = Kind.TURN if turning else Kind.READ
        return _Node(kind, (written, then), frame.frozen())
