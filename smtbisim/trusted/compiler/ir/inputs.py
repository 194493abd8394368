"""The encoding of a protocol's inputs as words, so that automata can describe sets and pairs of inputs.

An input of size n is a word of n + 1 letters. The first is a *header*, which holds all scalar inputs. Each of the
others is a *cell*, which holds one entry of every input list. An input that is a position marks exactly one cell.
"""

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
"""The limit on the number of different cells, and on the number of different headers."""


class InputWords:
    """Converts between the inputs of one program and words. Inputs are keyed by their `storage`.

    A letter is an index into `letters`, and `cells` and `headers` are the two ranges of these. Each entry of `letters`
    maps some inputs to the indexes of their values. For a position, that is 1 in the marked cell and 0 elsewhere.
    """

    def __init__(self, program: Program) -> None:
        self.inputs = {given.storage: given for given in program.inputs}
        self._least = program.least
        in_cells = [given for given in program.inputs if given.is_list or given.values is None]
        in_header = [given for given in program.inputs if given not in in_cells]
        cells = _combinations(in_cells)
        self.letters = cells + _combinations(in_header)
        self.cells = range(len(cells))
        self.headers = range(len(cells), len(self.letters))
        self._cell_of = {frozenset(self.letters[letter].items()): letter for letter in self.cells}
        self._header_of = {frozenset(self.letters[letter].items()): letter for letter in self.headers}

    def valid(self) -> Dfa:
        """Return the words that encode an input: a header and at least `least` cells, with each position marked once.

        A state has the number of cells so far, capped at `least`, and then the number of marks of each position.
        """
        positions = [name for name, given in self.inputs.items() if given.values is None]
        before_header = -1

        def expand(state: tuple[int, ...]) -> Iterator[tuple[Column, tuple[int, ...]]]:
            length, *marks = state
            letters = self.headers if length == before_header else self.cells
            for letter in letters:
                new_marks = [count + self.letters[letter].get(name, 0) for name, count in zip(positions, marks)]
                if all(count <= 1 for count in new_marks):
                    yield (letter,), (min(length + 1, self._least), *new_marks)

        def is_accepting(state: tuple[int, ...]) -> bool:
            length, *marks = state
            return length == self._least and all(marks)

        start = (before_header, *[0] * len(positions))
        return minimize(build(1, start, expand, is_accepting))

    def values(self, word: Word) -> dict[str, Any]:
        """Decode a word into inputs."""
        found: dict[str, Any] = {}
        for name, given in self.inputs.items():
            indexes = [self.letters[letter][name] for letter in word if name in self.letters[letter]]
            if given.values is None:
                found[name] = indexes.index(1)
            elif given.is_list:
                found[name] = [given.values[index] for index in indexes]
            else:
                found[name] = given.values[indexes[0]]
        return found

    def word(self, n: int, values: Mapping[str, Any]) -> Word:
        """Encode inputs as a word. An input that is missing from `values` gets its first value."""
        header: dict[str, int] = {}
        cells: list[dict[str, int]] = [{} for _ in range(n)]
        for name, given in self.inputs.items():
            if given.values is None:
                marked = values.get(name, 0)
                for at, cell in enumerate(cells):
                    cell[name] = int(at == marked)
            elif given.is_list:
                for at, value in enumerate(values.get(name, [given.values[0]] * n)):
                    cells[at][name] = _index(given.values, value)
            else:
                header[name] = _index(given.values, values.get(name, given.values[0]))
        return self._header_of[frozenset(header.items())], *[self._cell_of[frozenset(cell.items())] for cell in cells]

    def parts(self, letter: int) -> list[str]:
        """Describe a letter, by `name=value` for each input in it, and by `^name` for a position that marks it."""
        parts = []
        for storage, index in self.letters[letter].items():
            given = self.inputs[storage]
            if given.values:
                parts.append(f"{given.name}={formatted(given.values[index])}")
            elif index:
                parts.append(f"^{given.name}")
        return parts


def _index(values: Sequence[Any], value: Any) -> int:
    """Return the index of a value. Unlike `list.index`, this tells apart equal values such as 1 and True."""
    first = values.index(value)
    if values[first] is value:
        return first
    return list(map(identity, values)).index(identity(value))


def _combinations(inputs: Sequence[Input]) -> list[dict[str, int]]:
    """Return every way to give each of these inputs the index of one of its values."""
    if (total := prod(map(_value_count, inputs))) > MAX_COMBINATIONS:
        largest_first = sorted(inputs, key=_value_count, reverse=True)
        factors = ", ".join(f"`{given.name}` ({_value_count(given):,})" for given in largest_first)
        raise InputError(
            f"the inputs have {total:,} combinations of values; the limit is {MAX_COMBINATIONS}",
            largest_first[0].place,
            f"The factors are {factors}.",
            "Use smaller domains, or fewer inputs.",
        )
    names = [given.storage for given in inputs]
    ranges = [range(_value_count(given)) for given in inputs]
    return [dict(zip(names, indexes)) for indexes in product(*ranges)]


def _value_count(given: Input) -> int:
    """Return how many values an input can have in one letter. A position either marks a cell or does not."""
    return 2 if given.values is None else len(given.values)
