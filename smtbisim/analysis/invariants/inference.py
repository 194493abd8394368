"""Infer a regular inductive invariant that contains the claimed words."""

from __future__ import annotations

from collections import deque
from contextlib import suppress

from smtbisim.analysis.invariants.closure import Steps
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.checker.theorem import invariant_counterexample
from smtbisim.trusted.logic.atoms import any_word
from smtbisim.trusted.logic.decide import search
from smtbisim.trusted.logic.syntax import holds
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.support.limits import OutOfFuel, SizeLimit, fuel_budget

_LOOKAHEADS = (1, 2, 3)
_FUEL = 1_000_000


def wants_invariant(system: RegularSystem, when: str) -> bool:
    """Tell whether `--invariant WHEN` asks for one. "auto" does, unless the configurations were narrowed by hand."""
    if when != "auto":
        return when == "always"
    return system.compiled or system.configurations.key == any_word(len(system.alphabet)).key


def infer_invariant(system: RegularSystem) -> Dfa | None:
    """Return an inductive invariant that excludes some configuration, if one is found within a budget.

    The closure for each lookahead is an inductive invariant, and so their intersection is one too.
    """
    found = [system.configurations]
    for lookahead in _LOOKAHEADS:
        closed = closure(system, lookahead, _FUEL)
        if closed is not None:
            found.append(closed)
    invariant = search(*(holds(part, "x") for part in found)).automaton()
    if invariant.key == system.configurations.key:
        return None
    if invariant_counterexample(system, invariant) is not None:
        raise AssertionError("the inferred invariant is not inductive")
    return invariant


def closure(system: RegularSystem, lookahead: int, fuel: int) -> Dfa | None:
    """Return a set that contains the claimed words and that no step leaves, if `fuel` suffices to find one."""
    with suppress(OutOfFuel, SizeLimit), fuel_budget(fuel):
        (last,) = deque(Steps(system, 1).growth(system.claimed_words, lookahead), maxlen=1)
        return last
    return None
