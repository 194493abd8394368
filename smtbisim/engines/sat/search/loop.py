"""The synthesis loop. Four tasks share its fuel:

- the main one asks the solver for a proof of the smallest size that is still open, and checks each candidate;
- one searches for a witness;
- one raises the lower bound, by a clique of prefixes that no proof can merge;
- one tries larger sizes, when the main one is stuck.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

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
from smtbisim.runtime.scheduler import Scheduler, repeat
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.support.limits import fuel_used

_REFUTING_STRIDE = 10
_BEFORE_CLIQUES = 30_000
_CLIQUE_STRIDE = 4
_STALLED_CLIQUE_STRIDE = 12
_STALLED = 40_000
"""The clique search has stalled when it has not grown for this much fuel, plus all that it used until it last grew."""
_STUCK = 6_000_000
"""After this much fuel on one size, larger sizes are tried beside it."""
_LARGER_SIZES_STRIDE = 2
_TO_MINIMIZE = 3_000_000
"""The least budget for smaller sizes under `--minimize briefly`, once there is a proof."""
_BEFORE_INVARIANT = 1_500_000
"""The budget for a proof without an invariant, before one is inferred."""
_LAST_TRY = 2_000_000
"""The budget of the search for a witness after all sizes are ruled out. If there must be one, it is 20 times this."""


class Search:
    """One search for a proof of a system, or of its restriction to an `invariant`. Findings go to `record`.

    A proof that another engine leaves there bounds the search from above.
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
        self.hypothesis_class = HypothesisClass.over(system.alphabet, invariant, up_to)
        if invariant is not None:
            system = system.within(invariant)
        self._system = system
        self._options = options
        self._solvers = solvers
        self._record = record
        self._invariant = invariant

        oracle = Oracle(system, record)
        self._refuter = Refuter(system, oracle, record)
        self._teacher: Teacher
        if options.samples == "greatest":
            forced = system.proper_claim
            self._teacher = GreatestTeacher(system, forced, oracle, self._refuter, record, up_to)
            self.goal = Goal(self._teacher.samples)
        else:
            forced = forced_pairs(system, up_to)
            self._teacher = Teacher(system, forced, oracle, self._refuter, record, up_to)
            self.goal = Goal(self._teacher.samples, forced, letter_kinds(system.configurations, forced))
        self._cliques = CliqueSearch(system, forced, oracle, self._teacher)

        self._scheduler = scheduler = Scheduler()
        self._refuting = scheduler.add(repeat(self._refuter.step), _REFUTING_STRIDE)
        self._main = scheduler.add(repeat(lambda: self._attempt(self._lower)))
        self._bounding = scheduler.add(repeat(self._raise_bound), _CLIQUE_STRIDE, _BEFORE_CLIQUES)
        self._larger_sizes = scheduler.add(repeat(self._attempt_larger_size), _LARGER_SIZES_STRIDE, _STUCK)
        if options.samples == "greatest":
            self._bounding.stop()

        self._lower = 1
        self._upper = options.max_states + 1  # the sizes from `_lower` to just below this are open
        self._fitters: dict[int, Fitter] = {}
        self._fuel_by_larger_size: dict[int, float] = {}
        self._started = fuel_used()
        self._give_up_at: float | None = None
        self._clique_grew_at = 0

    @property
    def proved(self) -> bool:
        """Whether a proof in the hypothesis class is known."""
        return self._give_up_at is not None

    def colouring(self) -> Colouring:
        """Return what is known about the colours of prefixes."""
        return self._cliques.colouring()

    def run(self, fuel: float = math.inf) -> None:
        """Search until there is a witness, or a proof that is minimal or hard to improve, or no size is left.

        Without a proof, stop also after about `fuel` units; a later call goes on from there.
        """
        pause_at = fuel_used() + fuel
        while self._is_open() and fuel_used() <= (pause_at if self._give_up_at is None else self._give_up_at):
            if self._refuter.exhausted or self._record.holds:
                self._refuting.stop()
            task = self._scheduler.next()
            assert task is not None  # the main task never ends
            self._scheduler.advance(task)
        if self._refuter.pair is not None:
            self._refuter.conclude()

    def refute(self) -> None:
        """Make a last attempt at a witness."""
        budget = _LAST_TRY
        if self.goal.samples.contradictory:
            budget *= 20
            self._record.contradictory = True
            self._narrow(max(self._lower, self._options.max_states + 1), self._upper)
        limit = fuel_used() + budget
        while not (self._refuter.pair or self._refuter.exhausted or self._record.holds) and fuel_used() < limit:
            self._refuter.step()
        if self._refuter.pair is not None:
            self._refuter.conclude()

    def _is_open(self) -> bool:
        """Take in the proofs that are known by now, and tell whether there is anything left to search for."""
        known = self._record.upper_bound(self.hypothesis_class)
        if known is not None and known < self._upper:
            if self._give_up_at is None:
                self._give_up_at = fuel_used() + self._budget_for_minimizing()
            self._narrow(self._lower, known)
        return self._lower < self._upper and not self.goal.samples.contradictory and self._refuter.pair is None

    def _budget_for_minimizing(self) -> float:
        if self._options.minimize == "no" or not self._options.claims_minimal:
            return -1
        if self._options.minimize == "fully":
            return math.inf
        return max(_TO_MINIMIZE, 2 * (fuel_used() - self._started))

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
            proof = proof_of(candidate, self._system.alphabet, self._invariant, self.hypothesis_class.up_to)
            self._record.proved(proof, "z3")

    def _narrow(self, lower: int, upper: int) -> None:
        """Set the open sizes, and free the solvers of all others."""
        if lower > self._lower:
            self._larger_sizes.virtual_time = self._main.virtual_time + _STUCK
            self._record.bounded(self.hypothesis_class, lower)
        self._lower, self._upper = lower, upper
        for size in [size for size in self._fitters if not lower <= size < upper]:
            self._fitters.pop(size).solver.close()

    def _raise_bound(self) -> None:
        """Take one step of the clique search, and adjust its share of the fuel to how well it is going."""
        task, known, before = self._bounding, self._cliques.size, fuel_used()
        self._cliques.step()
        used = task.fuel + fuel_used() - before
        has_stalled = used - self._clique_grew_at > _STALLED + self._clique_grew_at
        task.stride = _STALLED_CLIQUE_STRIDE if has_stalled else _CLIQUE_STRIDE
        if self._cliques.size > known:
            # A clique that has just grown is likely to grow again. It gets as much fuel again, ahead of the others.
            task.virtual_time = self._main.virtual_time - _CLIQUE_STRIDE * (used + 10_000)
            self._clique_grew_at = used
            self._narrow(max(self._lower, self._cliques.size), self._upper)

    def _attempt_larger_size(self) -> None:
        """Try sizes 1, 2, 4 and 8 above the smallest open one. A proof may be easier to find there."""
        sizes = {min(self._lower + offset, self._upper - 1) for offset in (1, 2, 4, 8)} - {self._lower}
        if not sizes:
            self._larger_sizes.virtual_time = self._main.virtual_time + _STUCK
            return
        used = self._fuel_by_larger_size
        # Take the size that has had the least fuel, with a handicap that grows with its distance.
        size = min(sorted(sizes), key=lambda size: used.get(size, 0) + (size - self._lower) * _STUCK / 4)
        before = fuel_used()
        self._attempt(size)
        used[size] = used.get(size, 0) + fuel_used() - before


def searches(
    system: RegularSystem, options: Options, solvers: Solvers, record: Record, up_to: bool = False
) -> Iterator[Search]:
    """Yield a search, and run it when the caller comes back. If it needs an invariant, do so again within one."""
    search = None
    is_wanted = wants_invariant(system, options.invariant)
    if is_wanted and options.invariant == "auto" and not system.compiled:
        search = Search(system, options, solvers, record, up_to, None)
        yield search
        search.run(_BEFORE_INVARIANT)
        if search.proved or record.witness:
            return
    invariant = infer_invariant(system) if is_wanted else None
    if search is None or invariant is not None:
        search = Search(system, options, solvers, record, up_to, invariant)
        yield search
    search.run()
