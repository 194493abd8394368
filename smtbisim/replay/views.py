"""The model of a protocol in the interpreter's terms."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from smtbisim.automata.alphabet import Word
from smtbisim.compiler.machine.machine import Kind
from smtbisim.compiler.words.compiled import ProtocolModel
from smtbisim.instances.hiding import without_steps
from smtbisim.instances.successors import Successors
from smtbisim.interpreter.enumeration import Failed
from smtbisim.interpreter.run import Chose, Ending, fixed
from smtbisim.limits import spend
from smtbisim.model.model import source_of
from smtbisim.model.running import hosting
from smtbisim.model.validation import compile_model

Mass = Mapping[Word, Fraction]
"""The probability of being in each configuration, after some actions."""


class Views:
    """`moves` are those that the observer sees. `items` has what each of their actions adds to what is seen."""

    def __init__(self, model: ProtocolModel) -> None:
        self.compiled, self.imports, self.system = model.compiled, source_of(model).imports, compile_model(model)
        self.successors = Successors(self.system)
        self.moves = without_steps(self.successors.moves)
        self.items: dict[Hashable, Any] = {
            name: Ending.ENDED if kind is Kind.END else Chose(fixed(value)) if kind is Kind.CHOOSE else fixed(value)
            for name, (kind, value) in self.compiled.events.items()
            if kind in (Kind.SEE, Kind.CHOOSE, Kind.END)
        }

    def function(self) -> object:
        """Call the protocol with its arguments."""
        return self.compiled.function(**self.compiled.arguments)

    @contextmanager
    def interpreting(self) -> Iterator[None]:
        """Let a block run the protocol as Python. An exception in it is one that the compiler should have found."""
        try:
            with hosting(self.imports):
                yield
        except Failed as error:
            raise AssertionError(f"the compiler missed that, for n = {error.n}, {error}") from error

    def started(self, word: Word) -> Mass:
        """Return where a run from some inputs is before anything is seen."""
        return self.following({word: Fraction(1)}).get("start", {})

    def following(self, mass: Mass) -> dict[Hashable, Mass]:
        """Return where each action leads."""
        found: dict[Hashable, dict[Word, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
        for word, weight in mass.items():
            for action, branches in self.moves(word):
                for target, probability in branches:
                    spend(8)
                    found[action][target] += weight * probability
        return dict(found)


def total(mass: Mass) -> Fraction:
    """Return the probability of the actions that led to a mass."""
    return sum(mass.values(), Fraction(0))
