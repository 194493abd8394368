"""The synthesis loop: share the work between the smallest open size, larger sizes, lower bounds and refutation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from smtbisim.analysis.invariants.inference import infer_invariant, wants_invariant
from smtbisim.engines.base.options import Options
from smtbisim.engines.base.record import HypothesisClass, Record
from smtbisim.engines.refutation.oracle import Oracle
from smtbisim.engines.refutation.refuter import Refuter
from smtbisim.engines.sat.encoding.colouring import Colouring
from smtbisim.engines.sat.encoding.fitter import Fitter, Goal, Outcome
from smtbisim.engines.sat.encoding.solvers import Solvers
from smtbisim.engines.sat.search.bounds import CliqueSearch
from smtbisim.engines.sat.search.forced import forced_pairs, letter_kinds
from smtbisim.engines.sat.search.teacher import GreatestTeacher, Teacher
from smtbisim.evidence.proofs.proof import proof_of
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.support.limits import fuel_used

# Amounts of work; a million units take about a second.
_BEFORE_CLIQUES = 30_000
_CLIQUE_PRICES, _BARREN = (4, 12), 40_000
"""The search for cliques pays the higher price while it has gone this long without growth, and as long as it grew."""
_STUCK = 6_000_000
"""After this much work on one size, larger sizes are tried beside it."""
_TO_MINIMIZE = 3_000_000
"""What "briefly" grants to smaller sizes once a proof is in hand, or twice what the search has had so far."""
_BEFORE_INVARIANT = 1_500_000
_LAST_TRY = 2_000_000
"""What the refuter gets after all sizes are ruled out, and twenty times as much if the claim must be false."""


@dataclass
class _Task:
    """Something to do in small steps. The task that is `due` first goes next, and pays for its work at `price`."""

    step: Callable[[], None]
    price: float
    due: float = 0


class Search:
    """One search for a proof of a system, or of its restriction to an `invariant`. Findings go to `record`.

    A proof that another method leaves there bounds the search from above.
    """

    def __init__(
        self,
        system: RegularSystem,
        options: Options,
        solvers: Solvers,
        record: Record,
        up_to: bool,
        invariant: Dfa | None,
    ) -> None:
        self.family = HypothesisClass.over(system.alphabet, invariant, up_to)
        self._system = system = system if invariant is None else system.within(invariant)
        self._options, self._solvers, self._record, self._invariant = options, solvers, record, invariant
        oracle, greatest = Oracle(system, record), options.samples == "greatest"
        self._refuter = Refuter(system, oracle, record)
        forced = system.proper_claim if greatest else forced_pairs(system, up_to)
        self._teacher = (GreatestTeacher if greatest else Teacher)(system, forced, oracle, self._refuter, record, up_to)
        samples = self._teacher.samples
        self.goal = Goal(samples) if greatest else Goal(samples, forced, letter_kinds(system.configurations, forced))
        self._cliques = CliqueSearch(system, forced, oracle, self._teacher)
        self._fitters: dict[int, Fitter] = {}
        self._scouted: dict[int, float] = {}
        self._main = _Task(lambda: self._attempt(self._lower), 1)
        self._refuting = _Task(self._refuter.step, 10)
        self._bounding = _Task(self._raise_bound, _CLIQUE_PRICES[0], math.inf if greatest else _BEFORE_CLIQUES)
        self._scouting = _Task(self._scout, 2, _STUCK)
        self._lower, self._upper = 1, options.max_states + 1
        self._started = fuel_used()
        self._give_up_at: float | None = None
        self._spent_on_cliques = self._grown_at = 0

    @property
    def proved(self) -> bool:
        """Whether a proof of this family is known."""
        return self._give_up_at is not None

    def colouring(self) -> Colouring:
        """Return what is known about the colours of prefixes."""
        return self._cliques.colouring()

    def run(self, fuel: float = math.inf) -> None:
        """Search until there is a witness, or a proof that is minimal or hard to improve, or no size is left.

        Without a proof, stop also after about `fuel` units; a later call goes on from there.
        """
        pause_at = fuel_used() + fuel
        tasks = self._refuting, self._main, self._bounding, self._scouting
        while self._open() and fuel_used() <= (pause_at if self._give_up_at is None else self._give_up_at):
            if self._refuter.exhausted or self._record.holds:
                self._refuting.due = math.inf
            task = min(tasks, key=lambda task: task.due)
            before = fuel_used()
            task.step()
            task.due += task.price * max(1, fuel_used() - before)
        if self._refuter.pair is not None:
            self._refuter.conclude()

    def refute(self) -> None:
        """Make a last attempt at a witness."""
        if false := self.goal.samples.contradictory:
            self._record.contradictory = True
            self._narrow(max(self._lower, self._options.max_states + 1), self._upper)
        limit = fuel_used() + _LAST_TRY * (20 if false else 1)
        while not (self._refuter.pair or self._refuter.exhausted or self._record.holds) and fuel_used() < limit:
            self._refuter.step()
        if self._refuter.pair is not None:
            self._refuter.conclude()

    def _open(self) -> bool:
        """Take in what is known by now, and tell whether there is anything left to search for."""
        if (known := self._record.upper_bound(self.family)) is not None and known < self._upper:
            if self._give_up_at is None:
                extra = {"no": -1, "briefly": max(_TO_MINIMIZE, 2 * (fuel_used() - self._started)), "fully": math.inf}
                self._give_up_at = fuel_used() + extra[self._options.minimize if self._options.claims_minimal else "no"]
            self._narrow(self._lower, known)
        return self._lower < self._upper and not self.goal.samples.contradictory and self._refuter.pair is None

    def _attempt(self, size: int) -> None:
        """Take one step at one size: a bounded call of the solver, and then a check if it gave a candidate."""
        colouring = self.colouring()
        if size in self._fitters and self._fitters[size].colouring is not colouring:
            self._fitters.pop(size).solver.close()
        with self._record.timing("solver"):
            if size not in self._fitters:
                self._fitters[size] = Fitter(self._solvers.new(), self.goal, size, colouring)
            answer = self._fitters[size].solve()
            candidate = self._fitters[size].candidate(tracks=2) if answer is Outcome.SOLVED else None
        if answer is Outcome.IMPOSSIBLE:
            self._narrow(size + 1, self._upper)
        elif candidate is not None and self._teacher.is_proof(candidate):
            self._record.proved(proof_of(candidate, self._system.alphabet, self._invariant, self.family.up_to), "z3")

    def _narrow(self, lower: int, upper: int) -> None:
        if lower > self._lower:
            self._scouting.due = self._main.due + _STUCK
            self._record.bounded(self.family, lower)
        self._lower, self._upper = lower, upper
        for size in [size for size in self._fitters if not lower <= size < upper]:
            self._fitters.pop(size).solver.close()

    def _raise_bound(self) -> None:
        known, before = self._cliques.size, fuel_used()
        self._cliques.step()
        self._spent_on_cliques += fuel_used() - before
        barren = self._spent_on_cliques - self._grown_at > _BARREN + self._grown_at
        self._bounding.price = _CLIQUE_PRICES[barren]
        if self._cliques.size > known:  # a clique that is growing gets as much work again, ahead of the rest
            self._bounding.due = self._main.due - _CLIQUE_PRICES[0] * (self._spent_on_cliques + 10_000)
            self._narrow(max(self._lower, self._cliques.size), self._upper)
            self._grown_at = self._spent_on_cliques

    def _scout(self) -> None:
        """Try sizes 1, 2, 4, ... above the smallest open one, where a proof may be easier to find than to rule out."""
        sizes = {min(self._lower + (1 << power), self._upper - 1) for power in range(4)} - {self._lower}
        if not sizes:
            self._scouting.due = self._main.due + _STUCK
            return
        size = min(sorted(sizes), key=lambda size: self._scouted.get(size, 0) + (size - self._lower) * _STUCK / 4)
        before = fuel_used()
        self._attempt(size)
        self._scouted[size] = self._scouted.get(size, 0) + fuel_used() - before


def searches(
    system: RegularSystem, options: Options, solvers: Solvers, record: Record, up_to: bool = False
) -> Iterator[Search]:
    """Yield a search and then run it. If it needs an invariant, do so again with one that is inferred."""
    search, wanted = None, wants_invariant(system, options.invariant)
    if wanted and options.invariant == "auto" and not system.compiled:
        yield (search := Search(system, options, solvers, record, up_to, None))
        search.run(_BEFORE_INVARIANT)
        if search.proved or record.witness:
            return
    invariant = infer_invariant(system) if wanted else None
    if search is None or invariant is not None:
        yield (search := Search(system, options, solvers, record, up_to, invariant))
    search.run()
