"""From two inputs that differ somewhere along a sequence of actions to a leak in the protocol's terms."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from smtbisim.analysis.validation.observations import Actions, Observations
from smtbisim.engines.base.result import ProtocolWitness, Trace
from smtbisim.engines.refutation.confirmation import replayed
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.compiler.ir.properties import GuessResult
from smtbisim.trusted.compiler.tape.machine import Kind

_TRIES_PER_CELL = 200


class DistinguishingTrace(NamedTuple):
    """Actions, and their different probabilities on two inputs."""

    actions: Actions
    left: Fraction
    right: Fraction


class Pair:
    """Two inputs that the property `claim` says must look alike."""

    def __init__(self, views: Observations, left: Word, right: Word) -> None:
        self._views, self._program, self.words = views, views.protocol.program, (left, right)
        self._values = [views.protocol.inputs.values(word) for word in self.words]
        self.claim = self._program.property_of(self._values[0])

    def gaps(self, actions: Actions) -> list[DistinguishingTrace]:
        """Return the differences one action further on. That a wrong guess ends a run early tells nothing new."""
        left, right = (self._views.following(word, actions) for word in self.words)
        found = (
            DistinguishingTrace((*actions, a), left.get(a, Fraction(0)), right.get(a, Fraction(0)))
            for a in {**left, **right}
        )
        return [
            gap
            for gap in found
            if gap.left != gap.right and (self.claim.observes_termination or gap.actions[-1] != "end")
        ]

    def gap_along(self, actions: Actions, start: int = 0) -> DistinguishingTrace | None:
        """Return a difference that branches off from these actions, after so many. Prefer a conclusive one."""
        first = None
        for length in range(start, len(actions) + 1):
            gaps = self.gaps(actions[:length])  # a value says more than the end
            gaps.sort(key=lambda gap: (gap.actions[-1] == "end", gap.actions != actions[: length + 1]))
            if gaps and first is None:
                first = self._to_the_verdict(gaps[0])
                gaps.insert(0, first)
            if conclusive := next(filter(self.is_conclusive, gaps), None):
                return conclusive
        return first

    def is_conclusive(self, gap: DistinguishingTrace) -> bool:
        """A difference before the verdict on a guess may only mean that some runs come to the `uniform` later."""
        return self.claim.is_refuted_by(self._views.items[gap.actions[-1]])

    def ends_differ(self, actions: Actions) -> bool:
        """Tell whether the two runs end with different probabilities after some beginning of these actions."""
        for length in range(len(actions) + 1):
            left, right = (self._views.following(word, actions[:length]).get("end", 0) for word in self.words)
            if left != right:
                return True
        return False

    def any_gap(self) -> DistinguishingTrace | None:
        """Go through all that can be seen, which must be finite, for a conclusive difference."""
        for actions in (todo := [Actions()]):
            if gaps := [gap for gap in self.gaps(actions) if self.is_conclusive(gap)]:
                return self.gap_along(gaps[0].actions, len(actions))
            todo += [(*actions, action) for action in self._views.following(self.words[0], actions) if action != "end"]
        return None

    def told(self, gap: DistinguishingTrace) -> tuple[Trace, ProtocolWitness] | None:
        """Return a difference as a trace and as a leak. One that is not conclusive may turn out to be no leak."""
        views, program = self._views, self._program
        actions, one, other = gap
        items = [views.items[action] for action in actions]
        verdict = items.pop() if type(items[-1]) is GuessResult else None
        events = [views.events[action] for action in actions[: len(items)]]
        seen = [{"chose": value} if kind is Kind.CHOOSE else value for kind, value in events if kind is not Kind.END]
        left, right = ({secret.name: side[secret.storage] for secret in program.secrets} for side in self._values)
        ends = actions[-1] in ("end", "right")
        leak = ProtocolWitness(len(self.words[0]) - 1, left, right, tuple(seen), one, other, ends, sized=program.sized)
        leak = replace(leak, refutes=self.claim, **self.claim.witness_details(*self._values))
        if verdict and not verdict.right:
            following = [(views.items[a], p) for a, p in views.following(self.words[0], actions[:-1]).items()]
            stray = sum(
                (p for item, p in following if type(item) is GuessResult and item.entry == verdict.entry), Fraction()
            )
            leak = replace(leak, left_probability=stray, right_probability=Fraction(0), values=(verdict.entry,))
        confirmed = replayed(views, leak, tuple(items[: len(seen)]))
        return None if confirmed is None else (Trace(("start", *actions), one, other), confirmed)

    def _to_the_verdict(self, gap: DistinguishingTrace) -> DistinguishingTrace:
        """Go on to where the guess is known to be right, if the difference lasts and the run ends."""
        todo, tries = [gap], _TRIES_PER_CELL * len(self.words[0])
        while todo and (tries := tries - 1):
            if self.is_conclusive(longer := todo.pop()):
                return longer
            todo += sorted(self.gaps(longer.actions), key=self.is_conclusive)
        return gap
