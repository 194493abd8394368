"""`compile_weighted`: all passes of a program at once, as one weighted automaton.

The automaton reads an input word, and its output for each letter is all that is observed at that cell: at the left end
for the header, then at each position, and at the right end for `CLOSING`. The weight of a word with its outputs is the
probability of those outputs, given the choices in them.

It is built by composing the automata of the passes, one after another, until every run has stopped. A pass leaves the
state in which the next begins in a cell at an end, so the composition joins each run only to its own continuation.
Passes alternate in direction, so the automaton of all passes so far is reversed after each. It is lumped before and
after that, which merges the states with the same future and those with the same past.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from math import gcd, inf
from typing import Any, NamedTuple

from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.weighted import CLOSING, FIRST, LAST, WeightedAutomaton
from smtbisim.trusted.compiler.ir.inputs import InputWords
from smtbisim.trusted.compiler.ir.program import Program
from smtbisim.trusted.compiler.python.purity import PurityChecker
from smtbisim.trusted.compiler.tape.analysis import Analysis, Precision, PrecisionRefined
from smtbisim.trusted.compiler.tape.exploration import initial_letters_and_states
from smtbisim.trusted.compiler.tape.frame import Letter, State
from smtbisim.trusted.compiler.tape.machine import Failure, Kind
from smtbisim.trusted.compiler.tape.names import action_name, make_unique
from smtbisim.trusted.compiler.tape.values import Values
from smtbisim.trusted.compiler.weighted.alignment import PHASE, AlignedExecution, NotLinear
from smtbisim.trusted.compiler.weighted.commands import (
    ABSENT,
    CONTROL,
    FIRST_INNER,
    MARKS,
    NOTHING,
    Command,
    Entries,
    Rows,
    compose,
    reverse,
    sort_states,
    trim_and_lump,
)
from smtbisim.trusted.compiler.weighted.passes import FINISHED, NO_TAG, Pass, PassContext, Stopped
from smtbisim.trusted.support.errors import Place
from smtbisim.trusted.support.limits import check_size, consume, fuel_used

_HEADER = "#header"
"""The entry of the left end that holds the header of the input word."""
_PATIENCE = 4
"""Passes that repeat may still end, as when the last rounds of a loop wrap around. After the first repetition they may
go on until the fuel used is this many times what it was then."""

Output = tuple[tuple[int, str], ...]
"""What is observed at one cell: the names of actions, in order, each after its phase."""


@dataclass(frozen=True)
class WeightedProtocol:
    """The weighted automaton of a protocol, and what its outputs stand for.

    Attributes:
        automaton: It reads the letters of `InputWords`, and outputs numbers.
        outputs: The output for each number. One has several numbers if its choices can be made among different options.
        events: For the name of each action, its kind and the value that is observed.
        places: For each phase and action, a line of the protocol at which that can be observed.
        precision: That with which the automaton was built.
    """

    automaton: WeightedAutomaton
    outputs: Sequence[Output]
    events: Mapping[str, tuple[Kind, Any]]
    places: Mapping[tuple[int, str], Place]
    precision: Precision


class RunFails(Exception):
    """Some run fails on this input word, which satisfies the assumptions."""

    def __init__(self, word: Word, failure: Failure) -> None:
        self.word, self.failure = word, failure


class _Label(NamedTuple):
    """An input letter, with the events at its cell as they are in a `Command`."""

    letter: int
    events: tuple[tuple[int, int], ...]


def compile_weighted(program: Program, purity: PurityChecker, assumed: Dfa) -> WeightedProtocol:
    """Return the weighted automaton of a program. It is right on the inputs that `assumed` accepts.

    Raise `NotLinear` if the program has no such automaton, and `RunFails` if a run on one of those inputs fails.
    """
    execution = AlignedExecution(Analysis(program, linear=True), Values(purity), purity)
    while True:
        with suppress(PrecisionRefined):
            context = PassContext(execution)
            composition = _Composition(context)
            composition.add_all_passes()
            rows, labels = composition.over_inputs()
            return _finish(context, rows, _without_failures(context, rows, labels, assumed), composition.unit)


class _Composition:
    """The automaton of the passes so far. It reads in the direction of the next pass.

    Each of its weights must be multiplied by `unit`.
    """

    def __init__(self, context: PassContext) -> None:
        self._context, self._commands, self._analysis = context, context.commands, context.execution.analysis
        self._heading = 1
        self.unit = Fraction(1)
        program = self._analysis.program
        self._input_cells: dict[int, dict[str, Any]] = {}  # the entries for each input letter but the headers
        starts = {}
        for letter, beginning in enumerate(
            initial_letters_and_states(InputWords(program), self._analysis, context.execution.values)
        ):
            if isinstance(beginning, Letter):
                self._input_cells[letter] = {**dict(beginning.entries), MARKS: beginning.marks}
            else:
                starts[letter] = beginning._replace(read_tag=NO_TAG, write_tag=NO_TAG)
        # Before any pass, the header selects the state in which the first begins, and all other lists are empty.
        self._rows: Rows = [{}, {}, {}]
        for letter, start in starts.items():
            begin = Command(guards=((_HEADER, letter),), puts=((CONTROL, context.start_number(start)),))
            self._rows[FIRST][self._commands.number(begin), FIRST_INNER] = 1
        empty = tuple((field, ABSENT) for field in sorted(program.fields) if field not in self._input_cells[0])
        self._rows[FIRST_INNER] = {(self._commands.number(Command(puts=empty)), FIRST_INNER): 1, (NOTHING, LAST): 1}

    def add_all_passes(self) -> None:
        """Add passes until every run has stopped. Raise `NotLinear` if that does not seem to happen."""
        history: list[set[State]] = []  # the states in which each pass has begun
        fuel_at_first = fuel_used()
        budget = inf
        while True:
            starts = self._controls(command for command, _ in self._rows[FIRST])
            if all(start == FINISHED for start in starts.values()):
                return
            running = {_without_phase(start) for start in starts.values() if isinstance(start, State)}
            loop = self._repeating_loop(history, running)
            if loop is not None:
                used = fuel_used() - fuel_at_first
                budget = min(budget, _PATIENCE * used)
                if used > budget or self._has_inner_loop_over_positions(loop):
                    place = self._analysis.program.code[loop].place
                    raise NotLinear(place, "a loop can go over the lists again and again")
            history.append(running)
            self._add_pass(starts)

    def over_inputs(self) -> tuple[Rows, list[_Label]]:
        """Return the automaton that reads input letters from the left, and what the numbers on its edges stand for.

        An edge with a command becomes one edge for each input letter that satisfies the command's guards.
        """
        whole = self._rows if self._heading > 0 else trim_and_lump(reverse(self._rows))
        numbers: dict[tuple[int, Any], int] = {}
        satisfying: dict[Entries, list[int]] = {}
        rows: Rows = [defaultdict(int) for _ in whole]
        size = 0
        for source, row in enumerate(whole):
            for (command, target), weight in row.items():
                guards, _, events = self._commands.listed[command]
                if target == LAST:
                    letters = [CLOSING]
                elif source == FIRST:
                    letters = [dict(guards)[_HEADER]]
                else:
                    if guards not in satisfying:
                        satisfying[guards] = [k for k, cell in self._input_cells.items() if cell.items() >= set(guards)]
                    letters = satisfying[guards]
                for letter in letters:
                    rows[source][numbers.setdefault((letter, events), len(numbers)), target] += weight
            consume(2 * len(rows[source]))
            size += len(rows[source])
            check_size(size)
        return trim_and_lump(rows), [_Label(*label) for label in numbers]

    def _controls(self, commands: Iterable[int]) -> dict[int, State | Stopped]:
        """Return the states that these commands put into `CONTROL`, by their numbers."""
        starts = list(self._context.starts)
        numbers = {dict(self._commands.listed[command].puts)[CONTROL] for command in commands}
        return {number: starts[number] for number in sorted(numbers)}

    def _repeating_loop(self, history: list[set[State]], running: set[State]) -> int | None:
        """If all states in which an earlier pass began are back, return the first loop around any state since then."""
        for number, earlier in enumerate(history):
            if earlier and earlier <= running:
                since = set.union(*history[number:])
                return min(loop for state in since for loop in self._analysis.loops[state.at])
        return None

    def _has_inner_loop_over_positions(self, loop: int) -> bool:
        counters = self._analysis.counters
        return any(counters[inner] for inner in counters if loop in self._analysis.loops[inner][:-1])

    def _add_pass(self, starts: Mapping[int, State | Stopped]) -> None:
        rows, scale = self._build_pass(starts)
        ends = self._controls({command for row in rows for command, target in row if target == LAST})
        fields = {CONTROL, *self._live_fields(ends.values())}
        whole = trim_and_lump(compose(self._rows, rows, self._commands, fields))
        self._rows = trim_and_lump(reverse(whole))
        self._heading = -self._heading
        self.unit /= scale

    def _build_pass(self, starts: Mapping[int, State | Stopped]) -> tuple[Rows, int]:
        """Build the next pass, and again if the precision is refined.

        A pass begins at an end of the tape with all anchors ahead, where only the modulus bears on what a state means.
        So the earlier passes stay valid unless that changes.
        """
        modulus = self._analysis.precision.modulus
        arriving = self._arriving_values(self._live_fields(starts.values()))
        while True:
            try:
                return Pass(self._context, self._heading, arriving).automaton(starts)
            except PrecisionRefined:
                if self._analysis.precision.modulus != modulus:
                    raise

    def _live_fields(self, starts: Iterable[State | Stopped]) -> set[str]:
        """Return the entries of a cell that a run from one of these states may still read."""
        instructions = {start.at for start in starts if isinstance(start, State)}
        if not instructions:
            return set()
        live = set().union(*(self._analysis.live[at] for at in instructions))
        return {MARKS, *live.intersection(self._analysis.program.fields)}

    def _arriving_values(self, fields: set[str]) -> dict[str, list[Any]]:
        """Return all values that these entries of a cell can have after the passes so far."""
        found: dict[str, set[Any]] = {field: set() for field in fields}
        in_input = {field: {cell.get(field, ABSENT) for cell in self._input_cells.values()} for field in fields}
        for command in {command for row in self._rows[FIRST_INNER:] for command, target in row if target != LAST}:
            consume(2 + len(fields))
            guards, puts, _ = self._commands.listed[command]
            known = dict(guards + puts)
            for field, values in found.items():
                values.update([known[field]] if field in known else in_input[field])
        return {field: sorted(values) for field, values in found.items()}


def _without_failures(context: PassContext, rows: Rows, labels: list[_Label], assumed: Dfa) -> dict[int, _Label]:
    """Return the labels that are in use and have no failure. Raise `RunFails` if an `assumed` input leads to one."""
    events = list(context.events)
    used = {number: labels[number] for row in rows for number, _ in row}
    failures = {}
    for number, label in used.items():
        for _, event in label.events:
            if events[event].kind is Kind.FAIL:
                failures[number] = events[event].label
    if failures:
        for word, number in _final_labels(rows, labels, assumed):
            if number in failures:
                raise RunFails(word, failures[number])
    return {number: label for number, label in used.items() if number not in failures}


def _final_labels(rows: Rows, labels: list[_Label], assumed: Dfa) -> Iterator[tuple[Word, int]]:
    """Yield the labels with which a path on an `assumed` input can end, each with such an input, the shortest first.

    A failure is an ending, so it is always in the last label of its path.
    """
    words: dict[tuple[int, int], Word] = {(FIRST, 0): ()}
    todo = list(words)
    for state, assumed_state in todo:
        word = words[state, assumed_state]
        consume(2 + len(rows[state]) + len(word) // 8)
        for number, target in sorted(rows[state], key=lambda edge: labels[edge[0]].letter):
            letter = labels[number].letter
            if letter == CLOSING and assumed_state in assumed.accepting:
                yield word, number
                continue
            after = assumed.transitions[assumed_state].get((letter,))
            if after is not None and (target, after) not in words:
                words[target, after] = (*word, letter)
                todo.append((target, after))


def _finish(context: PassContext, rows: Rows, labels: Mapping[int, _Label], unit: Fraction) -> WeightedProtocol:
    """Keep the edges with these labels, and name their events.

    Outputs and states are numbered by those names, and not in the order in which they were found. So a proof still
    holds after a change to the protocol that leaves the automaton the same.
    """
    events, objects = list(context.events), context.execution.values.objects
    used = sorted({event for label in labels.values() for _, event in label.events})
    distinct = list(dict.fromkeys((events[event].kind, events[event].label) for event in used))  # options aside
    meanings = [(kind, None if number is None else objects[number]) for kind, number in distinct]
    actions = dict(zip(distinct, make_unique(action_name(*meaning) for meaning in meanings)))
    names, options = {}, {}
    for event in used:
        kind, label, among = events[event]
        names[event] = actions[kind, label]
        # An option has no action only if it always fails, and so is offered on no input that satisfies the assumptions.
        options[event] = tuple(sorted(actions.get((Kind.CHOOSE, option), "") for option in among))
    named = {}  # for each label, its output and the options of each event in that
    for number, (_, placed) in labels.items():
        output = tuple([(phase, names[event]) for phase, event in placed])
        named[number] = output, tuple([options[event] for _, event in placed])
    output_numbers = {pair: number for number, pair in enumerate(sorted(set(named.values())))}
    outputs = [output for output, _ in output_numbers]
    relabelled = {number: (label.letter, output_numbers[named[number]]) for number, label in labels.items()}
    rows = trim_and_lump(
        [{(relabelled[old], to): weight for (old, to), weight in row.items() if old in relabelled} for row in rows]
    )
    automaton = _as_automaton(sort_states(rows, _without_options(rows, outputs)), unit)
    places = {(phase, names[event]): place for (phase, event), place in context.places.items() if event in names}
    precision = context.execution.analysis.precision
    return WeightedProtocol(automaton, outputs, dict(zip(actions.values(), meanings)), places, precision)


def _as_automaton(rows: Rows, unit: Fraction) -> WeightedAutomaton:
    """Convert rows that are labelled with a letter and an output. The weights' common factor goes into the unit."""
    common = gcd(*(weight for row in rows for weight in row.values())) or 1
    table: list[dict[int, list[tuple[int, int, int]]]] = [{} for _ in rows]
    for edges, row in zip(table, rows):
        for ((letter, output), target), weight in row.items():
            edges.setdefault(letter, []).append((output, target, weight // common))
    return WeightedAutomaton(table, unit * common)


def _without_options(rows: Rows, outputs: Sequence[Output]) -> Rows:
    """Give the outputs that differ only in their options one number.

    Linear proofs of version 1 take the order of the states from these rows.
    """
    numbers = {output: number for number, output in enumerate(outputs)}
    if len(numbers) == len(outputs):
        return rows
    merged: Rows = [defaultdict(int) for _ in rows]
    for row, edges in zip(rows, merged):
        for ((letter, output), target), weight in row.items():
            edges[(letter, numbers[outputs[output]]), target] += weight
    return merged


def _without_phase(state: State) -> State:
    return state._replace(data=tuple([(slot, value) for slot, value in state.data if slot != PHASE]))
