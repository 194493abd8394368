"""Find a distinguishing trace for two inputs of a protocol, and turn it into a witness in the protocol's terms."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from smtbisim.analysis.validation.observations import Actions, Observations
from smtbisim.engines.base.result import ProtocolWitness, Trace
from smtbisim.engines.refutation.confirmation import confirm_witness
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.compiler.ir.properties import GuessResult
from smtbisim.trusted.compiler.tape.machine import Kind

_EXTENSIONS_PER_LETTER = 200
"""How many extensions of an inconclusive trace are tried, for each letter of an input."""


class DistinguishingTrace(NamedTuple):
    """A sequence of actions, and its different probabilities on two inputs."""

    actions: Actions
    left: Fraction
    right: Fraction


class InputPair:
    """Two inputs that must give the same distribution of traces, according to the property `claim`."""

    def __init__(self, views: Observations, left: Word, right: Word) -> None:
        self.words = left, right
        self._views = views
        self._program = views.protocol.program
        self._values = [views.protocol.inputs.values(word) for word in self.words]
        self.claim = self._program.property_of(self._values[0])

    def _distinguishing_extensions(self, actions: Actions) -> list[DistinguishingTrace]:
        """Return the distinguishing traces that extend these actions by one more."""
        left, right = (self._views.following(word, actions) for word in self.words)
        traces = []
        for action in left | right:
            if action == "end" and not self.claim.observes_termination:
                continue
            on_left, on_right = left.get(action, Fraction(0)), right.get(action, Fraction(0))
            if on_left != on_right:
                traces.append(DistinguishingTrace((*actions, action), on_left, on_right))
        return traces

    def distinguishing_trace_along(self, actions: Actions, start: int = 0) -> DistinguishingTrace | None:
        """Return a distinguishing trace that begins with at least the first `start` of these actions.

        It branches off as early as possible, except that a conclusive trace is preferred to an earlier one.
        """
        first = None
        for length in range(start, len(actions) + 1):
            traces = self._distinguishing_extensions(actions[:length])
            # An observed value explains more than the end of the run does. After that, prefer to stay on `actions`.
            traces.sort(key=lambda trace: (trace.actions[-1] == "end", trace.actions != actions[: length + 1]))
            if traces and first is None:
                first = self._extend_until_conclusive(traces[0])
                traces.insert(0, first)
            for trace in traces:
                if self.is_conclusive(trace):
                    return trace
        return first

    def is_conclusive(self, trace: DistinguishingTrace) -> bool:
        """Tell whether a distinguishing trace refutes the property by itself.

        For a `uniform`, a difference before the result of the guess may only mean that some runs reach the call later.
        """
        return self.claim.is_refuted_by(self._views.items[trace.actions[-1]])

    def ends_differ(self, actions: Actions) -> bool:
        """Tell whether the two inputs have different probabilities of ending after some prefix of these actions."""
        for length in range(len(actions) + 1):
            left, right = (self._views.following(word, actions[:length]).get("end", 0) for word in self.words)
            if left != right:
                return True
        return False

    def find_conclusive_trace(self) -> DistinguishingTrace | None:
        """Search all traces breadth first for a conclusive one. If there are infinitely many, this may not end."""
        todo = [Actions()]
        for actions in todo:
            for trace in self._distinguishing_extensions(actions):
                if self.is_conclusive(trace):
                    return self.distinguishing_trace_along(trace.actions, len(actions))
            todo += [(*actions, action) for action in self._views.following(self.words[0], actions) if action != "end"]
        return None

    def to_witness(self, trace: DistinguishingTrace) -> tuple[Trace, ProtocolWitness] | None:
        """Return a distinguishing trace in the model's terms, and the witness in the protocol's terms.

        The interpreter checks the witness. The result is `None` if an inconclusive trace may be no leak after all.
        """
        items = [self._views.items[action] for action in trace.actions]
        guess = items.pop() if type(items[-1]) is GuessResult else None
        observed = self._observations(trace.actions[: len(items)])
        left, right = ({secret.name: side[secret.storage] for secret in self._program.secrets} for side in self._values)
        leak = ProtocolWitness(
            size=len(self.words[0]) - 1,
            left=left,
            right=right,
            seen=observed,
            left_probability=trace.left,
            right_probability=trace.right,
            ends=trace.actions[-1] in ("end", "right"),
            sized=self._program.sized,
            refutes=self.claim,
            **self.claim.witness_details(*self._values),
        )
        if guess and not guess.right:  # `uniform` got a value that it does not list
            probability = self._probability_of_unlisted(trace.actions[:-1], guess.entry)
            leak = replace(leak, left_probability=probability, right_probability=Fraction(0), values=(guess.entry,))
        confirmed = confirm_witness(self._views, leak, tuple(items[: len(observed)]))
        if confirmed is None:
            return None
        return Trace(("start", *trace.actions), trace.left, trace.right), confirmed

    def _observations(self, actions: Actions) -> tuple[object, ...]:
        """Return the values that these actions reveal or choose, in the form of `ProtocolWitness.seen`."""
        observed: list[object] = []
        for action in actions:
            kind, value = self._views.events[action]
            if kind is Kind.CHOOSE:
                observed.append({"chose": value})
            elif kind is not Kind.END:
                observed.append(value)
        return tuple(observed)

    def _probability_of_unlisted(self, actions: Actions, value: object) -> Fraction:
        """Return the probability, on the left input, of these actions and then of `uniform` getting this value."""
        total = Fraction(0)
        for action, probability in self._views.following(self.words[0], actions).items():
            item = self._views.items[action]
            if type(item) is GuessResult and item.entry == value:
                total += probability
        return total

    def _extend_until_conclusive(self, trace: DistinguishingTrace) -> DistinguishingTrace:
        """Return a conclusive extension of a trace if a bounded depth-first search finds one, and else the trace."""
        stack = [trace]
        for _ in range(1, _EXTENSIONS_PER_LETTER * len(self.words[0])):
            if not stack:
                break
            longer = stack.pop()
            if self.is_conclusive(longer):
                return longer
            stack += sorted(self._distinguishing_extensions(longer.actions), key=self.is_conclusive)
        return trace
