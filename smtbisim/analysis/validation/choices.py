"""The inputs, samples and choices of the runs that are compared. They are random, but aim to take every branch.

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
from smtbisim.trusted.compiler.ir.positions import MAX_DISTANCE
from smtbisim.trusted.support.limits import consume

LARGEST_SIZE = 2 * MAX_DISTANCE + 2
"""No larger size is tried. A protocol can compare a position with a distance of at most `MAX_DISTANCE` from an end."""

_BIASES = 0, 1, 0.9, 0, 0.97, 0.6
"""How often a draw repeats the favourite value of its place. The runs at one size take these in turn: some are
uniformly random, one is constant, and the others are constant but for a few or for many exceptions."""


class ValuePicker:
    """Picks the values of one run.

    Args:
        generator: The source of randomness.
        constants: The integers in the protocol's code.
        n: The size of the run.
        turn: The number of earlier runs at this size.
    """

    def __init__(self, generator: Random, constants: Sequence[int], n: int, turn: int) -> None:
        self._generator = generator
        self._constants = constants
        self._n = n
        self._turn = turn
        self._bias = _BIASES[turn % len(_BIASES)]
        self._favourites: dict[Hashable, int] = {}
        # A loop may be waiting for some other value. So the bias ends after more draws than a usual protocol makes.
        self._biased_draws_left = 30 + 4 * n + n * n

    def index(self, place: Hashable, values: Sequence[Any]) -> int:
        """Pick one of the values that an input, a sample or a choice can have at some place, and return its index."""
        self._biased_draws_left -= 1
        if self._biased_draws_left < 0 or self._generator.random() >= self._bias:
            return self._generator.randrange(len(values))
        key = place, len(values)
        if key not in self._favourites:
            self._favourites[key] = self._pick_favourite(values)
        return self._favourites[key]

    def inputs(self, protocol: LoweredProtocol) -> dict[str, Any]:
        """Pick the secrets, by their storage. They need not satisfy `assume`."""
        picked: dict[str, Any] = {}
        for secret in protocol.program.secrets:
            values = range(self._n) if secret.values is None else secret.values
            if secret.is_list:
                picked[secret.storage] = [values[self.index(secret.storage, values)] for _ in range(self._n)]
            else:
                picked[secret.storage] = values[self.index(secret.storage, values)]
        return picked

    def _pick_favourite(self, values: Sequence[Any]) -> int:
        """Pick an index. Prefer the two ends, a value that the code names, or one that far from the end."""
        last = len(values) - 1
        if self._turn == 1:  # the first constant run: in most protocols, the last value is the one that has an effect
            return last
        named = [at for at, value in enumerate(values) if type(value) is int and value in self._constants]
        from_the_end = [len(values) - constant for constant in self._constants if 0 < constant <= last]
        groups = [group for group in ([0, last], named, from_the_end, range(len(values))) if group]
        return self._generator.choice(self._generator.choice(groups))


class AssumedInputs:
    """The input words that satisfy every `assume`, according to the compiler."""

    def __init__(self, protocol: LoweredProtocol) -> None:
        # `agree` relates a word to itself exactly if it satisfies every `assume`.
        letters = range(len(protocol.inputs.letters))
        self._rows = [{a: row[a, a] for a in letters if (a, a) in row} for row in protocol.agree.transitions]
        self._accepting_after = [set(protocol.agree.accepting)]
        """For each length, the states from which some word of that length is accepted."""

    def near(self, word: Word, generator: Random) -> Word | None:
        """Return such a word of the same length as this one, or `None` if there is none.

        From left to right, each letter is kept if the word can still be completed, and is otherwise replaced at random.
        """
        while len(self._accepting_after) <= len(word):
            consume(sum(map(len, self._rows)) // 16)
            targets = self._accepting_after[-1]
            sources = {state for state, row in enumerate(self._rows) if not targets.isdisjoint(row.values())}
            self._accepting_after.append(sources)
        state = 0
        if state not in self._accepting_after[len(word)]:
            return None
        found = []
        for read, letter in enumerate(word, 1):
            row = self._rows[state]
            targets = self._accepting_after[len(word) - read]
            if row.get(letter) not in targets:
                letter = generator.choice([other for other, target in row.items() if target in targets])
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
    """Yield what some code, a function or a class of the protocol's own module refers to. `names` are its globals."""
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
