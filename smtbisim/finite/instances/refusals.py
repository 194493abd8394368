"""What an adversary observes who tries an action, learns whether it is taken or refused, and goes on in either case."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from smtbisim.finite.system import Moves, S
from smtbisim.trusted.support.limits import consume


class Attempt(NamedTuple):
    """An action that was tried, and whether it was taken."""

    action: Hashable
    taken: bool


Attempts: TypeAlias = Callable[[S], Iterable[tuple[Attempt, Iterable[tuple[S, Fraction]]]]]


def with_refusals(moves: Moves[S], actions: Sequence[Hashable]) -> Attempts[S]:
    """Return the system whose actions are attempts. A refusal changes nothing."""

    def attempts(state: S) -> list[tuple[Attempt, Iterable[tuple[S, Fraction]]]]:
        consume(len(actions) // 2)
        enabled = dict(moves(state))
        stay = [(state, Fraction(1))]
        taken = [(Attempt(action, True), branches) for action, branches in enabled.items()]
        refused = [(Attempt(action, False), stay) for action in actions if action not in enabled]
        return [*taken, *refused]

    return attempts
