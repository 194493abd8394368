"""Preferences for *tidy* automata, which treat alike the prefixes of one claim state and the letters of one kind.

Such automata are few and often right, whereas a solver left free treats each letter in its own way, and errs on one
at a time. A preference is a switch variable, and restricts the solutions only if the solver assumes it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Mapping

from smtbisim.engines.sat.encoding.cnf import FALSE, TRUE, Cnf, Family
from smtbisim.trusted.automata.alphabet import Column
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.support.limits import consume


class Tidiness:
    """Hears of the encoding's variables as they are made. `weights` has each switch, with the transitions it ties."""

    def __init__(self, cnf: Cnf, claim: Dfa | None, kind: Callable[[Column], Hashable]) -> None:
        self.weights: dict[int, int] = {}
        self._cnf, self._kind = cnf, kind
        self._entering = Counter(target for row in (claim.transitions if claim else ()) for target in row.values())
        self._switches: dict[Hashable, int] = {}
        self._letters: dict[int, set[Column]] = {}
        self._waiting: dict[Hashable, Mapping[int, int]] = {}
        self._targets: dict[Hashable, dict[int, int]] = {}
        self._chains: dict[Hashable, int] = {}

    def claim_state_meets(self, state: int, literal: int) -> None:
        """Prefer that this is the only colour that the claim state meets."""
        if self._entering[state] > 1:
            switch = self._switch(("state", state))
            self.weights[switch] = self._entering[state]
            self._exclusive(switch, switch, literal)

    def transition(self, colour: int, letter: Column, targets: Mapping[int, int]) -> None:
        """Prefer that a colour's transitions on letters of this kind have one target, as far as they exist."""
        if TRUE in targets.values():
            return
        switch = self._switch(("kind", self._kind(letter)))
        self._letters.setdefault(switch, set()).add(letter)
        group = switch, colour
        if group not in self._waiting:  # a transition that is alone of its kind needs no clauses
            self._waiting[group] = targets
            return
        self.weights[switch] = len(self._letters[switch])
        shared = self._targets.setdefault(group, {})
        for target, step in (*self._waiting[group].items(), *targets.items()):
            if target not in shared:
                shared[target] = self._cnf.variable("a kind of letter goes to {}", target)
                self._exclusive(group, switch, shared[target])
            self._cnf.add(Family.TIDY, -step, shared[target])
        self._waiting[group] = {}
        consume(len(targets))

    def _switch(self, subject: Hashable) -> int:
        if subject not in self._switches:
            self._switches[subject] = self._cnf.variable("a preference holds")
        return self._switches[subject]

    def _exclusive(self, group: Hashable, switch: int, literal: int) -> None:
        """Add a literal to a group of which at most one is true under the switch. A chain keeps this linear."""
        earlier = self._chains.get(group, FALSE)
        self._cnf.add(Family.TIDY, -switch, -earlier, -literal)
        if earlier == FALSE:
            self._chains[group] = literal
        else:
            some = self._chains[group] = self._cnf.variable("one of a group is true")
            self._cnf.add(Family.TIDY, -earlier, some)
            self._cnf.add(Family.TIDY, -literal, some)
        consume(3)
