"""Find the greatest posterior that an adversary can reach about the state in which a run started.

All starts are equally likely. The adversary observes a trace of attempts, each taken or refused. Its *belief* after a
trace gives, for each start and each current state, the probability of both that trace and that state. Scaling a belief
changes no later posterior, so the search normalises beliefs and visits each once, breadth first. If the system has
cycles, there may be infinitely many.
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


def rising_posteriors(
    moves: Attempts[S], starts: Mapping[S, int], counts: Callable[[Attempt], bool] = lambda _: True
) -> Iterator[Observation[S]]:
    """Yield observations with ever greater posteriors, from the prior on. If this ends, the last is the greatest.

    A start state may stand for several bisimilar secrets. `starts` says for how many, and a posterior is that of a
    single secret. Only traces whose last attempt `counts` are reported. A state must have at most one move for each
    action.
    """
    first = next(iter(starts))
    best = Observation((), first, Fraction(1, sum(starts.values())))
    yield best
    ceiling = Fraction(1, min(starts.values()))  # secrets that share a start state are never told apart
    beliefs: list[tuple[tuple[Attempt, ...], dict[tuple[S, S], Fraction]]]
    beliefs = [((), {(start, start): Fraction(1) for start in starts})]
    visited: set[Hashable] = set()
    for trace, belief in beliefs:
        following = _following(moves, belief)
        for action, after in following.items():
            likelihood = _likelihoods(after)
            consume(8 * len(likelihood) + len(trace) // 8)
            suspect = max(likelihood, key=likelihood.__getitem__)
            posterior = likelihood[suspect] / sum(starts[start] * p for start, p in likelihood.items())
            if posterior > best.posterior and counts(action):
                best = Observation((*trace, action), suspect, posterior)
                yield best
        if best.posterior == ceiling:
            return
        for action, after in following.items():
            scale = sum(after.values())
            normalised = {states: probability / scale for states, probability in after.items()}
            key = frozenset(normalised.items())
            if key not in visited:
                visited.add(key)
                beliefs.append(((*trace, action), normalised))


def _following(
    moves: Attempts[S], belief: Mapping[tuple[S, S], Fraction]
) -> dict[Attempt, dict[tuple[S, S], Fraction]]:
    """Return the belief after each possible attempt. Those that are taken come before those that are refused."""
    following: dict[Attempt, dict[tuple[S, S], Fraction]] = defaultdict(lambda: defaultdict(Fraction))
    for (start, state), mass in belief.items():
        for action, distribution in moves(state):
            for target, probability in distribution:
                consume(10 + mass.denominator.bit_length() // 32)
                following[action][start, target] += mass * probability
    return {action: following[action] for action in sorted(following, key=lambda action: not action.taken)}


def _likelihoods(belief: Mapping[tuple[S, S], Fraction]) -> dict[S, Fraction]:
    """Return the probability of the trace from each start, up to the scale of the belief."""
    totals: dict[S, Fraction] = defaultdict(Fraction)
    for (start, _), mass in belief.items():
        totals[start] += mass
    return totals
