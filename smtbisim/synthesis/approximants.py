"""Bisimilarity up to a depth, for all lengths at once. It is a regular relation, though soon a large one."""

from __future__ import annotations

from smtbisim.automata.alphabet import Word
from smtbisim.automata.dfa import Dfa, project
from smtbisim.logic.decide import search
from smtbisim.logic.syntax import Formula, Not, holds
from smtbisim.model.system import RegularSystem


class Approximants:
    """The chain of equivalences that starts from S × S and looks one step further each time."""

    def __init__(self, system: RegularSystem) -> None:
        self.stable = False
        self._system = system
        self._relation: Dfa | None = None

    def deepen(self) -> tuple[Word, Word] | None:
        """Go one step deeper, and return a shortest claimed pair that this separates. An exception changes nothing."""
        system = self._system
        if self._relation is None:
            self._relation = search(holds(system.configurations, "x"), holds(system.configurations, "y")).automaton()
        previous = current = self._relation
        for action in system.actions:
            current = _without(current, action.one_sided("x", "y"))
            current = _without(current, *action.unbalanced("x", "y", previous))
        found = next(search(holds(system.claim, "x", "y"), Not(holds(current, "x", "y"))).witnesses(), None)
        self._relation, self.stable = current, found is not None or current.key == previous.key
        return None if found is None else (found["x"], found["y"])


def _without(relation: Dfa, *difference: Formula) -> Dfa:
    pair = holds(relation, "x", "y")
    separated = project(search(pair, *difference).automaton(), [0, 1])
    return search(pair, Not(holds(separated, "x", "y"))).automaton() if separated.accepting else relation
