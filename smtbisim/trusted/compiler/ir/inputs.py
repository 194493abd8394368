"""Inputs as words: one letter for all those that are no list and no position, and then one for each position."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from math import prod
from typing import Any

from smtbisim.trusted.automata.alphabet import Column, Word
from smtbisim.trusted.automata.dfa import Dfa, build, minimize
from smtbisim.trusted.compiler.ir.program import Program
from smtbisim.trusted.compiler.ir.properties import Input
from smtbisim.trusted.compiler.ir.values import formatted, identity
from smtbisim.trusted.support.errors import InputError

MAX_COMBINATIONS = 256
"""The most values that the inputs can have together at one position, and likewise those in the first letter."""


class InputWords:
    """Each of the `letters` maps some inputs to the indexes of their values. The first few are the `cells`.

    For a position, the index is 1 in its cell and 0 elsewhere.
    """

    def __init__(self, program: Program) -> None:
        self.inputs = {given.storage: given for given in program.inputs}
        self._least = program.least
        on_tape = [given for given in program.inputs if given.is_list or given.values is None]
        cells = _combinations(on_tape)
        self.letters = cells + _combinations([given for given in program.inputs if given not in on_tape])
        self.cells, self.headers = range(len(cells)), range(len(cells), len(self.letters))
        self._cell_of = {frozenset(self.letters[letter].items()): letter for letter in self.cells}
        self._header_of = {frozenset(self.letters[letter].items()): letter for letter in self.headers}

    def valid(self) -> Dfa:
        """Return the words that are long enough, and that have each position once."""
        positions = [name for name, given in self.inputs.items() if given.values is None]

        def expand(state: tuple[int, ...]) -> Iterator[tuple[Column, tuple[int, ...]]]:
            length, *found = state
            for letter in self.cells if length >= 0 else self.headers:
                marks = [count + self.letters[letter].get(name, 0) for name, count in zip(positions, found)]
                if 2 not in marks:
                    yield (letter,), (min(length + 1, self._least), *marks)

        start = -1, *[0] * len(positions)
        return minimize(build(1, start, expand, lambda state: state[0] == self._least and all(state[1:])))

    def values(self, word: Word) -> dict[str, Any]:
        """Return the inputs that a word stands for, by their storage."""
        found: dict[str, Any] = {}
        for name, given in self.inputs.items():
            indexes = [self.letters[letter][name] for letter in word if name in self.letters[letter]]
            if given.values is None:
                found[name] = indexes.index(1)
            else:
                found[name] = [given.values[k] for k in indexes] if given.is_list else given.values[indexes[0]]
        return found

    def word(self, n: int, values: Mapping[str, Any]) -> Word:
        """Return the word for these inputs. Those that are missing get their first value."""
        rows: list[dict[str, int]] = [{} for _ in range(n + 1)]
        for name, given in self.inputs.items():
            if given.values is None:
                entries = {1 + at: int(at == values.get(name, 0)) for at in range(n)}
            else:
                listed = values.get(name, [given.values[0]] * n if given.is_list else given.values[0])
                numbered = enumerate(listed, 1) if given.is_list else [(0, listed)]
                entries = {at: _index(given.values, value) for at, value in numbered}
            for at, number in entries.items():
                rows[at][name] = number
        return self._header_of[frozenset(rows[0].items())], *[self._cell_of[frozenset(row.items())] for row in rows[1:]]

    def parts(self, letter: int) -> list[str]:
        """Describe a letter."""
        given = [(self.inputs[name], number) for name, number in self.letters[letter].items()]
        return [f"{i.name}={formatted(i.values[k])}" if i.values else f"^{i.name}" for i, k in given if i.values or k]


def _index(values: Sequence[Any], value: Any) -> int:
    """Find a value among those of an input, where 1 and True are two."""
    first = values.index(value)
    if values[first] is value:
        return first
    return list(map(identity, values)).index(identity(value))


def _combinations(inputs: Sequence[Input]) -> list[dict[str, int]]:
    counts = [2 if given.values is None else len(given.values) for given in inputs]
    if prod(counts) > MAX_COMBINATIONS:
        costs = sorted(zip(counts, inputs), key=lambda cost: -cost[0])
        raise InputError(
            f"the inputs have {prod(counts):,} combinations of values; the limit is {MAX_COMBINATIONS}",
            costs[0][1].place,
            f"The factors are {', '.join(f'`{given.name}` ({count:,})' for count, given in costs)}.",
            "Use smaller domains, or fewer inputs.",
        )
    return [dict(zip((given.storage for given in inputs), row)) for row in product(*map(range, counts))]
