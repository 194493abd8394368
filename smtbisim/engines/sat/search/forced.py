"""The forced pairs: a regular set of pairs that every proof accepts.

Their automaton is encoded once for each size. Without it, the search would need a sample for each of its transitions.
"""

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
    """Return the claimed pairs of different words, and the pairs that one deterministic step takes them to.

    If both sides of a related pair have only one successor, those successors must be related. They are left out if
    they are costly to compute, or make the automaton much larger. Unless the proof is `up_to` equivalence it is
    symmetric, so the converse of each pair is forced too.
    """
    claimed = system.proper_claim if up_to else union([system.proper_claim, project(system.proper_claim, [1, 0])])
    with suppress(OutOfFuel, SizeLimit), fuel_budget(50_000 + 300 * claimed.size):
        images = [_image(claimed, _deterministic_steps(action), system.identity) for action in system.actions]
        grown = union([claimed, *images])
        if grown.size <= claimed.size * 3 // 2 + 50:
            return grown
    return claimed


def letter_kinds(configurations: Dfa, forced: Dfa) -> Callable[[Column], Hashable]:
    """Return a function that gives each pair of letters a kind. Pairs of one kind act alike in both automata."""

    def effects(automaton: Dfa) -> dict[Column, int]:
        """Number the letters, so that two get the same number exactly if they label the same transitions."""
        edges = defaultdict(list)
        for state, row in enumerate(automaton.transitions):
            for column, target in row.items():
                edges[column].append((state, target))
        numbers: dict[Hashable, int] = {}
        return {column: numbers.setdefault(tuple(effect), len(numbers)) for column, effect in edges.items()}

    on_side, on_pair = effects(configurations), effects(forced)

    def kind(pair: Column) -> Hashable:
        left, right = pair
        return on_side.get((left,)), on_side.get((right,)), left == right, on_pair.get(pair)

    return kind


def _deterministic_steps(action: Action) -> Dfa:
    """Return the pairs of a word and its only successor: the steps in which all successor tracks agree."""
    rows = action.automaton.transitions

    def edges(state: int) -> list[tuple[Column, int]]:
        return [(column[:2], target) for column, target in rows[state].items() if len(set(column[1:])) == 1]

    return minimize(build(2, 0, edges, action.automaton.accepting.__contains__))


def _image(pairs: Dfa, step: Dfa, identity: Dfa) -> Dfa:
    """Return the pairs of different words that `step`, taken on both sides, leads to from `pairs`."""
    steps = search(holds(pairs, "x", "y"), holds(step, "x", "u"), holds(step, "y", "v"), Not(holds(identity, "u", "v")))
    return project(steps.automaton(), [2, 3])
