"""The probabilities of traces according to a back end, behind one interface and in the interpreter's terms."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from smtbisim.analysis.interpreter.enumeration import RunFailed
from smtbisim.analysis.interpreter.run import Chose, Ending, Observed, hashable_copy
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
"""A prefix of a trace, by the names that a back end gives to its observations."""
_Distribution = Mapping[Word, Fraction]
"""Configurations with their probabilities, which may sum to less than 1."""


class Observations:
    """The trace probabilities in the automaton that one back end has made of a protocol.

    Attributes:
        back_end: "linear" or "regular".
        width: About how much fuel it takes to follow one letter in the automaton, or 0 if that is not known.
        protocol: What the back end has compiled.
        precision: The precision with which it has done so.
        events: The kind and the value of each action.
        items: For each observable action, the observation that the interpreter would record for it.
    """

    back_end: str
    width = 0

    def __init__(self, model: ProtocolModel, events: Mapping[str, tuple[Kind, Any]], precision: Precision) -> None:
        self.protocol = model.lowered
        self.precision = precision
        self.events = events
        self.items: dict[str, Any] = {}
        for action, (kind, value) in events.items():
            if kind is Kind.SEE:
                self.items[action] = hashable_copy(value)
            elif kind is Kind.CHOOSE:
                self.items[action] = Chose(hashable_copy(value))
            elif kind is Kind.END:
                self.items[action] = Ending.ENDED
        self._actions = {item: action for action, item in self.items.items()}
        self._imports = model.imports

    def following(self, inputs: Word, actions: Actions) -> dict[str, Fraction]:
        """Return, for each action that can come next, the probability of observing these actions and then that one."""
        raise NotImplementedError

    def probability(self, inputs: Word, seen: Observed) -> Fraction:
        """Return the probability that the trace has this prefix, which must not be empty."""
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
        except RunFailed as error:
            raise AssertionError(f"the compiler missed that, for n = {error.n}, {error}") from error


class RegularObservations(Observations):
    """Computes probabilities by following the configurations of the regular model. `moves` skips its hidden steps."""

    back_end = "regular"

    def __init__(self, model: ProtocolModel) -> None:
        regular = model.regular()
        super().__init__(model, regular.events, regular.machine.precision)
        self.letters = regular.letters
        self.system = compile_source(model.source())
        self.successors = Successors(self.system)
        self.moves = without_steps(self.successors.moves)
        self._after: dict[tuple[Word, Actions], dict[str, _Distribution]] = {}
        """For an input and a prefix, where the run is after the prefix and each further action."""

    def following(self, inputs: Word, actions: Actions) -> dict[str, Fraction]:
        if (inputs, ()) not in self._after:
            start = tuple(self.letters[letter] for letter in inputs)
            started = self._step({start: Fraction(1)}).get("start", {})
            self._after[inputs, ()] = self._step(started)
        known = len(actions)  # go on from the longest prefix that is known already
        while (inputs, actions[:known]) not in self._after:
            known -= 1
        after = self._after[inputs, actions[:known]]
        for length in range(known, len(actions)):
            after = self._step(after.get(actions[length], {}))
            self._after[inputs, actions[: length + 1]] = after
        return {action: sum(distribution.values(), Fraction(0)) for action, distribution in after.items()}

    def _step(self, distribution: _Distribution) -> dict[str, _Distribution]:
        """Return the distribution after each action that some configuration of this one has."""
        found: dict[str, dict[Word, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
        for word, weight in distribution.items():
            for action, branches in self.moves(word):
                for target, probability in branches:
                    consume(8)
                    found[str(action)][target] += weight * probability
        return dict(found)
