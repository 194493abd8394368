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
    """A protocol after the stages that both back ends share.

    Attributes:
        pinned: The protocol's function, with the globals that it had when it was compiled.
        arguments: Its parameters.
        purity: The checker that has admitted all the Python in the program.
        program: Its instructions.
        inputs: The encoding of its inputs as words.
        agree: The pairs of inputs that satisfy each `assume` and agree on all that is allowed, except for the counting
            constraints.
        claim: Pairs of inputs that must look alike. With a counting constraint these are only the single moves, whose
            chains connect all such pairs.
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
