"""The sizes, inputs and coins of the runs that are compared. They are random, but aim at every branch.

Evenly drawn values seldom satisfy a condition such as `all(a)` or `x == 13`. So each run has a bias of its own, as in
swarm testing, and the integers in the protocol's code are tried both as sizes and as values.
"""

from __future__ import annotations

import dis
import types
from collections.abc import Hashable, Iterator, Mapping, Sequence
from random import Random
from typing import Any

from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.compiler.claims.lowered import LoweredProtocol
from smtbisim.trusted.compiler.ir.positions import FARTHEST
from smtbisim.trusted.support.limits import consume

LARGEST_SIZE = 2 * FARTHEST + 2
"""A position can be compared with a constant from each end, and no further."""

_BIASES = 0, 1, 0.9, 0, 0.97, 0.6
"""For the runs at one size in turn, how often a draw repeats the favourite value of its place."""


class Chooser:
    """Picks the values of one run. `turn` counts the earlier runs at its size."""

    def __init__(self, generator: Random, constants: Sequence[int], n: int, turn: int) -> None:
        self._generator, self._constants, self._n, self._turn = generator, constants, n, turn
        self._bias = _BIASES[turn % len(_BIASES)]
        self._favourites: dict[Hashable, int] = {}
        self._patience = 30 + 4 * n + n * n  # then the bias goes, as a loop may be waiting for another value

    def index(self, place: Hashable, values: Sequence[Any]) -> int:
        """Pick one of the values that an input, a sample or a choice can have at some place."""
        self._patience -= 1
        if self._patience < 0 or self._generator.random() >= self._bias:
            return self._generator.randrange(len(values))
        key = place, len(values)
        if key not in self._favourites:
            self._favourites[key] = self._favourite(values)
        return self._favourites[key]

    def inputs(self, protocol: LoweredProtocol) -> dict[str, Any]:
        """Pick the secrets, by their storage. They need not satisfy `assume`."""
        picked: dict[str, Any] = {}
        for secret in protocol.program.secrets:
            values = range(self._n) if secret.values is None else secret.values
            entries = [values[self.index(secret.storage, values)] for _ in range(self._n if secret.is_list else 1)]
            picked[secret.storage] = entries if secret.is_list else entries[0]
        return picked

    def _favourite(self, values: Sequence[Any]) -> int:
        last = len(values) - 1
        if self._turn == 1:  # in most protocols, the last value is the one that makes a difference
            return last
        named = [at for at, value in enumerate(values) if type(value) is int and value in self._constants]
        from_the_end = [len(values) - constant for constant in self._constants if 0 < constant <= last]
        groups = [group for group in ([0, last], named, from_the_end, range(len(values))) if group]
        return self._generator.choice(self._generator.choice(groups))


class CountingInputs:
    """The inputs that satisfy every `assume`, according to the compiler."""

    def __init__(self, protocol: LoweredProtocol) -> None:
        letters = range(len(protocol.inputs.letters))
        self._rows = [{a: row[a, a] for a in letters if (a, a) in row} for row in protocol.agree.transitions]
        self._finishing = [set(protocol.agree.accepting)]
        """For each length, the states from which a word of that length is accepted."""

    def near(self, word: Word, generator: Random) -> Word | None:
        """Return an input of the same size that counts, and keeps the letters of this one while it can."""
        while len(self._finishing) <= len(word):
            consume(sum(map(len, self._rows)) // 16)
            ahead = self._finishing[-1]
            self._finishing.append({at for at, row in enumerate(self._rows) if not ahead.isdisjoint(row.values())})
        if 0 not in self._finishing[len(word)]:
            return None
        state, found = 0, []
        for left, letter in zip(reversed(range(len(word))), word):
            row, ahead = self._rows[state], self._finishing[left]
            if row.get(letter) not in ahead:
                letter = generator.choice([other for other, target in row.items() if target in ahead])
            found.append(letter)
            state = row[letter]
        return tuple(found)


def integers_in(function: types.FunctionType, arguments: Mapping[str, object]) -> list[int]:
    """Return the magnitudes of the integers that a protocol and its helpers name. Those in tables are left out."""
    found: set[int] = set()
    visited: set[int] = set()
    todo: list[Any] = [function, *arguments.values()]
    while todo:
        thing = todo.pop()
        if type(thing) is int:
            found.add(abs(thing))
        elif id(thing) not in visited:
            visited.add(id(thing))
            todo += _named_by(thing, function.__globals__)
    return sorted(found)


def _named_by(thing: Any, names: Mapping[str, Any]) -> Iterator[Any]:
    """Yield what a function or a class of the protocol's own module refers to."""
    if isinstance(thing, types.CodeType):
        for step in dis.get_instructions(thing):
            if step.opname in ("LOAD_CONST", "LOAD_SMALL_INT"):
                yield step.argval
            elif step.opname == "LOAD_GLOBAL":
                yield names.get(step.argval)
    elif isinstance(thing, types.FunctionType) and thing.__module__ == names.get("__name__"):
        yield from (thing.__code__, *(thing.__defaults__ or ()), *(thing.__kwdefaults__ or {}).values())
    elif isinstance(thing, type) and thing.__module__ == names.get("__name__"):
        yield from vars(thing).values()
