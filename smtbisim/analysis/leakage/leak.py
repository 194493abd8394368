"""Measure the leak of one finite instance: a uniform prior over each group of configurations that the claim relates."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from itertools import islice

from smtbisim.analysis.leakage.groups import MAX_LENGTH, claimed_groups
from smtbisim.analysis.leakage.posterior import Observation, records
from smtbisim.finite.instances.blocks import Instances
from smtbisim.finite.instances.refusals import Attempt, Attempts, with_refusals
from smtbisim.finite.system import Moves
from smtbisim.finite.traces import compare_traces, trace_probability
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.model.model import Model
from smtbisim.trusted.model.orientation import oriented
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.model.validation import compile_model
from smtbisim.trusted.support.errors import InputError, LimitReached
from smtbisim.trusted.support.limits import OutOfFuel, fuel_budget

_FIRST_LOOK = 300_000
_INSTANCE_FUEL = 20_000_000
_BELIEF_FUEL = 8_000_000


@dataclass(frozen=True)
class Leak:
    """The worst that the adversary can learn. There is a leak if the `posterior` of the `suspect` exceeds its `prior`.

    The posterior holds after the `attempts`. If there is a `reason`, the search was cut short, and may have missed
    a greater one.
    """

    groups: int
    group_size: int
    suspect: str
    posterior: Fraction
    attempts: tuple[Attempt, ...] = ()
    reason: str | None = None

    @property
    def prior(self) -> Fraction:
        """The probability of each member of the suspect's group, before any action."""
        return Fraction(1, self.group_size)


@dataclass(frozen=True)
class Adversary:
    """What an adversary `sees` of a system's moves, and after which attempts a posterior `counts`, given the group."""

    sees: Callable[[Moves[Word]], Attempts[Word]]
    counts: Callable[[list[Word]], Callable[[Attempt], bool]] = lambda _: lambda _: True


def measure_leak(model: Model, length: int, proves: Callable[[Model], object] = lambda _: False) -> Leak:
    """Return the greatest posterior in any group that leaks, or else the greatest prior. A limit loses no leak.

    No search can rule out a leak in an infinite instance. There, `proves` is asked whether the claim holds.
    """
    system = compile_model(oriented(model))
    if not 0 <= length <= MAX_LENGTH:
        raise InputError(f"--length must be between 0 and {MAX_LENGTH:,}, not {length}")
    groups = claimed_groups(system.proper_claim, length)
    actions = [action.name for action in system.actions]
    adversary = Adversary(lambda moves: with_refusals(moves, actions))
    return worst_leak(system, groups, adversary, lambda: proves(model))


def worst_leak(
    system: RegularSystem, groups: Sequence[list[Word]], adversary: Adversary, proved: Callable[[], object]
) -> Leak:
    """Measure the leak of these groups to any adversary who cannot tell bisimilar configurations apart."""
    search = _Search(system, groups, adversary)
    try:
        search.run(proved)
        reason = None
    except LimitReached as limit:
        if search.worst is None:
            raise
        reason = str(limit)
    if search.worst is None:
        smallest = min(groups, key=len)
        return Leak(len(groups), len(smallest), system.alphabet.text(smallest[0]), Fraction(1, len(smallest)))
    seen, group = search.worst
    with suppress(LimitReached):
        if _posterior(search.attempts, group, seen) != seen.posterior:
            raise AssertionError("the posterior differs when it is computed directly")
    suspect = system.alphabet.text(seen.suspect)
    return Leak(len(groups), len(group), suspect, seen.posterior, seen.trace, None if seen.posterior == 1 else reason)


class _Search:
    """`worst` is the best observation so far that beats its group's prior, with that group."""

    def __init__(self, system: RegularSystem, groups: Sequence[list[Word]], adversary: Adversary) -> None:
        self.worst: tuple[Observation[Word], list[Word]] | None = None
        self._groups = groups
        self._adversary = adversary
        self._instances = Instances(system)
        self.attempts = cache(adversary.sees(self._instances.successors.moves))

    def run(self, proved: Callable[[], object]) -> None:
        """Find the worst, or raise `LimitReached`. A large instance gets a first look before it is computed."""
        words = [word for group in self._groups for word in group]
        finite = self._instances.exact(words, _FIRST_LOOK) is not None
        if not finite:
            with suppress(OutOfFuel), fuel_budget(_FIRST_LOOK):
                for group in self._groups:
                    self._improve(self.attempts, group, lambda word: word)
            if self.worst and self.worst[0].posterior == 1:
                return
            finite = self._instances.exact(words, _INSTANCE_FUEL) is not None
        if (finite or self.worst or not proved()) and not self._search_all(finite):
            if self.worst:
                raise OutOfFuel("the search used up its budget")
            raise LimitReached("no leak was found, but the instance is too large to rule one out")

    def _search_all(self, finite: bool) -> bool:
        """Search each kind of group, and tell whether every search was complete."""
        members: dict[int, Word] = {}

        def merged(word: Word) -> Word:
            """Return one word for all that are known to be bisimilar."""
            return members.setdefault(self._instances.block(word), word) if finite else word

        def moves(word: Word) -> list[tuple[str, list[tuple[Word, Fraction]]]]:
            return [
                (a, [(merged(t), p) for t, p in branches]) for a, branches in self._instances.successors.moves(word)
            ]

        attempts = cache(self._adversary.sees(moves))
        kinds = {frozenset(Counter(map(merged, group)).items()): group for group in reversed(self._groups)}
        suspicious = sorted(group for kind, group in kinds.items() if len(kind) > 1)
        settled, differs = 0, False
        for group in suspicious:
            first, *others = dict.fromkeys(map(merged, group))
            budget, leaks = _BELIEF_FUEL // len(suspicious), None
            with suppress(OutOfFuel), fuel_budget(budget):  # this ends on cycles too, where beliefs may never repeat
                leaks = any(compare_traces(attempts, first, other) for other in others)
            with suppress(OutOfFuel), fuel_budget(budget):
                if leaks is not False:
                    self._improve(attempts, group, merged)
                settled += 1
            differs |= bool(leaks)
        if differs and self.worst is None and settled == len(suspicious):
            raise LimitReached("runs that end show no leak, but a `uniform` may fail on others, if there are any")
        return settled == len(suspicious)

    def _improve(self, attempts: Attempts[Word], group: list[Word], merged: Callable[[Word], Word]) -> None:
        for seen in islice(records(attempts, Counter(map(merged, group)), self._adversary.counts(group)), 1, None):
            if self.worst is None or seen.posterior > self.worst[0].posterior:
                self.worst = replace(seen, suspect=next(w for w in group if merged(w) == seen.suspect)), group


def _posterior(attempts: Attempts[Word], group: Sequence[Word], seen: Observation[Word]) -> Fraction:
    likelihood = {word: trace_probability(attempts, word, seen.trace) for word in group}
    return likelihood[seen.suspect] / sum(likelihood.values())
