"""Candidates that cost no solver and no finite instance: the claim itself, and its closures under steps.

The *closure* has the pairs that claimed pairs lead to, when both sides take outcomes of the same rank. The fixed point
is seldom reached exactly. So, as in abstract regular model checking, states of its automaton are merged after each step
if they agree on all words up to a *lookahead*. That may add wrong pairs, but every candidate is checked.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from smtbisim.analysis.invariants.closure import Steps, merged
from smtbisim.engines.abstraction.shrinking import shrink_by_merging
from smtbisim.engines.base.options import Options
from smtbisim.engines.base.record import Record
from smtbisim.evidence.proofs.proof import proof_of
from smtbisim.trusted.automata.alphabet import PAD
from smtbisim.trusted.automata.dfa import Dfa, project, union, union_with_outputs
from smtbisim.trusted.automata.search import shortest_paths
from smtbisim.trusted.checker.theorem import Conjunct, Obligations, invariant_counterexample
from smtbisim.trusted.logic.decide import search
from smtbisim.trusted.logic.syntax import holds
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.support.limits import OutOfFuel, SizeLimit, fuel_budget

_EXACT_STEPS = 6
"""How many steps the closure is followed without merging states."""
_LOOKAHEADS = (0, 1, 2, 3, 4)
_FUEL = 1_200_000
_FUEL_PER_TRANSITION = 4_000
"""The budget of one closure in the first pass is `_FUEL`, and this much for each transition of the claim."""
_PASSES = 3
"""Each pass tries the lookaheads that ran out of fuel in the one before, with four times the budget."""
_COMPOSITIONS = 2
_FUEL_FOR_COMPOSING = 100_000
"""A closure that is not transitive is composed with itself, so many times and within this budget."""


class Candidates:
    """Check cheap candidates, within an `invariant` if there is one, and leave those that pass in `record`."""

    def __init__(self, system: RegularSystem, options: Options, record: Record, invariant: Dfa | None) -> None:
        self._system = system if invariant is None else system.within(invariant)
        self._invariant = invariant
        self._options = options
        self._record = record
        self.passes_done = 0

    def run(self) -> None:
        """Go on until there is a proof of the kind that is preferred, or no candidate is left."""
        tried = set()
        for method, pairs in self._closures():
            if pairs.key not in tried:
                tried.add(pairs.key)
                with suppress(SizeLimit):
                    if self._try(pairs, method):
                        return

    def _closures(self) -> Iterator[tuple[str, Dfa]]:
        """Yield each candidate, with what `found_by` would call it."""
        claim = self._system.proper_claim
        yield "claim", claim
        steps, actions = Steps(self._system, 2), _enabled_actions(self._system)

        def closure(lookahead: int, fuel: int) -> Dfa | None:
            with fuel_budget(fuel):
                for pairs in steps.growth(claim, lookahead):
                    if _enables_differently(actions, pairs):
                        return None
            return pairs

        budget = _FUEL + _FUEL_PER_TRANSITION * claim.size
        exact = None
        with suppress(OutOfFuel), fuel_budget(budget // 4):
            for count, pairs in enumerate(steps.growth(claim, None)):
                if _enables_differently(actions, pairs):  # merging states only adds pairs, so no closure is a proof
                    return
                if count == _EXACT_STEPS:
                    break
            else:
                exact = pairs
        if exact is not None:
            yield "closure", exact
        waiting = list(_LOOKAHEADS)
        for number in range(_PASSES):
            with suppress(OutOfFuel):  # a longer lookahead would run out too
                while waiting:
                    if closed := closure(waiting[0], budget * 4**number):
                        yield "closure", closed
                    del waiting[0]
            self.passes_done += 1

    def _try(self, pairs: Dfa, method: str) -> bool:
        """Make an equivalence of a relation if that is easy, and otherwise try it as a proof up to equivalence.

        Tell whether that gave a proof of the kind that is preferred.
        """
        system, up_to = self._system, self._options.up_to
        if up_to != "always":
            both = shrink_by_merging(union([pairs, project(pairs, [1, 0])]), system.configurations)
            failed = self._failure(system, both, False)
            for _ in range(_COMPOSITIONS if method == "closure" else 0):
                if failed is not Conjunct.TRANSITIVITY:
                    break
                composed = _composed(both, system.configurations)
                if composed is None:
                    break
                both = composed
                failed = self._failure(system, both, False)
            if failed is None and self._offer(both, False, method):
                return True
            if up_to == "never" or failed not in (None, Conjunct.TRANSITIVITY):
                return False
        h = shrink_by_merging(pairs, system.configurations)
        if self._failure(system, h, True) is not None:
            return False
        is_recorded = self._offer(h, True, method)
        return is_recorded and up_to == "always"

    def improve(self, h: Dfa, method: str) -> None:
        """Record a proof that another method has checked, or a smaller one for the same relation."""
        if len(h) > self._options.max_states or self._options.minimize != "no":
            smaller = shrink_by_merging(h, self._system.configurations)
            if len(smaller) < len(h) and self._failure(self._system, smaller, False) is None:
                h = smaller
        self._offer(h, self._options.up_to == "always", method)

    def _offer(self, h: Dfa, up_to: bool, method: str) -> bool:
        """Record a checked proof if it is small enough, and tell whether it was.

        If it is not, the words that it relates may serve as an invariant, within which a coarser relation will do.
        """
        most, system = self._options.max_states, self._system
        if len(h) <= most:
            self._record.proved(proof_of(h, system.alphabet, self._invariant, up_to), method)
            return True
        self._record.too_large(len(h))
        if self._options.invariant == "auto" and method != "lstar":  # L* relates nearly every word to another
            related = _within(h, system.configurations)
            invariant = union([system.claimed_words, project(related, [0]), project(related, [1])])
            if invariant_counterexample(system, invariant) is None:
                system = system.within(invariant)
                for guess in (merged(h, lookahead) for lookahead in (0, 1, 2)):
                    if len(guess) <= most and self._failure(system, guess, up_to) is None:
                        self._record.proved(proof_of(guess, system.alphabet, invariant, up_to), method)
                        return True
        return False

    def _failure(self, system: RegularSystem, h: Dfa, up_to: bool) -> Conjunct | None:
        """Return the first conjunct that fails, if one does."""
        self._record.rounds += 1
        with self._record.timing("check"):
            obligations = Obligations(system, h, None, up_to)
            for examples in obligations.conjuncts:
                for example in islice(examples, 1):
                    return example.conjunct
        if not obligations.met:
            raise AssertionError("the search passed over a conjunct")
        return None


def _within(pairs: Dfa, words: Dfa) -> Dfa:
    return search(holds(pairs, "x", "y"), holds(words, "x"), holds(words, "y")).automaton()


def _composed(pairs: Dfa, words: Dfa) -> Dfa | None:
    """Return the union of a relation and its composition with itself, unless that is costly."""
    with suppress(OutOfFuel), fuel_budget(_FUEL_FOR_COMPOSING):
        proper = _within(pairs, words)
        chains = search(holds(proper, "x", "y"), holds(proper, "y", "z")).automaton()
        return shrink_by_merging(union([proper, project(chains, [0, 2])]), words)
    return None


def _enabled_actions(system: RegularSystem) -> Dfa:
    """Return an automaton for the configurations whose output says which actions are enabled."""
    parts = [system.configurations, *(action.enabled for action in system.actions)]
    return union_with_outputs(1, parts, frozenset)


def _enables_differently(outputs: Dfa, pairs: Dfa) -> bool:
    """Tell whether some pair has two configurations that enable different actions, by `_enabled_actions`."""
    rows, accepting = outputs.transitions, outputs.accepting

    def expand(state: tuple[int, int, int]) -> list[tuple[tuple[int, ...], tuple[int, int, int]]]:
        at, left, right = state
        targets = {  # -1 stands for a missing transition
            (to, left if a == PAD else rows[left].get((a,), -1), right if b == PAD else rows[right].get((b,), -1))
            for (a, b), to in pairs.transitions[at].items()
        }
        return [((), target) for target in targets if -1 not in target]

    def differ(state: tuple[int, int, int]) -> bool:
        left, right = accepting.get(state[1]), accepting.get(state[2])
        return state[0] in pairs.accepting and bool(left and right) and left != right

    return next(shortest_paths((0, 0, 0), expand, differ), None) is not None
