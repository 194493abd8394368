"""Theorem 1: is R = {(v, w) in S × S : v = w, or H accepts v ⊗ w} a bisimulation that contains the claim?

Each conjunct fails exactly if an existential formula has a solution, which the decision procedure looks for.
R is reflexive by definition, and a pair (v, v) cannot fail any conjunct, so premises range over the other pairs.

A proof *up to equivalence* need not be symmetric or transitive. Let E be the equivalence that R generates. The mass
conjunct balances groups of successors that R connects, and each group lies within a class of E. So a pair in R enables
the same actions and gives the same mass to every class of E. Both carry over along chains of pairs, in either
direction, so E is a bisimulation, whether it is regular or not.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.automata.dfa import Dfa, union
from smtbisim.trusted.logic.decide import search
from smtbisim.trusted.logic.syntax import Formula, Not, holds
from smtbisim.trusted.model.system import Action, RegularSystem
from smtbisim.trusted.model.validation import escape


class Conjunct(StrEnum):
    """The parts of the verification condition."""

    INVARIANT = "invariant"
    CLAIM = "claim"
    SYMMETRY = "symmetry"
    TRANSITIVITY = "transitivity"
    ENABLED = "enabled"
    MASS = "mass"


@dataclass(frozen=True)
class Counterexample:
    """Words on which a conjunct fails.

    For the claim, a claimed pair outside R. For symmetry, a pair that is in R only one way round. For transitivity,
    x, y and z with x R y R z but not x R z. For enabled actions and for mass, a pair in R that `action` tells apart.
    For an invariant, a claimed word outside it, or the source and target of a step that leaves it.
    """

    conjunct: Conjunct
    words: tuple[Word, ...]
    action: Action | None = None


def shortest_counterexamples(
    system: RegularSystem, h: Dfa, invariant: Dfa | None, up_to: bool = False
) -> list[Counterexample]:
    """Return a shortest counterexample to each conjunct that fails. With none, H proves the claim."""
    if invariant is not None:
        if example := invariant_counterexample(system, invariant):
            return [example]
        system = system.within(invariant)
    return [example for examples in counterexamples(system, h, None, up_to) for example in examples]


def counterexamples(
    system: RegularSystem, h: Dfa, slack: int | None = None, up_to: bool = False
) -> Iterator[Iterator[Counterexample]]:
    """Yield, for each conjunct and action, its counterexamples, a shortest one first. H is a proof if all are empty.

    There is at most one each, unless a `slack` asks for more that are up to so much longer.
    """
    related = union([h, system.identity])  # R, for words that are known to be configurations
    proper = search(
        holds(h, "x", "y"),
        holds(system.configurations, "x"),
        holds(system.configurations, "y"),
        Not(holds(system.identity, "x", "y")),
    ).automaton()
    pair = holds(proper, "x", "y")

    def failures(conjunct: Conjunct, action: Action | None, *formula: Formula) -> Iterator[Counterexample]:
        for found in search(*formula).witnesses(slack):
            yield Counterexample(conjunct, tuple(found[name] for name in "xyz" if name in found), action)

    yield failures(Conjunct.CLAIM, None, holds(system.claim, "x", "y"), Not(holds(related, "x", "y")))
    if not up_to:
        yield failures(Conjunct.SYMMETRY, None, pair, Not(holds(related, "y", "x")))
        yield failures(Conjunct.TRANSITIVITY, None, pair, holds(proper, "y", "z"), Not(holds(related, "x", "z")))
    for action in system.actions:
        yield failures(Conjunct.ENABLED, action, pair, action.one_sided("x", "y"))
        yield failures(Conjunct.MASS, action, pair, *action.unbalanced("x", "y", related))


class Obligations:
    """The `counterexamples` of one candidate, for a search to read in any order, and only as far as it likes."""

    def __init__(self, system: RegularSystem, h: Dfa, slack: int | None = None, up_to: bool = False) -> None:
        self.conjuncts = [self._watched(examples) for examples in counterexamples(system, h, slack, up_to)]
        self._holding = 0

    @property
    def met(self) -> bool:
        """Whether H is a proof: every conjunct has been read to its end, and none had a counterexample."""
        return self._holding == len(self.conjuncts)

    def _watched(self, examples: Iterator[Counterexample]) -> Iterator[Counterexample]:
        if (first := next(examples, None)) is None:
            self._holding += 1
        else:
            yield first
            yield from examples


def invariant_counterexample(system: RegularSystem, invariant: Dfa) -> Counterexample | None:
    """Show that a set misses a claimed word or that a step leaves it, if either is so."""
    for found in search(holds(system.claimed_words, "x"), Not(holds(invariant, "x"))).witnesses():
        return Counterexample(Conjunct.INVARIANT, (found["x"],))
    leaving = [(step, action) for action in system.actions if (step := escape(action.within(invariant), invariant))]
    if not leaving:
        return None
    step, action = min(leaving, key=lambda entry: max(map(len, entry[0])))
    return Counterexample(Conjunct.INVARIANT, step, action)
