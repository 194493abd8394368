"""The engines that have Z3 synthesise the smallest proof. `search/loop.py` is the search itself."""

from __future__ import annotations

from collections.abc import Iterator

from smtbisim.engines.base.engine import Outcome, Problem, RegularEngine
from smtbisim.engines.base.record import HypothesisClass
from smtbisim.engines.sat.search.loop import Search, searches
from smtbisim.evidence.proofs.proof import Proof, automata_of
from smtbisim.runtime.scheduler import Slices, in_slices
from smtbisim.trusted.support.errors import counted

_LARGE = 8
"""Where every proof has this many states, the proofs of the other engines are as a rule far larger still."""
_FAVOURED_STRIDE = 0.2
_UP_TO_STRIDE = 5
_UP_TO_DELAY = 200_000


class Z3Engine(RegularEngine):
    """Search for the smallest proof of the kind that the options prefer, and beside that for a witness."""

    name = "z3"
    checks_its_findings = True
    leads = True
    minimizes = True

    def __init__(self, problem: Problem, is_first: bool = True) -> None:
        super().__init__(problem, is_first)
        self._is_leader = self.leads and is_first
        self._bound = 1
        self._fuel_at_bound = 0

    def run(self) -> Slices[Outcome]:
        yield from in_slices(self._search)
        if self.record.contradictory:
            return self.findings(
                "the samples contradict each other, but the finite instances are too large to yield a witness"
            )
        return self.findings(
            f"no proof with at most {counted(self.options.max_states, 'state')} was found, nor a witness"
        )

    def stride(self, fuel: int) -> float:
        """Favour the leader while a large lower bound is rising: it has risen in the last half of its fuel."""
        if not self._is_leader:
            return 1
        bound = self.record.lower_bound(self.hypothesis_class)
        if bound > self._bound:
            self._bound, self._fuel_at_bound = bound, fuel
        return _FAVOURED_STRIDE if bound >= _LARGE and fuel < 2 * self._fuel_at_bound else 1

    def _search(self) -> None:
        record = self.record
        for search in self._searches():
            self.hypothesis_class = search.hypothesis_class
            if self._is_leader:
                record.hypothesis_class = search.hypothesis_class
        if not (record.proof or record.witness) and (self._is_leader or search.goal.samples.contradictory):
            search.refute()

    def _searches(self) -> Iterator[Search]:
        return searches(self.system, self.options, self.problem.solvers, self.record, self.hypothesis_class.up_to)


class Z3UpToEngine(Z3Engine):
    """Search for the smallest proof up to equivalence. Few models need one, so it gets a small share of the fuel."""

    leads = False

    def __init__(self, problem: Problem, is_first: bool = True) -> None:
        super().__init__(problem, is_first)
        self.hypothesis_class = self.hypothesis_class._replace(up_to=True)

    def why_not(self) -> str | None:
        if self.options.up_to != "auto":
            return f"--up-to {self.options.up_to} leaves only one kind of proof to search for"
        return None

    def delay(self) -> float:
        return _UP_TO_DELAY

    def stride(self, fuel: int) -> float:
        proof = self.record.proof
        return 1 if proof and self.can_shrink(proof) else _UP_TO_STRIDE


class Z3Minimizer(Z3Engine):
    """Search for a smaller proof than another engine has found, within that proof's invariant."""

    leads = False

    def __init__(self, problem: Problem, proof: Proof) -> None:
        super().__init__(problem)
        self._proof = proof
        self.hypothesis_class = HypothesisClass.of(proof)

    def _searches(self) -> Iterator[Search]:
        _, invariant = automata_of(self._proof, self.system.alphabet)
        search = Search(self.system, self.options, self.problem.solvers, self.record, self._proof.up_to, invariant)
        yield search
        search.run()
