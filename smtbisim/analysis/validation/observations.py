"""What each route makes of a protocol, in the interpreter's terms."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from smtbisim.analysis.interpreter.enumeration import Failed
from smtbisim.analysis.interpreter.run import Chose, Ending, Seen, fixed
from smtbisim.finite.instances.hiding import without_steps
from smtbisim.finite.instances.successors import Successors
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.compiler.pipeline import ProtocolModel
from smtbisim.trusted.compiler.tape.analysis import Precision
from smtbisim.trusted.compiler.tape.machine import Kind
from smtbisim.trusted.model.running import hosting
from smtbisim.trusted.model.validation import compile_source
from smtbisim.trusted.support.limits import consume

Actions = tuple[str, ...]
"""A beginning of what is seen."""
_Mass = Mapping[Word, Fraction]


class Observations:
    """`events` has the kind and the value of each action, and `items` what it adds to what is seen.

    To follow one letter in the automaton of the `back_end` takes about so much work as its `width`, if that is known.
    """

    back_end: str
    width = 0

    def __init__(self, model: ProtocolModel, events: Mapping[str, tuple[Kind, Any]], precision: Precision) -> None:
        self.precision = precision
        self.protocol, self.events, self._imports = model.lowered, events, model.imports
        self.items: dict[str, Any] = {
            name: Ending.ENDED if kind is Kind.END else Chose(fixed(value)) if kind is Kind.CHOOSE else fixed(value)
            for name, (kind, value) in events.items()
            if kind in (Kind.SEE, Kind.CHOOSE, Kind.END)
        }
        self._actions = {item: action for action, item in self.items.items()}

    def following(self, inputs: Word, actions: Actions) -> dict[str, Fraction]:
        """Return, for each action that can come next, the probability of seeing these actions and then that one."""
        raise NotImplementedError

    def probability(self, inputs: Word, seen: Seen) -> Fraction:
        """Return the probability that what is seen begins like this."""
        if any(item not in self._actions for item in seen):
            return Fraction(0)
        *most, last = (self._actions[item] for item in seen)
        return self.following(inputs, tuple(most)).get(last, Fraction(0))

    @contextmanager
    def interpreting(self) -> Iterator[None]:
        """Let a block run the protocol as Python. An exception in it is one that the compiler should have found."""
        try:
            with hosting(self._imports):
                self.protocol.purity.check_unchanged(self.protocol.program.place)
                yield
        except Failed as error:
            raise AssertionError(f"the compiler missed that, for n = {error.n}, {error}") from error


class RegularObservations(Observations):
    """Follows the configurations of the regular model. `moves` are those that the observer sees."""

    back_end = "regular"

    def __init__(self, model: ProtocolModel) -> None:
        super().__init__(model, model.regular().events, model.regular().machine.precision)
        self.letters, self.system = model.regular().letters, compile_source(model.source())
        self.successors = Successors(self.system)
        self.moves = without_steps(self.successors.moves)
        self._masses: dict[tuple[Word, Actions], dict[str, _Mass]] = {}

    def following(self, inputs: Word, actions: Actions) -> dict[str, Fraction]:
        known = len(actions)
        while known >= 0 and (inputs, actions[:known]) not in self._masses:
            known -= 1
        if known < 0:
            start = tuple(self.letters[letter] for letter in inputs)
            self._masses[inputs, ()], known = self._step(self._step({start: Fraction(1)}).get("start", {})), 0
        masses = self._masses[inputs, actions[:known]]
        for length in range(known, len(actions)):
            masses = self._masses[inputs, actions[: length + 1]] = self._step(masses.get(actions[length], {}))
        return {action: sum(mass.values(), Fraction(0)) for action, mass in masses.items()}

    def _step(self, mass: _Mass) -> dict[str, _Mass]:
        found: dict[str, dict[Word, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
        for word, weight in mass.items():
            for action, branches in self.moves(word):
                for target, probability in branches:
                    consume(8)
                    found[str(action)][target] += weight * probability
        return dict(found)
