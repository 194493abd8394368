"""Fit an automaton of one size to the samples, giving the solver only the clauses that its answers violate."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from smtbisim.engines.sat.encoding.colouring import Colouring
from smtbisim.engines.sat.encoding.heule_verwer import Encoding, Table
from smtbisim.engines.sat.encoding.samples import Clause, Samples
from smtbisim.engines.sat.encoding.solvers import Query, Satisfiable, Solver, Unsatisfiable
from smtbisim.trusted.automata.alphabet import Column
from smtbisim.trusted.automata.dfa import Dfa, build, minimize
from smtbisim.trusted.support.limits import consume

_ORDERING_VARIABLES = 6_000
_CONFLICTS, _MOST_CONFLICTS = 2_000, 30_000
_BATCH = 20
"""Violated clauses go to the solver this many at a time, plus half as many as it already has."""


class Outcome(Enum):
    """Where a call of the solver leaves a size."""

    SOLVED = auto()
    IMPOSSIBLE = auto()
    OPEN = auto()


@dataclass(frozen=True)
class Goal:
    """What an automaton must do: satisfy the samples' clauses, and accept all of `claim` if there is one.

    `kind` groups the letters that are likely to behave alike. A `complete` automaton has no missing transition.
    """

    samples: Samples
    claim: Dfa | None = None
    kind: Callable[[Column], Hashable] | None = None
    complete: bool = False


def encode(goal: Goal, size: int, colouring: Colouring) -> Encoding:
    """Start the formula for one size, ordering the colours by the most frequent letters."""
    uses = Counter(letter for word in goal.samples.words for letter in word)
    uses.update(letter for row in (goal.claim.transitions if goal.claim else ()) for letter in row)
    most = None if goal.complete else 2 + _ORDERING_VARIABLES // size**2
    letters = sorted(letter for letter, _ in uses.most_common(most))
    return Encoding(size, colouring, goal.claim, letters, goal.complete, goal.kind)


class Fitter:
    """The search at one size.

    It assumes the preferences for tidy automata. Those that stand in the way are dropped, the least useful first, so
    "impossible" is never due to them.
    """

    def __init__(self, solver: Solver, goal: Goal, size: int, colouring: Colouring) -> None:
        self.colouring = colouring
        self.solver = solver
        self._goal = goal
        self._encoding = encode(goal, size, colouring)
        self._dropped: set[int] = set()
        self._table: Table | None = None
        self._given: set[Clause] = set()
        self._conflicts = _CONFLICTS

    def solve(self) -> Outcome:
        """Make one bounded call of the solver, unless its last solution still stands."""
        if self._table is not None:
            return Outcome.SOLVED
        clauses = [clause for family in self._encoding.cnf.take().values() for clause in family]
        weight = self._encoding.tidiness.weights if self._encoding.tidiness else {}
        preferred = [literal for literal in weight if literal not in self._dropped]
        match self.solver.solve(Query(clauses, preferred, self._encoding.choices(), self._conflicts)):
            case Satisfiable(positions):
                self._table = self._encoding.decode(positions)
                return Outcome.SOLVED
            case Unsatisfiable([]):
                return Outcome.IMPOSSIBLE
            case Unsatisfiable(core):
                self._dropped.update(sorted(core, key=weight.__getitem__)[: (len(core) + 1) // 2])
            case None:
                self._conflicts = min(_MOST_CONFLICTS, self._conflicts * 3 // 2)
        return Outcome.OPEN

    def candidate(self, tracks: int) -> Dfa | None:
        """Return an automaton that satisfies every clause, or `None` after handing some to the solver."""
        assert self._table is not None
        pruned = _Pruned(self._table, self._goal.samples, self._goal.claim, keep_all=self._goal.complete)
        violated = pruned.satisfy(self._goal.samples.clauses())
        if not violated:
            return pruned.automaton(tracks)
        words = self._goal.samples.words
        violated.sort(key=lambda clause: sum(len(words[sample]) for sample in clause[0] + clause[1]))
        for clause in violated[: _BATCH + len(self._given) // 2]:
            if clause in self._given:
                raise AssertionError("the solver's model violates a clause that it was given")
            self._given.add(clause)
            self._encoding.require([words[p] for p in clause[0]], [words[c] for c in clause[1]])
        self._table = None
        return None


class _Pruned:
    """The part of a solution that the claim and the clauses need. The rest is the solver's arbitrary choice."""

    def __init__(self, table: Table, samples: Samples, claim: Dfa | None, keep_all: bool) -> None:
        self._initial, self._full, self._words = table.initial, table.automaton, samples.words
        self._rows: list[dict[Column, int]] = [dict(row) if keep_all else {} for row in self._full.transitions]
        self._accepting = dict(self._full.accepting) if keep_all else {}
        self._kept = Dfa(0, self._rows, self._accepting)
        self._keep_all = keep_all
        if claim is not None:
            self._keep_claim(claim)

    def satisfy(self, clauses: Sequence[Clause]) -> list[Clause]:
        """Keep what the clauses need, and return those that the whole solution cannot satisfy."""
        run, initial, words, accepting = self._kept.run, self._initial, self._words, self._accepting

        def accepted(sample: int) -> bool:
            return run(words[sample], initial) in accepting

        violated, grown = [], True
        while grown:
            grown, dormant = False, []
            for start in range(0, len(clauses), 1000):
                consume(2 * min(1000, len(clauses)))
                for clause in clauses[start : start + 1000]:
                    if not all(map(accepted, clause[0])):
                        dormant.append(clause)
                    elif not any(map(accepted, clause[1])):
                        if any(map(self._keep, clause[1])):
                            grown = True
                        else:
                            violated.append(clause)
            clauses = dormant
        return violated

    def automaton(self, tracks: int) -> Dfa:
        automaton = build(tracks, self._initial, lambda state: sorted(self._rows[state].items()), self._accepting.get)
        return automaton if self._keep_all else minimize(automaton)

    def _keep(self, sample: int) -> bool:
        if self._full.run(self._words[sample], self._initial) not in self._full.accepting:
            return False
        state = self._initial
        for letter in self._words[sample]:
            state = self._rows[state].setdefault(letter, self._full.transitions[state][letter])
        self._accepting[state] = True
        return True

    def _keep_claim(self, claim: Dfa) -> None:
        pairs = [(0, self._initial)]
        seen = set(pairs)
        for claim_state, state in pairs:
            consume(1 + len(claim.transitions[claim_state]) // 3)
            if claim_state in claim.accepting:
                self._accepting[state] = True
            for letter, following in claim.transitions[claim_state].items():
                target = self._rows[state][letter] = self._full.transitions[state][letter]
                if (following, target) not in seen:
                    seen.add((following, target))
                    pairs.append((following, target))
