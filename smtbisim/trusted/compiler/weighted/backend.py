"""`compile_weighted`: all sweeps of a program at once, as one weighted automaton.

It reads an input word, and its output for each letter is all that the run shows there: at the left end for the first
letter, then at each position, and at the right end for `CLOSING`. The weight is the probability of that.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from math import gcd, inf
from typing import Any

from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.weighted import CLOSING, FIRST, LAST, WeightedAutomaton
from smtbisim.trusted.compiler.ir.inputs import InputWords
from smtbisim.trusted.compiler.ir.program import Program
from smtbisim.trusted.compiler.python.purity import PurityChecker
from smtbisim.trusted.compiler.tape.analysis import Analysis, Precision, PrecisionRefined
from smtbisim.trusted.compiler.tape.evaluation import Values
from smtbisim.trusted.compiler.tape.exploration import beginnings
from smtbisim.trusted.compiler.tape.frame import Letter, State
from smtbisim.trusted.compiler.tape.machine import Failure, Kind
from smtbisim.trusted.compiler.tape.names import action_name, unique
from smtbisim.trusted.compiler.weighted.alignment import PHASE, Aligned, NotLinear
from smtbisim.trusted.compiler.weighted.commands import (
    ABSENT,
    CONTROL,
    MARKS,
    Command,
    Rows,
    composed,
    mirrored,
    ordered,
    reduced,
)
from smtbisim.trusted.compiler.weighted.passes import Over, Shared, Sweep
from smtbisim.trusted.support.errors import Place
from smtbisim.trusted.support.limits import check_size, consume, fuel_used

_HEADER = "#header"
_PATIENCE = 4
"""Sweeps that repeat may yet end, as when a loop's last rounds wrap around. They get so many times the work."""

Output = tuple[tuple[int, str], ...]
"""The actions that are shown in one column, each after its phase."""


@dataclass(frozen=True)
class WeightedProtocol:
    """The `automaton` numbers its `outputs`. `events` has the kind of each action, and the value that it shows.

    An output has several numbers if its choices can be made among different options.
    """

    automaton: WeightedAutomaton
    outputs: Sequence[Output]
    events: Mapping[str, tuple[Kind, Any]]
    places: Mapping[tuple[int, str], Place]
    """For each value that is shown in a phase, a line that can do so."""
    precision: Precision
    """Those with which it was built."""


class RunFails(Exception):
    """Some run on an input that counts fails."""

    def __init__(self, word: Word, failure: Failure) -> None:
        self.word, self.failure = word, failure


def compile_weighted(program: Program, purity: PurityChecker, counted: Dfa) -> WeightedProtocol:
    """Return the columns of a program, which are right on the `counted` inputs. Raise `NotLinear` or `RunFails`."""
    execution = Aligned(Analysis(program, linear=True), Values(purity), purity)
    while True:
        with suppress(PrecisionRefined):
            return _Run(Shared(execution)).columns(counted)


class _Run:
    """`_whole` is what the sweeps so far do together. It reads in the direction of the next one."""

    def __init__(self, shared: Shared) -> None:
        self._shared, self._commands, self._analysis = shared, shared.commands, shared.execution.analysis
        self._words = InputWords(self._analysis.program)
        starts = beginnings(self._words, self._analysis, shared.execution.values)
        self._cells = {k: dict(s.entries) | {MARKS: s.marks} for k, s in enumerate(starts) if type(s) is Letter}
        self._heading, self._unit = 1, Fraction(1)
        blank = tuple((field, ABSENT) for field in sorted(self._analysis.program.fields) if field not in self._cells[0])
        number, first = self._commands.number, {}
        for letter, start in enumerate(starts):
            if type(start) is State:
                control = (CONTROL, shared.entry(start._replace(tags=(0, 0))))
                first[number(Command(((_HEADER, letter),), (control,))), 2] = 1
        self._whole: Rows = [first, {}, {(number(Command(puts=blank)), 2): 1, (number(Command()), LAST): 1}]

    def columns(self, counted: Dfa) -> WeightedProtocol:
        earlier: list[set[State]] = []
        begun, patience = fuel_used(), inf
        while {*(entries := self._entries()).values()} - {Over(None)}:
            running = {_without_phase(start) for start in entries.values() if type(start) is State}
            if repeated := next((earlier[k:] for k, before in enumerate(earlier) if before and before <= running), []):
                loop = min(at for state in set.union(*repeated) for at in self._analysis.loops[state.at])
                spent = fuel_used() - begun
                patience = min(patience, _PATIENCE * spent)
                if spent > patience or self._nests(loop):
                    raise NotLinear(
                        self._analysis.program.code[loop].place, "a loop can go over the lists again and again"
                    )
            earlier.append(running)
            self._sweep(entries)
        labels: dict[tuple[int, Any], int] = {}
        rows = self._reading(self._whole if self._heading > 0 else reduced(mirrored(self._whole)), labels)
        return self._named(rows, list(labels), counted)

    def _entries(self) -> dict[int, State | Over]:
        starts = list(self._shared.entries)
        numbers = {dict(self._commands.listed[command].puts)[CONTROL] for command, _ in self._whole[FIRST]}
        return {number: starts[number] for number in sorted(numbers)}

    def _nests(self, loop: int) -> bool:
        counters = self._analysis.counters
        return any(counters[inner] for inner in counters if loop in self._analysis.loops[inner][:-1])

    def _sweep(self, entries: Mapping[int, State | Over]) -> None:
        analysis, modulus = self._analysis, self._analysis.precision.modulus
        arriving = self._arriving(self._live(entries.values()))
        while True:
            try:
                sweep, scale = Sweep(self._shared, self._heading, arriving).automaton(entries)
                break
            except PrecisionRefined:  # of all habits, only the modulus bears on a state at an end of the tape
                if analysis.precision.modulus != modulus:
                    raise
        starts = list(self._shared.entries)
        last = {command for row in sweep for command, target in row if target == LAST}
        exits = [starts[dict(self._commands.listed[command].puts)[CONTROL]] for command in last]
        whole = reduced(composed(self._whole, sweep, self._commands, {CONTROL, *self._live(exits)}))
        self._whole, self._heading, self._unit = reduced(mirrored(whole)), -self._heading, self._unit / scale

    def _live(self, starts: Any) -> set[str]:
        live = set().union(*(self._analysis.live[at] for at in {start.at for start in starts if type(start) is State}))
        return {MARKS, *live.intersection(self._analysis.program.fields)} if live else set()

    def _arriving(self, fields: set[str]) -> dict[str, list[Any]]:
        found: dict[str, set[Any]] = {field: set() for field in fields}
        given = {field: {cell.get(field, ABSENT) for cell in self._cells.values()} for field in fields}
        for command in {command for row in self._whole[2:] for command, target in row if target != LAST}:
            consume(2 + len(fields))
            guards, puts, _ = self._commands.listed[command]
            known = dict(guards + puts)
            for field, values in found.items():
                values.update([known[field]] if field in known else given[field])
        return {field: sorted(values) for field, values in found.items()}

    def _reading(self, whole: Rows, labels: dict[tuple[int, Any], int]) -> Rows:
        """Label each edge with the letters that pass its guards, and with what it shows."""
        letters: dict[Any, list[int]] = {}
        rows: Rows = [defaultdict(int) for _ in whole]
        size = 0
        for source, row in enumerate(whole):
            for (command, target), weight in row.items():
                guards, _, shown = self._commands.listed[command]
                if source == FIRST or target == LAST:
                    passing = [CLOSING if target == LAST else dict(guards)[_HEADER]]
                elif (passing := letters.get(guards)) is None:  # type: ignore[assignment]
                    passing = letters[guards] = [k for k, cell in self._cells.items() if cell.items() >= set(guards)]
                for letter in passing:
                    rows[source][labels.setdefault((letter, shown), len(labels)), target] += weight
            consume(2 * len(rows[source]))
            check_size(size := size + len(rows[source]))
        return reduced(rows)

    def _named(self, rows: Rows, labels: list[tuple[int, Any]], counted: Dfa) -> WeightedProtocol:
        """Drop the failures, unless one can happen. Number all else by its names, so that a proof outlasts changes."""
        events, objects = list(self._shared.events), self._shared.execution.values.objects
        used = {label: labels[label] for row in rows for label, _ in row}
        failures = {
            k: events[e].label for k, (_, shown) in used.items() for _, e in shown if events[e].kind is Kind.FAIL
        }
        if failures:
            for word, label in _closing(rows, labels, counted):
                if label in failures:
                    raise RunFails(word, failures[label])
        kept = {label: pair for label, pair in used.items() if label not in failures}
        shown = sorted({event for _, output in kept.values() for _, event in output})
        seen = list(dict.fromkeys((events[e].kind, events[e].label) for e in shown))
        values = [(kind, None if key is None else objects[key]) for kind, key in seen]
        actions = dict(zip(seen, unique(action_name(*event) for event in values)))
        names = {e: actions[events[e].kind, events[e].label] for e in shown}
        # An option has no action only if it always fails, and so is offered on no input that counts.
        options = {e: tuple(sorted(actions.get((Kind.CHOOSE, key), "") for key in events[e].among)) for e in shown}
        named = {
            label: (tuple([(phase, names[e]) for phase, e in output]), tuple([options[e] for _, e in output]))
            for label, (_, output) in kept.items()
        }
        outputs = {output: k for k, output in enumerate(sorted(set(named.values())))}
        final: Any = {label: (letter, outputs[named[label]]) for label, (letter, _) in kept.items()}
        rows = reduced([{(final[k], t): w for (k, t), w in row.items() if k in final} for row in rows])
        listed = [output for output, _ in outputs]
        rows = ordered(rows, _without_options(rows, listed))
        common = gcd(*(weight for row in rows for weight in row.values())) or 1
        table: list[dict[int, list[tuple[int, int, int]]]] = [{} for _ in rows]
        for edges, row in zip(table, rows):
            for ((letter, output), target), weight in row.items():  # type: ignore[misc]
                edges.setdefault(letter, []).append((output, target, weight // common))  # type: ignore[has-type]
        places = {(phase, names[e]): place for (phase, e), place in self._shared.places.items() if e in names}
        automaton = WeightedAutomaton(table, self._unit * common)
        meanings = dict(zip(actions.values(), values))
        return WeightedProtocol(automaton, listed, meanings, places, self._analysis.precision)


def _without_options(rows: Any, outputs: Sequence[Output]) -> Rows:
    """Give each output one number. Linear proofs of version 1 take the order of the states from these rows."""
    numbers = {output: number for number, output in enumerate(outputs)}
    if len(numbers) == len(outputs):
        return list(rows)
    merged: Any = [defaultdict(int) for _ in rows]
    for row, edges in zip(rows, merged):
        for ((letter, output), target), weight in row.items():
            edges[(letter, numbers[outputs[output]]), target] += weight
    return list(merged)


def _closing(rows: Rows, labels: list[tuple[int, Any]], counted: Dfa) -> Iterator[tuple[Word, int]]:
    """Yield the labels with which a path on a word that counts can end, each with such a word, the shortest first."""
    words: dict[tuple[int, int], Word] = {(FIRST, 0): ()}
    for state, at in (todo := list(words)):
        consume(2 + len(rows[state]) + len(word := words[state, at]) // 8)
        for label, target in sorted(rows[state], key=lambda edge: labels[edge[0]][0]):
            letter = labels[label][0]
            if letter == CLOSING and at in counted.accepting:
                yield word, label
            elif (after := counted.transitions[at].get((letter,))) is not None and (target, after) not in words:
                words[target, after] = (*word, letter)
                todo.append((target, after))


def _without_phase(state: State) -> State:
    return state._replace(data=tuple([item for item in state.data if item[0] != PHASE]))
