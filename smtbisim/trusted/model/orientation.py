"""What a model's shifting rules cost, read from the left and from the right, and which way to read it.

A hole that changes its length by d letters makes an automaton remember d letters of the context after it.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from itertools import accumulate

from smtbisim.trusted.automata.pattern import Pattern, compile_pattern
from smtbisim.trusted.model.model import Model, source_of
from smtbisim.trusted.model.reversal import NoReversal, reversal_of
from smtbisim.trusted.support.limits import OutOfFuel, SizeLimit, consume, fuel_budget

COSTLY = 500_000
"""Shifts that take more work than this to compile are avoided if they can be."""

_FUEL_PER_TRANSITION = 30
_BEYOND_REACH = 10**12
_TO_MIRROR = 3_000_000


def shift_cost(model: Model, mirrored: bool = False) -> int:
    """Estimate the work of compiling the shifts of a model, or of its mirror image. An action's rules share it."""
    order = -1 if mirrored else 1
    shifts = set()
    for rule in source_of(model).rules:
        growths = [[len(new) - len(old) for old, new in zip(rule.holes, outcome)] for outcome, _ in rule.outcomes]
        offsets = zip(*(accumulate(growth[::order]) for growth in growths))
        for context, each in zip(rule.contexts[::order][1:], offsets):
            if any(each):
                shifts.add((rule.action, context, max(0, *each) - min(0, *each)))

    @cache
    def transitions(context: Pattern, distance: int) -> int:
        rows = compile_pattern(context).transitions
        paths = [1] * len(rows)
        for _ in range(distance + 1):
            consume(sum(map(len, rows)) // 8)
            paths = [min(_BEYOND_REACH, sum(paths[target] for target in row.values())) for row in rows]
        return sum(paths)

    return _FUEL_PER_TRANSITION * sum(transitions(context, distance) for _, context, distance in shifts)


def cheaper_reversal(model: Model) -> Model | None:
    """Return the mirror image, if it can be made and its words shift less."""
    if (cost := shift_cost(model)) and shift_cost(model, mirrored=True) < cost:
        with suppress(NoReversal, SizeLimit, OutOfFuel), fuel_budget(_TO_MIRROR + cost):
            return reversal_of(model)
    return None


def oriented(model: Model) -> Model:
    """Return the model, or its mirror image where that saves much. Both spell their words alike."""
    return (cheaper_reversal(model) if shift_cost(model) > COSTLY else None) or model
