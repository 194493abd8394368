"""Soft constraints that lead the solver to structured automata first.

There are two preferences: all prefixes that lead to one state of the claim should have one colour, and all letters of
one kind should lead from a colour to one target. Such automata are few and often right. A solver that is left free
treats each letter in its own way, and then needs a counterexample for each letter.

Each preference has a selector variable, and restricts the solutions only if the solver assumes that variable.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Mapping

from smtbisim.engines.sat.encoding.cnf import FALSE, TRUE, ClauseFamily, Cnf
from smtbisim.trusted.automata.alphabet import Column
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.support.limits import consume


class Preferences:
    """The soft constraints of one encoding, which reports its variables here as it makes them.

    `weights` maps each selector to the number of transitions or letters that it ties together.
    """

    def __init__(self, cnf: Cnf, claim: Dfa | None, kind: Callable[[Column], Hashable]) -> None:
        self.weights: dict[int, int] = {}
        self._cnf = cnf
        self._kind = kind
        self._in_degree: Counter[int] = Counter()
        if claim:
            self._in_degree.update(target for row in claim.transitions for target in row.values())
        self._selectors: dict[Hashable, int] = {}
        self._letters: dict[int, set[Column]] = {}  # for the selector of a kind, its letters so far
        # A group is the transitions from one colour on the letters of one kind.
        self._pending: dict[Hashable, Mapping[int, int]] = {}  # a group's first transition, until it has a second
        self._targets: dict[Hashable, dict[int, int]] = {}  # variables for "a transition of the group goes there"
        self._any_so_far: dict[Hashable, int] = {}  # for each at-most-one constraint, "an earlier literal is true"

    def claim_state_meets(self, state: int, literal: int) -> None:
        """Prefer that a state of the claim meets only one colour. `literal` says that it meets a certain one."""
        if self._in_degree[state] > 1:
            selector = self._selector(("state", state))
            self.weights[selector] = self._in_degree[state]
            self._at_most_one(selector, selector, literal)

    def transition(self, colour: int, letter: Column, targets: Mapping[int, int]) -> None:
        """Prefer that all transitions from a colour on letters of this kind have the same target."""
        if TRUE in targets.values():
            return
        selector = self._selector(("kind", self._kind(letter)))
        self._letters.setdefault(selector, set()).add(letter)
        group = selector, colour
        if group not in self._pending:  # a transition that is the only one of its group needs no clauses
            self._pending[group] = targets
            return
        self.weights[selector] = len(self._letters[selector])
        shared = self._targets.setdefault(group, {})
        for target, step in (*self._pending[group].items(), *targets.items()):
            if target not in shared:
                shared[target] = self._cnf.variable("a kind of letter goes to {}", target)
                self._at_most_one(group, selector, shared[target])
            self._cnf.add(ClauseFamily.PREFERENCE, -step, shared[target])
        self._pending[group] = {}
        consume(len(targets))

    def _selector(self, subject: Hashable) -> int:
        if subject not in self._selectors:
            self._selectors[subject] = self._cnf.variable("a preference holds")
        return self._selectors[subject]

    def _at_most_one(self, group: Hashable, selector: int, literal: int) -> None:
        """Add a literal to a group of which at most one is true if the selector is. This is the sequential encoding."""
        earlier = self._any_so_far.get(group, FALSE)
        self._cnf.add(ClauseFamily.PREFERENCE, -selector, -earlier, -literal)
        if earlier == FALSE:
            self._any_so_far[group] = literal
        else:
            some = self._cnf.variable("one of a group is true")
            self._any_so_far[group] = some
            self._cnf.add(ClauseFamily.PREFERENCE, -earlier, some)
            self._cnf.add(ClauseFamily.PREFERENCE, -literal, some)
        consume(3)
