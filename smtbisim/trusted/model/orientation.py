"""Decide whether to read a model's words from the left, or to work on its reversal.

A hole that changes its length by d letters *shifts* all that follows it. The automaton of the rule must then remember
the last d letters, which can take |Σ|^d states. In the reversal, it is the part before the hole that shifts, and for a
stack that is empty. The two models are equivalent, so the estimates here affect only the time that a proof takes.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import accumulate

from smtbisim.trusted.automata.pattern import Pattern, compile_pattern
from smtbisim.trusted.model.model import Model, source_of
from smtbisim.trusted.model.reversal import NoReversal, reversal_of
from smtbisim.trusted.model.rule import Rule
from smtbisim.trusted.support.limits import OutOfFuel, SizeLimit, consume, fuel_budget

COSTLY = 500_000
"""A model whose shifts take more fuel than this to compile is reversed, if that is cheaper."""

_FUEL_PER_TRANSITION = 30
_MAX_PATHS = 10**12
"""Counts of paths are cut off here, far beyond what can be compiled."""
_REVERSAL_FUEL = 3_000_000
"""The budget for making a reversal, on top of what the shifts would have cost."""


def shift_cost(model: Model, mirrored: bool = False) -> int:
    """Estimate the fuel that it takes to compile the shifts of a model, or if `mirrored` those of its reversal."""
    # The rules of one action share their automaton for equal contexts, so such a shift counts once.
    shifts = {(rule.action, *shift) for rule in source_of(model).rules for shift in _shifts(rule, mirrored)}

    @cache
    def transitions(context: Pattern, distance: int) -> int:
        """Count the paths of length `distance` + 1 in the context: the letters to remember, and the one to read."""
        rows = compile_pattern(context).transitions
        paths = [1] * len(rows)
        for _ in range(distance + 1):
            consume(sum(map(len, rows)) // 8)
            paths = [min(_MAX_PATHS, sum(paths[target] for target in row.values())) for row in rows]
        return sum(paths)

    return _FUEL_PER_TRANSITION * sum(transitions(context, distance) for _, context, distance in shifts)


def _shifts(rule: Rule, mirrored: bool) -> Iterator[tuple[Pattern, int]]:
    """Yield each context that a rule shifts, with the greatest distance between two of its copies."""
    direction = -1 if mirrored else 1
    offsets = []  # for each outcome, how far the context after each hole has moved
    for outcome, _ in rule.outcomes:
        growths = [len(new) - len(old) for old, new in zip(rule.holes, outcome)]
        offsets.append(accumulate(growths[::direction]))
    for context, moves in zip(rule.contexts[::direction][1:], zip(*offsets)):
        if any(moves):
            yield context, max(0, *moves) - min(0, *moves)


def cheaper_reversal(model: Model) -> Model | None:
    """Return the reversal, if it can be made and its shifts cost less."""
    cost = shift_cost(model)
    if cost > 0 and shift_cost(model, mirrored=True) < cost:
        with suppress(NoReversal, SizeLimit, OutOfFuel), fuel_budget(_REVERSAL_FUEL + cost):
            return reversal_of(model)
    return None


def oriented(model: Model) -> Model:
    """Return the model, or its reversal where that saves much. Both print their words in the same order."""
    if shift_cost(model) <= COSTLY:
        return model
    return cheaper_reversal(model) or model
