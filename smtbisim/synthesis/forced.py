"""A regular set of pairs that every proof accepts. It is encoded once, and saves a sample for each of its columns."""

from __future__ import annotations

from contextlib import suppress

from smtbisim.automata.dfa import Dfa, build, minimize, project, union
from smtbisim.limits import OutOfWork, SizeLimit, allowance
from smtbisim.logic.decide import search
from smtbisim.logic.syntax import Not, holds
from smtbisim.model.system import Action, RegularSystem
import os
_STEPS = int(os.environ.get("STEPS",1))


def forced_pairs(system: RegularSystem) -> Dfa:
    """Return the claimed pairs of different words, both ways round, and where steps without chance take them.

    If both sides of a related pair are certain of their successor, the successors are related. Such steps are
    followed only for as long as that is cheap and the automaton stays small.
    """
    forced = union([system.proper_claim, project(system.proper_claim, [1, 0])])
    most = forced.size * 3 // 2 + 50
    with suppress(OutOfWork, SizeLimit), allowance(50_000 + 300 * forced.size):
        certain = [_certain_steps(action) for action in system.actions]
        for _ in range(_STEPS):
            grown = union([forced, *(_image(forced, step, system.identity) for step in certain)])
            if grown.size > most:
                break
            forced = grown
    return forced


def _certain_steps(action: Action) -> Dfa:
    rows = action.automaton.transitions
    return minimize(
        build(
            2,
            0,
            lambda state: [(column[:2], target) for column, target in rows[state].items() if len(set(column[1:])) == 1],
            action.automaton.accepting.__contains__,
        )
    )


def _image(pairs: Dfa, step: Dfa, identity: Dfa) -> Dfa:
    steps = search(holds(pairs, "x", "y"), holds(step, "x", "u"), holds(step, "y", "v"), Not(holds(identity, "u", "v")))
    return project(steps.automaton(), [2, 3])
