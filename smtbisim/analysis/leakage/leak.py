"""Measure the leak of one instance of a model.

The claim splits the configurations of one length into groups that should look alike. The prior is uniform within each
group, and the leak is the greatest posterior that a trace gives to one member.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from itertools import islice

from smtbisim.analysis.leakage.groups import MAX_LENGTH, claimed_groups
from smtbisim.analysis.leakage.posterior import Observation, rising_posteriors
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

_QUICK_FUEL = 300_000
"""The budget for a first try at building the instance, and for a first search for a leak if that fails."""
_INSTANCE_FUEL = 20_000_000
"""The budget for building the instance and its bisimulation."""
_BELIEF_FUEL = 8_000_000
"""The budget for the search over beliefs, which the groups share equally."""


@dataclass(frozen=True)
class Leak:
    """The worst that the adversary can learn. There is a leak if the `posterior` of the `suspect` exceeds its `prior`.

    The posterior is that after the `attempts`. If there is a `reason`, the search was cut short, and may have missed
    a greater posterior. `groups` is the number of groups, and `group_size` the size of the suspect's.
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
    """The powers of an adversary.

    `observes` turns the moves of a system into the attempts that the adversary observes. `counts` takes a group, and
    gives a test of whether a posterior counts after a trace with a given last attempt.
    """

    observes: Callable[[Moves[Word]], Attempts[Word]]
    counts: Callable[[list[Word]], Callable[[Attempt], bool]] = lambda _: lambda _: True


def measure_leak(model: Model, length: int, proves: Callable[[Model], object] = lambda _: False) -> Leak:
    """Return the greatest posterior in any group that leaks, or else the greatest prior.

    If a limit is reached after a leak was found, that leak is returned. In an infinite instance the search may be
    unable to rule a leak out, so `proves` is asked whether the claim holds.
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
    best, group = search.worst
    with suppress(LimitReached):
        if _posterior(search.attempts, group, best) != best.posterior:
            raise AssertionError("the posterior differs when it is computed directly")
    if best.posterior == 1:  # nothing can be worse, so it does not matter that the search was cut short
        reason = None
    return Leak(len(groups), len(group), system.alphabet.text(best.suspect), best.posterior, best.trace, reason)


class _Search:
    """The search over all groups. `worst` is the best observation so far that beats its prior, with its group."""

    def __init__(self, system: RegularSystem, groups: Sequence[list[Word]], adversary: Adversary) -> None:
        self.worst: tuple[Observation[Word], list[Word]] | None = None
        self._groups = groups
        self._adversary = adversary
        self._instances = Instances(system)
        self.attempts = cache(adversary.observes(self._instances.successors.moves))

    def run(self, proved: Callable[[], object]) -> None:
        """Set `worst`, and raise `LimitReached` if something worse may have been missed."""
        words = [word for group in self._groups for word in group]
        finite = self._instances.exact(words, _QUICK_FUEL) is not None
        if not finite:
            # The instance is large or infinite. Look for a leak briefly, before the costly attempt to build it.
            with suppress(OutOfFuel), fuel_budget(_QUICK_FUEL):
                for group in self._groups:
                    self._improve(self.attempts, group, lambda word: word)
            if self.worst and self.worst[0].posterior == 1:
                return
            finite = self._instances.exact(words, _INSTANCE_FUEL) is not None
        if not finite and self.worst is None and proved():
            return
        if self._search_all(finite):
            return
        if self.worst:
            raise OutOfFuel("the search used up its budget")
        raise LimitReached("no leak was found, but the instance is too large to rule one out")

    def _search_all(self, finite: bool) -> bool:
        """Search the groups, modulo bisimilarity if the instance is `finite`. Tell whether all searches finished."""
        representatives: dict[int, Word] = {}

        def representative(word: Word) -> Word:
            if not finite:
                return word
            return representatives.setdefault(self._instances.block(word), word)

        def moves(word: Word) -> list[tuple[str, list[tuple[Word, Fraction]]]]:
            return [
                (action, [(representative(target), p) for target, p in branches])
                for action, branches in self._instances.successors.moves(word)
            ]

        attempts = cache(self._adversary.observes(moves))
        # Groups with equally many members in each class leak alike, so only the first is searched. A group within one
        # class cannot leak.
        by_classes = {frozenset(Counter(map(representative, group)).items()): group for group in reversed(self._groups)}
        suspicious = sorted(group for classes, group in by_classes.items() if len(classes) > 1)
        settled = 0
        traces_differ = False
        for group in suspicious:
            first, *others = dict.fromkeys(map(representative, group))
            budget = _BELIEF_FUEL // len(suspicious)
            # Trace equivalence rules out a leak, and is decided even on cycles, where beliefs may never repeat.
            equivalent = False
            with suppress(OutOfFuel), fuel_budget(budget):
                equivalent = not any(compare_traces(attempts, first, other) for other in others)
                traces_differ |= not equivalent
            with suppress(OutOfFuel), fuel_budget(budget):
                if not equivalent:
                    self._improve(attempts, group, representative)
                settled += 1
        if traces_differ and self.worst is None and settled == len(suspicious):
            raise LimitReached("runs that end show no leak, but a `uniform` may fail on others, if there are any")
        return settled == len(suspicious)

    def _improve(self, attempts: Attempts[Word], group: list[Word], representative: Callable[[Word], Word]) -> None:
        """Search one group, and update `worst` as the search goes, so that a limit loses nothing."""
        starts = Counter(map(representative, group))
        observations = rising_posteriors(attempts, starts, self._adversary.counts(group))
        for found in islice(observations, 1, None):  # the first is the prior
            if self.worst is None or found.posterior > self.worst[0].posterior:
                suspect = next(word for word in group if representative(word) == found.suspect)
                self.worst = replace(found, suspect=suspect), group


def _posterior(attempts: Attempts[Word], group: Sequence[Word], observation: Observation[Word]) -> Fraction:
    """Compute a posterior by Bayes' rule alone, as a check of the search."""
    likelihood = {word: trace_probability(attempts, word, observation.trace) for word in group}
    return likelihood[observation.suspect] / sum(likelihood.values())
