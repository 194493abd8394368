"""The check of a regular proof, by Theorem 1 of Hong, Lin, Majumdar and Rümmer.

Let S be the set of configurations, and H the candidate DFA. H stands for the relation

    R = {(v, w) in S × S : v = w, or H accepts the convolution v ⊗ w}.

The verification condition says that R contains the claim and is an equivalence, and that two related configurations
enable the same actions and give the same probability mass to every class of R. Then R is a probabilistic bisimulation.

Each conjunct of that condition fails exactly if some existential formula has a solution, and the decision procedure
looks for a shortest one. R is reflexive by definition, and a pair (v, v) cannot fail any conjunct. So the premises
range over the *proper* pairs alone, whose two words differ.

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
    """The parts of the verification condition of a regular proof.

    `INVARIANT` means that the proof's invariant holds the claimed words and that no step leaves it. `CLAIM` means that
    the relation contains the claim. `ENABLED` and `MASS` mean that related configurations enable the same actions, and
    give every class the same probability.
    """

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

    Each iterator has at most one counterexample. With a `slack` it has more: those that are at most so many letters
    longer than the shortest.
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
    """The `counterexamples` of one candidate, which a search may read in any order and only as far as it likes.

    The search is not trusted to have read them all. So this class counts the conjuncts that turned out to have no
    counterexample, and only `met` says that the candidate is a proof.
    """

    def __init__(self, system: RegularSystem, h: Dfa, slack: int | None = None, up_to: bool = False) -> None:
        self.conjuncts = [self._counting(examples) for examples in counterexamples(system, h, slack, up_to)]
        self._holding = 0

    @property
    def met(self) -> bool:
        """Whether H is a proof: every conjunct has been read to its end, and none had a counterexample."""
        return self._holding == len(self.conjuncts)

    def _counting(self, examples: Iterator[Counterexample]) -> Iterator[Counterexample]:
        first = next(examples, None)
        if first is None:
            self._holding += 1
        else:
            yield first
            yield from examples


def invariant_counterexample(system: RegularSystem, invariant: Dfa) -> Counterexample | None:
    """Return a claimed word outside the invariant, or else a shortest step that leaves it, or else `None`."""
    for found in search(holds(system.claimed_words, "x"), Not(holds(invariant, "x"))).witnesses():
        return Counterexample(Conjunct.INVARIANT, (found["x"],))
    leaving = []
    for action in system.actions:
        if step := escape(action.within(invariant), invariant):
            leaving.append(Counterexample(Conjunct.INVARIANT, step, action))
    return min(leaving, key=lambda example: max(map(len, example.words)), default=None)
