"""Fit an automaton of one size to the samples.

The samples' clauses are encoded lazily: the solver gets a clause only after one of its solutions has violated it.
"""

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

_SYMMETRY_BREAKING_VARIABLES = 6_000
"""About the most variables that symmetry breaking may add. It uses as many of the most frequent letters as fit."""
_FIRST_CONFLICTS = 2_000
_MAX_CONFLICTS = 30_000
"""The limit on the conflicts in one call of the solver grows by half after each undecided call, up to this."""
_BATCH = 20
"""Violated clauses go to the solver this many at a time, plus half as many as it already has."""
_CLAUSES_PER_CHUNK = 1000
"""Fuel is consumed, and so the limits are checked, once for this many clauses."""


class Outcome(Enum):
    """The result of one call of the solver. After `OPEN`, it is worth calling again."""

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
    """Start the formula for one size. It has the claim and the symmetry breaking, but none of the samples' clauses."""
    uses = Counter(letter for word in goal.samples.words for letter in word)
    if goal.claim:
        uses.update(letter for row in goal.claim.transitions for letter in row)
    max_letters = None if goal.complete else 2 + _SYMMETRY_BREAKING_VARIABLES // size**2
    letters = sorted(letter for letter, _ in uses.most_common(max_letters))
    return Encoding(size, colouring, goal.claim, letters, goal.complete, goal.kind)


class Fitter:
    """The search for an automaton of one size.

    It starts by assuming all the `Preferences`. When an unsatisfiable core holds some of them, it drops those of them
    that tie the fewest transitions together, and tries again. So `IMPOSSIBLE` is never due to a preference.
    """

    def __init__(self, solver: Solver, goal: Goal, size: int, colouring: Colouring) -> None:
        self.colouring = colouring
        self.solver = solver
        self._goal = goal
        self._encoding = encode(goal, size, colouring)
        self._dropped: set[int] = set()
        self._table: Table | None = None
        self._given: set[Clause] = set()
        self._conflicts = _FIRST_CONFLICTS

    def solve(self) -> Outcome:
        """Make one bounded call of the solver, unless its last solution still stands."""
        if self._table is not None:
            return Outcome.SOLVED
        clauses = [clause for family in self._encoding.cnf.take().values() for clause in family]
        weight = self._encoding.preferences.weights if self._encoding.preferences else {}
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
                self._conflicts = min(_MAX_CONFLICTS, self._conflicts * 3 // 2)
        return Outcome.OPEN

    def candidate(self, tracks: int) -> Dfa | None:
        """Turn the last solution into an automaton that satisfies every clause.

        If the solution violates some clauses, encode the shortest of them and return `None`. Then `solve` is due again.
        """
        assert self._table is not None
        pruned = _Pruned(self._table, self._goal.samples, self._goal.claim, keep_all=self._goal.complete)
        violated = pruned.satisfy(self._goal.samples.clauses())
        if not violated:
            return pruned.automaton(tracks)
        words = self._goal.samples.words

        def length(clause: Clause) -> int:
            premises, conclusions = clause
            return sum(len(words[sample]) for sample in premises + conclusions)

        violated.sort(key=length)
        for clause in violated[: _BATCH + len(self._given) // 2]:
            if clause in self._given:
                raise AssertionError("the solver's model violates a clause that it was given")
            self._given.add(clause)
            premises, conclusions = clause
            self._encoding.require([words[p] for p in premises], [words[c] for c in conclusions])
        self._table = None
        return None


class _Pruned:
    """The part of a solution that the claim and the clauses need. The rest is the solver's arbitrary choice."""

    def __init__(self, table: Table, samples: Samples, claim: Dfa | None, keep_all: bool) -> None:
        self._initial = table.initial
        self._full = table.automaton
        self._words = samples.words
        self._rows: list[dict[Column, int]] = [dict(row) if keep_all else {} for row in self._full.transitions]
        self._accepting = dict(self._full.accepting) if keep_all else {}
        self._kept = Dfa(0, self._rows, self._accepting)
        self._keep_all = keep_all
        if claim is not None:
            self._keep_claim(claim)

    def satisfy(self, clauses: Sequence[Clause]) -> list[Clause]:
        """Keep what the clauses need, and return those that the whole solution cannot satisfy.

        Keeping more can make the premises of another clause true, so this repeats until nothing is added.
        """
        run, initial, words, accepting = self._kept.run, self._initial, self._words, self._accepting

        def accepted(sample: int) -> bool:
            return run(words[sample], initial) in accepting

        violated = []
        grown = True
        while grown:
            grown = False
            vacuous = []  # the clauses with a premise that is not accepted so far
            for start in range(0, len(clauses), _CLAUSES_PER_CHUNK):
                consume(2 * min(_CLAUSES_PER_CHUNK, len(clauses)))
                for clause in clauses[start : start + _CLAUSES_PER_CHUNK]:
                    premises, conclusions = clause
                    if not all(map(accepted, premises)):
                        vacuous.append(clause)
                    elif not any(map(accepted, conclusions)):
                        if any(map(self._keep, conclusions)):
                            grown = True
                        else:
                            violated.append(clause)
            clauses = vacuous
        return violated

    def automaton(self, tracks: int) -> Dfa:
        automaton = build(tracks, self._initial, lambda state: sorted(self._rows[state].items()), self._accepting.get)
        return automaton if self._keep_all else minimize(automaton)

    def _keep(self, sample: int) -> bool:
        """Keep the run on a sample if the whole solution accepts it, and tell whether it does."""
        if self._full.run(self._words[sample], self._initial) not in self._full.accepting:
            return False
        state = self._initial
        for letter in self._words[sample]:
            state = self._rows[state].setdefault(letter, self._full.transitions[state][letter])
        self._accepting[state] = True
        return True

    def _keep_claim(self, claim: Dfa) -> None:
        """Keep the runs on all words of the claim, by a search through the product with the claim's automaton."""
        pairs = [(0, self._initial)]
        seen = set(pairs)
        for claim_state, state in pairs:
            consume(1 + len(claim.transitions[claim_state]) // 3)
            if claim_state in claim.accepting:
                self._accepting[state] = True
            for letter, following in claim.transitions[claim_state].items():
                target = self._full.transitions[state][letter]
                self._rows[state][letter] = target
                if (following, target) not in seen:
                    seen.add((following, target))
                    pairs.append((following, target))
