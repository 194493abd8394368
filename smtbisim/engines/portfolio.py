"""Run the methods of `--learner auto` or `z3` side by side, and decide when one has won.

Proofs rank by kind before size: an equivalence before a proof up to one, and then one that reads from the left before
a mirrored one. When a proof comes, the methods that could find a better kind go on for a while, and so does one Z3
search for a smaller proof of the same kind. All others stop.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

from smtbisim.analysis.invariants.inference import infer_invariant, wants_invariant
from smtbisim.analysis.lint.claims import claimed_pair, longest_claimed, model_warnings
from smtbisim.engines.abstraction.candidates import Candidates
from smtbisim.engines.base.options import Options
from smtbisim.engines.base.record import HypothesisClass, Record
from smtbisim.engines.learning.learners import try_lstar
from smtbisim.engines.refutation.early import refute_early
from smtbisim.engines.sat.encoding.solvers import Solvers
from smtbisim.engines.sat.search.loop import Search, searches
from smtbisim.evidence.proofs.proof import Proof, automata_of
from smtbisim.runtime.scheduler import Strand, stop_all
from smtbisim.trusted.model.model import Model
from smtbisim.trusted.model.orientation import COSTLY, cheaper_reversal, oriented, shift_cost
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.model.validation import compile_model
from smtbisim.trusted.support.errors import LimitReached, counted
from smtbisim.trusted.support.limits import MemoryLimit, TimeLimit

_LARGE = 8
"""Where every proof has this many states, the other methods' are as a rule far larger still."""
_LSTAR_STATES = 2
"""L* may pass the limit on states by this factor, as its proof can often be shrunk."""

_FAVOURED, _QUICK, _USUAL, _SIDELINE = 0.2, 0.7, 1, 5
"""Prices. In the long run, a method's share of the work is inversely proportional to its price."""

# Amounts of work; a million units take a second or two.
_TURN = 10_000
_BEFORE_EARLY = 1_000_000
"""How long a model compiles before its rules are tried on claimed pairs directly, unless its shifts are costly."""
_BEFORE_MIRROR = 20_000
_BEFORE_LSTAR = 40_000
_BEFORE_LSTAR_INFERS = 500_000
"""L* waits longer if it would infer an invariant, as a proof with none is preferred."""
_YOUNG = 500_000
"""When L* converges, it mostly does so within this."""
_BEFORE_UP_TO = 200_000
_PER_QUERY = 300
"""L* that spends more than this on each query is lost in large instances."""
_AFTER_LEADER = 300_000, 15_000_000
"""When the leading search has ended with nothing, the most for another method: the less if all sizes are ruled out."""
_FOR_EQUIVALENCE = {"briefly": 4_000_000, "fully": 10_000_000}
"""Before a proof up to equivalence is the answer, each method for a better kind gets so much, by `--minimize`."""
_IN_A_HURRY = 200_000, 1_000_000
"""But the other methods and Z3 get only this with "no", or once any equivalence is known to need twice the states."""
_FOR_LEFT_TO_RIGHT = {"no": 0, "briefly": 1_000_000, "fully": 10_000_000}
"""Likewise before a mirrored proof is the answer."""


Beside = Callable[[int], bool]
"""What is called after each turn, with the work that it took. It tells whether the search is to stop."""


@dataclass(eq=False)
class _Method:
    """A strand, and the best `family` of proofs that it can find. Only a Z3 search `minimizes`."""

    strand: Strand
    family: HypothesisClass
    minimizes: bool = False


class Portfolio:
    """One run. Its findings go to `record`."""

    def __init__(self, model: Model, options: Options, solvers: Solvers, record: Record, beside: Beside) -> None:
        self._model, self._options, self._solvers, self._record = model, options, solvers, record
        self._beside = beside
        self._methods: list[_Method] = []
        self._systems: dict[bool, RegularSystem] = {}  # by whether they are mirrored
        self._now: float = 0
        self._leader: Strand | None = None
        self._lstar: Strand | None = None
        self._bound = 1, 0  # the leader's, and its work by then
        self._limit: LimitReached | None = None

    def run(self) -> str:
        """Search, and return the reason to give if nothing was found."""
        try:
            first = self._compile()
            if first is not None:
                self._search(first)
        finally:
            stop_all([method.strand for method in self._methods])
        if self._record.proof or self._record.witness:
            return ""
        if self._limit is not None:
            raise self._limit
        if self._record.contradictory:
            return "the samples contradict each other, but the finite instances are too large to yield a witness"
        return f"no proof with at most {counted(self._options.max_states, 'state')} was found, nor a witness"

    def _compile(self) -> Model | None:
        """Return the model or its mirror image, compiled, unless a witness or a limit comes first."""
        compiled: list[Model] = []

        def compile_first() -> None:
            model = oriented(self._model)
            if shift_cost(model) > COSTLY:
                early.strand.due = -math.inf
            compile_model(model)
            compiled.append(model)

        self._add(compile_first, HypothesisClass())
        early = self._add(partial(refute_early, self._model, self._record), HypothesisClass(), delay=_BEFORE_EARLY)
        self._take_turns(lambda _: not compiled)
        early.strand.done = True
        self._record.fuel = self._now = 0  # a model that was compiled before must get the same turns
        return compiled[0] if compiled else None

    def _search(self, first: Model) -> None:
        record, system = self._record, compile_model(first)
        record.family = HypothesisClass(self._options.up_to == "always", system.alphabet.mirrored)
        record.warnings = model_warnings(self._model, first)
        record.claimed_pair, record.longest_claimed = claimed_pair(system), longest_claimed(system)
        self._enter(first, leading=True)
        if system.alphabet.mirrored:
            forwards = record.family._replace(mirrored=False)
            self._add(partial(self._enter, self._model), forwards, delay=shift_cost(self._model))
        elif shift_cost(first):
            self._add(self._enter_mirror, record.family._replace(mirrored=True), delay=_BEFORE_MIRROR)
        self._take_turns(self._wanted)

    def _enter_mirror(self) -> None:
        if (mirror := cheaper_reversal(self._model)) is not None:
            self._enter(mirror)

    def _enter(self, model: Model, leading: bool = False) -> None:
        """Start the methods on a model or on its mirror image. Each has a system with caches of its own."""
        options, system = self._options, compile_model(model, anew=not leading)  # so that it always costs the same
        family = HypothesisClass(options.up_to == "always", system.alphabet.mirrored)
        self._systems[family.mirrored] = system
        if options.learner == "auto":
            self._add_closures(family, system.copy())
        self._add_z3(family, partial(searches, system.copy()), leading=leading)
        if options.up_to == "auto":
            self._add_z3(family._replace(up_to=True), partial(searches, system.copy()), _SIDELINE, _BEFORE_UP_TO)
        if options.learner == "auto" and not family.mirrored:
            infers = options.invariant == "auto" and wants_invariant(system, "auto")
            delay = _BEFORE_LSTAR_INFERS if infers else _BEFORE_LSTAR
            self._lstar = self._add(partial(self._learn, system.copy(), model), family, delay=delay).strand

    def _add_closures(self, family: HypothesisClass, system: RegularSystem) -> None:
        def job() -> None:
            invariant = infer_invariant(system) if self._options.invariant == "always" else None
            Candidates(system, self._options, self._record, invariant).run(step_back)

        def step_back() -> None:
            strand.price = 2 * _SIDELINE

        strand = self._add(job, family, _QUICK).strand

    def _learn(self, system: RegularSystem, model: Model) -> None:
        options, record = self._options, self._record
        invariant = infer_invariant(system) if wants_invariant(system, options.invariant) else None
        narrowed = system if invariant is None else system.within(invariant)
        if (h := try_lstar(narrowed, model, _LSTAR_STATES * options.max_states, record)) is not None:
            Candidates(system, options, record, invariant).improve(h, "lstar")

    def _add_z3(
        self,
        family: HypothesisClass,
        make: Callable[..., Iterable[Search]],
        price: float = _USUAL,
        delay: float = 0,
        leading: bool = False,
    ) -> None:
        def job() -> None:
            for search in make(self._options, self._solvers, self._record, family.up_to):
                method.family = search.family
                if leading:
                    self._record.family = search.family
            if not (self._record.proof or self._record.witness) and (leading or search.goal.samples.contradictory):
                search.refute()

        method = self._add(job, family, price, delay)
        method.minimizes = True
        self._leader = method.strand if leading else self._leader

    def _add(
        self, job: Callable[[], object], family: HypothesisClass, price: float = _USUAL, delay: float = 0
    ) -> _Method:
        self._methods.append(_Method(Strand(job, price, self._now + delay), family))
        return self._methods[-1]

    def _take_turns(self, wanted: Callable[[_Method], bool]) -> None:
        record, proof = self._record, None
        while ready := [method.strand for method in self._methods if not method.strand.done and wanted(method)]:
            strand = min(ready, key=lambda strand: strand.due)
            self._now = max(self._now, strand.due)
            before = record.fuel
            self._advance(strand)
            self._reprice(strand)
            while record.witness and not strand.done:  # it has more to say about its witness
                self._advance(strand)
            if record.witness or self._beside(record.fuel - before):
                return
            if record.proof is not None and record.proof is not proof:
                self._shrink(proof := record.proof)

    def _advance(self, strand: Strand) -> None:
        try:
            self._record.fuel += strand.advance(_TURN + self._record.fuel // 100)
        except (TimeLimit, MemoryLimit):
            raise
        except LimitReached as limit:  # which ends this method only
            if self._leader in (None, strand):
                self._limit = limit
        proof = self._record.proof
        self._record.size = self._record.lower_bound(HypothesisClass.of(proof) if proof else self._record.family)
        self._record.report()

    def _reprice(self, strand: Strand) -> None:
        """Sideline L* while it is lost, and favour Z3 while it is raising a large lower bound."""
        record = self._record
        if strand is self._lstar:
            lost = strand.fuel > _PER_QUERY * (record.membership_queries + 1_000)
            strand.price = _SIDELINE if lost else _QUICK if strand.fuel < _YOUNG else _USUAL
        elif strand is self._leader:
            if (bound := record.lower_bound(record.family)) > self._bound[0]:
                self._bound = bound, strand.fuel
            strand.price = _FAVOURED if bound >= _LARGE and strand.fuel < 2 * self._bound[1] else _USUAL

    def _shrink(self, proof: Proof) -> None:
        """See to it that some search looks for a smaller proof of the same family."""
        family, system = HypothesisClass.of(proof), self._systems[proof.mirrored].copy()

        def within(options: Options, solvers: Solvers, record: Record, up_to: bool) -> Iterator[Search]:
            invariant = automata_of(proof, system.alphabet)[1]
            yield (search := Search(system, options, solvers, record, up_to, invariant))
            search.run()

        if not any(self._covers(method, family) for method in self._methods):
            self._add_z3(family, within)
        for strand in (method.strand for method in self._methods if self._covers(method, family)):
            strand.price, strand.due = _USUAL, min(strand.due, self._now)

    def _covers(self, method: _Method, family: HypothesisClass) -> bool:
        return method.minimizes and method.family.rank == family.rank and method.family.includes(family)

    def _wanted(self, method: _Method) -> bool:
        record, minimize = self._record, self._options.minimize
        if (proof := record.proof) is None:
            if self._leader is None or not self._leader.done:
                return True
            searching = self._limit or any(other.minimizes and not other.strand.done for other in self._methods)
            return method.strand.fuel < _AFTER_LEADER[bool(searching)]
        family = HypothesisClass.of(proof)
        if method.family.rank >= family.rank:
            settled = minimize == "no" or not self._options.claims_minimal or record.lower_bound(family) == proof.states
            return not settled and self._covers(method, family)
        if method.family.mirrored < record.family.mirrored:  # it is costly to read from the left
            return False
        if method.family.up_to == family.up_to:
            return method.strand.fuel < _FOR_LEFT_TO_RIGHT[minimize]
        hurry = minimize == "no" or record.lower_bound(record.family) >= 2 * proof.states
        return method.strand.fuel < (_IN_A_HURRY[method.minimizes] if hurry else _FOR_EQUIVALENCE[minimize])
