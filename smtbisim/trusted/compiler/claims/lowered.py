"""What both back ends start from: a protocol's program, with the automaton of its claim."""

from __future__ import annotations

import types
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.compiler.ir.inputs import InputWords
from smtbisim.trusted.compiler.ir.program import Program
from smtbisim.trusted.compiler.python.purity import PurityChecker
from smtbisim.trusted.compiler.python.source import Pinned


@dataclass(frozen=True)
class LoweredProtocol:
    """A program, and a `claim` that relates the words of `inputs` that must look alike.

    `agree` relates the inputs that satisfy each `assume` and agree on all that is allowed, counting constraints aside.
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
