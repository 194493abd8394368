"""The greatest posterior that an adversary can reach about which of some equally likely states a run started in.

The adversary sees a trace of attempts, each taken or refused. Its *belief* after a trace gives, for each start and
current state, the probability of that trace and that state. Only the direction of this vector matters, so the search
visits each direction once, shortest trace first. With cycles there may be infinitely many.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic

from smtbisim.finite.instances.refusals import Attempt, Attempts
from smtbisim.finite.system import S
from smtbisim.trusted.support.limits import consume


@dataclass(frozen=True)
class Observation(Generic[S]):
    """After the `trace`, the `suspect` has this `posterior`."""

    trace: tuple[Attempt, ...]
    suspect: S
    posterior: Fraction


def records(
    moves: Attempts[S], starts: Mapping[S, int], counts: Callable[[Attempt], bool] = lambda _: True
) -> Iterator[Observation[S]]:
    """Yield observations with ever greater posteriors, from the prior on. If this ends, the last is the greatest.

    `starts` counts the secrets that each start state stands for; a posterior is that of one secret. A state must
    have at most one move for each action. An observation must end in an attempt that `counts`.
    """
    first = next(iter(starts))
    best = Observation((), first, Fraction(1, sum(starts.values())))
    yield best
    ceiling = Fraction(1, min(starts.values()))
    beliefs: list[tuple[tuple[Attempt, ...], dict[tuple[S, S], Fraction]]]
    beliefs = [((), {(start, start): Fraction(1) for start in starts})]
    seen: set[Hashable] = set()
    for trace, belief in beliefs:
        following = _following(moves, belief)
        for action, after in following.items():
            likelihood = _likelihoods(after)
            consume(8 * len(likelihood) + len(trace) // 8)
            suspect = max(likelihood, key=likelihood.__getitem__)
            posterior = likelihood[suspect] / sum(starts[start] * p for start, p in likelihood.items())
            if posterior > best.posterior and counts(action):
                yield (best := Observation((*trace, action), suspect, posterior))
        if best.posterior == ceiling:
            return
        for action, after in following.items():
            scale = sum(after.values())
            direction = {key: probability / scale for key, probability in after.items()}
            if (key := frozenset(direction.items())) not in seen:
                seen.add(key)
                beliefs.append(((*trace, action), direction))


def _following(
    moves: Attempts[S], belief: Mapping[tuple[S, S], Fraction]
) -> dict[Attempt, dict[tuple[S, S], Fraction]]:
    following: dict[Attempt, dict[tuple[S, S], Fraction]] = defaultdict(lambda: defaultdict(Fraction))
    for (start, state), mass in belief.items():
        for action, distribution in moves(state):
            for target, probability in distribution:
                consume(10 + mass.denominator.bit_length() // 32)
                following[action][start, target] += mass * probability
    return dict(sorted(following.items(), key=lambda entry: not entry[0].taken))


def _likelihoods(belief: Mapping[tuple[S, S], Fraction]) -> dict[S, Fraction]:
    totals: dict[S, Fraction] = defaultdict(Fraction)
    for (start, _), mass in belief.items():
        totals[start] += mass
    return totals
