"""The greatest posterior that an adversary can reach about which of some equally likely states a run started in.

The adversary tries one action after another, and sees whether each is taken. Its *belief* after a trace gives, for
each start and current state, the probability of that trace and that state. Only the direction of this vector
matters, so the search visits each direction once, shortest trace first. With cycles there may be infinitely many.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic

from smtbisim.finite.system import Moves, S
from smtbisim.limits import spend


@dataclass(frozen=True)
class Observation(Generic[S]):
    """After the `trace`, and then a `refused` action if there is one, the `suspect` has this `posterior`."""

    trace: tuple[Hashable, ...]
    refused: Hashable | None
    suspect: S
    posterior: Fraction


def records(moves: Moves[S], starts: Mapping[S, int]) -> Iterator[Observation[S]]:
    """Yield observations with ever greater posteriors, from the prior on. If this ends, the last is the greatest.

    `starts` counts the secrets that each start state stands for; a posterior is that of one secret. A state must
    have at most one move for each action.
    """
    first = next(iter(starts))
    best = Observation((), None, first, Fraction(1, sum(starts.values())))
    yield best
    ceiling = Fraction(1, min(starts.values()))
    beliefs: list[tuple[tuple[Hashable, ...], dict[tuple[S, S], Fraction]]]
    beliefs = [((), {(start, start): Fraction(1) for start in starts})]
    seen: set[Hashable] = set()
    for trace, belief in beliefs:
        following = _following(moves, belief)
        before = _likelihoods(belief)
        taken = {action: _likelihoods(after) for action, after in following.items()}
        outcomes = [((*trace, action), None, after) for action, after in taken.items()]
        refusals = [
            (trace, action, {s: p - after.get(s, 0) for s, p in before.items()}) for action, after in taken.items()
        ]
        for actions, refused, likelihood in (*outcomes, *refusals):
            spend(8 * len(likelihood) + len(trace) // 8)
            if total := sum(starts[start] * probability for start, probability in likelihood.items()):
                suspect = max(likelihood, key=likelihood.__getitem__)
                if likelihood[suspect] / total > best.posterior:
                    yield (best := Observation(actions, refused, suspect, likelihood[suspect] / total))
        if best.posterior == ceiling:
            return
        for action, after in following.items():
            scale = sum(after.values())
            direction = {key: probability / scale for key, probability in after.items()}
            if (key := frozenset(direction.items())) not in seen:
                seen.add(key)
                beliefs.append(((*trace, action), direction))


def _following(moves: Moves[S], belief: Mapping[tuple[S, S], Fraction]) -> dict[Hashable, dict[tuple[S, S], Fraction]]:
    following: dict[Hashable, dict[tuple[S, S], Fraction]] = defaultdict(lambda: defaultdict(Fraction))
    for (start, state), mass in belief.items():
        for action, distribution in moves(state):
            for target, probability in distribution:
                spend(10 + mass.denominator.bit_length() // 32)
                following[action][start, target] += mass * probability
    return following


def _likelihoods(belief: Mapping[tuple[S, S], Fraction]) -> dict[S, Fraction]:
    totals: dict[S, Fraction] = defaultdict(Fraction)
    for (start, _), mass in belief.items():
        totals[start] += mass
    return totals
