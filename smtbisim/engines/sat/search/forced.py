"""A regular set of pairs that every proof accepts. It is encoded once, and saves a sample for each of its columns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable
from contextlib import suppress

from smtbisim.trusted.automata.alphabet import Column
from smtbisim.trusted.automata.dfa import Dfa, build, minimize, project, union
from smtbisim.trusted.logic.decide import search
from smtbisim.trusted.logic.syntax import Not, holds
from smtbisim.trusted.model.system import Action, RegularSystem
from smtbisim.trusted.support.limits import OutOfFuel, SizeLimit, fuel_budget


def forced_pairs(system: RegularSystem, up_to: bool = False) -> Dfa:
    """Return the claimed pairs of different words, and where one step without chance takes them.

    If both sides of a related pair are certain of their successor, the successors are related. They are left out if
    that is costly to compute, or makes the automaton much larger. An equivalence has them all both ways round.
    """
    claimed = system.proper_claim if up_to else union([system.proper_claim, project(system.proper_claim, [1, 0])])
    with suppress(OutOfFuel, SizeLimit), fuel_budget(50_000 + 300 * claimed.size):
        images = [_image(claimed, _certain_steps(action), system.identity) for action in system.actions]
        grown = union([claimed, *images])
        if grown.size <= claimed.size * 3 // 2 + 50:
            return grown
    return claimed


def letter_kinds(configurations: Dfa, forced: Dfa) -> Callable[[Column], Hashable]:
    """Group the pairs of letters that neither the configurations nor the forced pairs tell apart."""

    def effects(automaton: Dfa) -> dict[Column, int]:
        edges = defaultdict(list)
        for state, row in enumerate(automaton.transitions):
            for column, target in row.items():
                edges[column].append((state, target))
        numbers: dict[Hashable, int] = {}
        return {column: numbers.setdefault(tuple(effect), len(numbers)) for column, effect in edges.items()}

    on_side, on_pair = effects(configurations), effects(forced)
    return lambda pair: (on_side.get(pair[:1]), on_side.get(pair[1:]), pair[0] == pair[1], on_pair.get(pair))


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
