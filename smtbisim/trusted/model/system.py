"""A model as automata: a regular probabilistic transition system with a claim, for the checker and the engines."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from smtbisim.trusted.automata.alphabet import PAD, Alphabet
from smtbisim.trusted.automata.dfa import Dfa, project, union
from smtbisim.trusted.automata.product import Membership
from smtbisim.trusted.logic.atoms import equality
from smtbisim.trusted.logic.decide import search
from smtbisim.trusted.logic.lifting import Unbalanced
from smtbisim.trusted.logic.syntax import Formula, Not, Observed, holds
from smtbisim.trusted.support.caching import cached_property


@dataclass(frozen=True)
class Action:
    """The distributions of one action, as an automaton over a source and N successors.

    The output of an accepting state is a tuple of weight vectors, and each vector has a weight for each successor. A
    source can be accepted in several ways, with other successors or vectors, if several rules match it. In a valid
    model these all describe the same distribution.

    Successors may coincide, and then their weights add up. If there are fewer than N, the spare tracks repeat the first
    successor, with weight 0.
    """

    name: str
    automaton: Dfa

    @property
    def branching(self) -> int:
        """N, the bound on the number of successors."""
        return self.automaton.tracks - 1

    @cached_property
    def enabled(self) -> Dfa:
        """The configurations that have a distribution."""
        return project(self.automaton, [0])

    def successors(self, side: str) -> tuple[str, ...]:
        """Return the names of N variables for the successors, which start with `side`."""
        return tuple(f"{side}{number}" for number in range(self.branching))

    def step(self, source: str, side: str) -> Formula:
        """Say that the variables `successors(side)` are the successors of `source`."""
        return holds(self.automaton, source, *self.successors(side))

    def one_sided(self, left: str, right: str) -> Formula:
        """Say that exactly one of two configurations has a distribution."""
        return Observed(Membership(self.enabled, 2, lambda members: members[0] != members[1]), (left, right))

    def unbalanced(self, left: str, right: str, relation: Dfa) -> tuple[Formula, ...]:
        """Say that the distributions of the configurations `left` and `right` differ on a group of related successors.

        These conjuncts must come last in a search, as the observer takes its weights from the last two relations.
        """
        observer = Unbalanced(relation, self.branching)
        successors = self.successors("u") + self.successors("v")
        return self.step(left, "u"), self.step(right, "v"), Observed(observer, successors)

    def within(self, configurations: Dfa) -> Action:
        """Keep the steps whose source is one of these configurations."""
        return Action(self.name, search(self.step("x", "u"), holds(configurations, "x")).automaton())


@dataclass(frozen=True)
class RegularSystem:
    """A valid model. The actions are sorted by name, and the weights of each step sum to `denominator`."""

    alphabet: Alphabet
    configurations: Dfa
    actions: tuple[Action, ...]
    denominator: int
    claim: Dfa
    claim_parts: tuple[Dfa, ...]
    """One for each call of `Model.claim`. The claim is their union."""
    compiled: bool = False
    """Whether it comes from a protocol, in which case most of its configurations are unreachable."""

    def copy(self) -> RegularSystem:
        """Return the system with caches of its own.

        Filling a cache consumes fuel. If two searches shared them, the second would be scheduled differently.
        """
        actions = tuple(Action(action.name, action.automaton.copy()) for action in self.actions)
        return replace(self, configurations=self.configurations.copy(), actions=actions, claim=self.claim.copy())

    @cached_property
    def identity(self) -> Dfa:
        """The relation v = w."""
        return equality(len(self.alphabet))

    @cached_property
    def proper_claim(self) -> Dfa:
        """The claimed pairs of different words. The others need no proof."""
        return search(holds(self.claim, "x", "y"), Not(holds(self.identity, "x", "y"))).automaton()

    @cached_property
    def claimed_words(self) -> Dfa:
        """The configurations that occur in the claim."""
        return union([project(self.claim, [side]) for side in (0, 1)])

    @cached_property
    def length_preserving(self) -> bool:
        """Whether every step keeps the length of a configuration."""
        return not pads(action.automaton for action in self.actions)

    def within(self, invariant: Dfa) -> RegularSystem:
        """Restrict the system to a set that contains the claimed words and that no step leaves."""
        configurations = search(holds(self.configurations, "x"), holds(invariant, "x")).automaton()
        actions = tuple(action.within(invariant) for action in self.actions)
        return replace(self, configurations=configurations, actions=actions)


def pads(relations: Iterable[Dfa]) -> bool:
    """Tell whether one of these minimized relations has words of different lengths."""
    return any(PAD in column for relation in relations for row in relation.transitions for column in row)
