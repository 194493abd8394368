"""The model of a protocol, and what its words and actions stand for."""

from __future__ import annotations

import types
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from smtbisim.automata.alphabet import Word
from smtbisim.automata.dfa import Dfa
from smtbisim.compiler.inputs import InputWords
from smtbisim.compiler.machine.machine import Kind, Machine
from smtbisim.compiler.program import Program
from smtbisim.compiler.values import spelled
from smtbisim.errors import InputError, Place
from smtbisim.model.model import Model


@dataclass(frozen=True)
class Compiled:
    """A protocol, the forms that it went through, and what the words and actions of its model stand for.

    `letters` has the model's letter for each of those in `inputs`. `agree` relates the inputs that count and agree on
    all that is allowed, tallies aside. `events` has the kind of each action, and the value that it shows.
    """

    function: types.FunctionType
    arguments: Mapping[str, object]
    program: Program
    machine: Machine
    inputs: InputWords
    letters: list[int]
    agree: Dfa
    events: Mapping[str, tuple[Kind, Any]]

    def word(self, n: int, values: Mapping[str, Any]) -> Word:
        """Return the configuration in which a run on these inputs starts."""
        return tuple(self.letters[letter] for letter in self.inputs.word(n, values))

    def values(self, word: Word) -> dict[str, Any]:
        """Return the inputs of a configuration in which a run starts."""
        return self.inputs.values(tuple(map(self.letters.index, word)))


class ProtocolModel(Model):
    """The model of a protocol."""

    compiled: Compiled

    @contextmanager
    def _changing(self) -> Iterator[Place | None]:
        raise InputError("the model of a protocol cannot be changed", None, "Change the protocol.")


def described(program: Program, n: int, values: Mapping[str, Any]) -> str:
    """Spell out a size and the secrets among some inputs."""
    return ", ".join([f"n = {n}", *(f"{s.name} = {spelled(values[s.storage])}" for s in program.secrets)])
