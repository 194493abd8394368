"""What the compiler makes of a protocol, and what the words and actions of its model stand for."""

from __future__ import annotations

import types
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.compiler.ir.inputs import InputWords
from smtbisim.trusted.compiler.ir.program import Program
from smtbisim.trusted.compiler.ir.values import formatted
from smtbisim.trusted.compiler.python.purity import PurityChecker
from smtbisim.trusted.compiler.python.source import Pinned
from smtbisim.trusted.compiler.tape.machine import Failure, Kind, Machine
from smtbisim.trusted.support.errors import InputError


@dataclass(frozen=True)
class Lowered:
    """A protocol as both routes get it: a program, and a `claim` that relates words of `inputs`.

    `agree` relates the inputs that count and agree on all that is allowed, tallies aside.
    """

    pinned: Pinned
    arguments: Mapping[str, object]
    purity: PurityChecker
    program: Program
    inputs: InputWords
    agree: Dfa
    claim: Dfa

    @property
    def function(self) -> types.FunctionType:
        """The protocol, as it was when it was compiled."""
        return self.pinned.function()

    def call(self) -> Callable[[], object]:
        """Return a function that calls the protocol with its arguments."""
        return partial(self.function, **self.arguments)


@dataclass(frozen=True)
class Compiled(Lowered):
    """A protocol with its regular model.

    `letters` has the model's letter for each of those in `inputs`. `events` has the kind of each action, and the value
    that it shows.
    """

    machine: Machine
    letters: list[int]
    events: Mapping[str, tuple[Kind, Any]]

    def word(self, n: int, values: Mapping[str, Any]) -> Word:
        """Return the configuration in which a run on these inputs starts."""
        return tuple(self.letters[letter] for letter in self.inputs.word(n, values))

    def values(self, word: Word) -> dict[str, Any]:
        """Return the inputs of a configuration in which a run starts."""
        return self.inputs.values(tuple(map(self.letters.index, word)))


def described(program: Program, n: int, values: Mapping[str, Any]) -> str:
    """Spell out a size and the secrets among some inputs."""
    secrets = [f"{secret.name} = {formatted(values[secret.storage])}" for secret in program.secrets]
    return ", ".join([f"n = {n}", *secrets] if program.sized else secrets)


def failed(program: Program, inputs: InputWords, word: Word, failure: Failure) -> InputError:
    """Return the error for an input on which a run fails."""
    if not (example := described(program, len(word) - 1, inputs.values(word))):
        return InputError(failure.cause, failure.place, *failure.hints)
    return InputError(failure.cause, failure.place, f"That happens for {example}.", *failure.hints)
