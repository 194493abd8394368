"""The engines that learn the greatest bisimulation, as the paper does (§6)."""

from __future__ import annotations

from smtbisim.analysis.invariants.inference import infer_invariant, wants_invariant
from smtbisim.engines.abstraction.candidates import Candidates
from smtbisim.engines.base.engine import Outcome, RegularEngine, Unknown
from smtbisim.engines.base.record import HypothesisClass
from smtbisim.engines.learning.learners import Learner
from smtbisim.engines.learning.teacher import ActiveTeacher, Checker, NoSolution
from smtbisim.evidence.proofs.proof import proof_of
from smtbisim.runtime.scheduler import Slices, in_slices
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.model.model import source_of
from smtbisim.trusted.model.system import pads
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import preemptive

_OVERSIZE = 2
"""Beside other engines, L* may pass `--max-states` by this factor, as its proof can often be shrunk."""
_DELAY = 40_000
_DELAY_WITH_INVARIANT = 500_000
"""L* waits longer if it would infer an invariant, as a proof with none is preferred."""
_YOUNG = 500_000
_YOUNG_STRIDE = 0.7
"""When L* converges, it mostly does so within `_YOUNG`. Until then it gets a larger share of the fuel."""


class LStarEngine(RegularEngine):
    """L*, as one engine among others. Rules may change the length of a word, as long as the instances stay small."""

    name = "lstar"
    checks_its_findings = True
    takes_reversal = False  # a model's quotienting function reads words as they are written

    def why_not(self) -> str | None:
        return "the claim pairs words of unequal lengths" if pads([self.system.claim]) else None

    def run(self) -> Slices[Outcome]:
        reason = yield from in_slices(self._learn)
        return self.findings(reason)

    def delay(self) -> float:
        if self.options.invariant == "auto" and wants_invariant(self.system, "auto"):
            return _DELAY_WITH_INVARIANT
        return _DELAY

    def stride(self, fuel: int) -> float:
        return _YOUNG_STRIDE if fuel < _YOUNG else 1

    def _learn(self) -> str:
        """Record a proof or a witness, or return why there is neither."""
        options, system = self.options, self.system
        invariant = infer_invariant(system) if wants_invariant(system, options.invariant) else None
        narrowed = system if invariant is None else system.within(invariant)
        try:
            teacher = ActiveTeacher(narrowed, source_of(self.problem.model), None, self.record)
            h = Learner(teacher, _OVERSIZE * options.max_states).run("lstar")
        except (NoSolution, InputError) as stop:  # here a faulty quotienting function is only a bad hint
            return str(stop)
        Candidates(system, options, self.record, invariant).improve(h, self.name)
        return f"the greatest bisimulation has more than {options.max_states} states"


class BaselineEngine(RegularEngine):
    """L* or Kearns-Vazirani exactly as in the paper, for comparison. The proof is not shrunk.

    It always runs alone, so it needs only one slice. That keeps it on the caller's thread, where a signal can enforce
    the limits: AALpy may go through a table of millions of rows without a query.
    """

    name = "baseline"
    checks_its_findings = True
    takes_reversal = False
    leads = True

    def why_not(self) -> str | None:
        if not self.system.length_preserving:
            fault = "a rule changes the length"
        elif pads([self.system.claim]):
            fault = "the claim pairs words of unequal lengths"
        else:
            return None
        return f"{fault}, which --learner {self.options.learner} cannot handle; --learner z3 can"

    def run(self) -> Slices[Outcome]:
        yield
        options, record, system = self.options, self.record, self.system
        invariant = infer_invariant(system) if wants_invariant(system, options.invariant) else None
        if invariant is not None:
            system = system.within(invariant)
            record.hypothesis_class = HypothesisClass.over(system.alphabet, invariant)
        checker = self._mona(invariant) if options.checker == "mona" else None
        teacher = ActiveTeacher(system, source_of(self.problem.model), checker, record)
        try:
            with preemptive():
                h = Learner(teacher, options.max_states, self._report).run(options.learner)
        except NoSolution as stop:
            return record.witness or Unknown(str(stop))
        proof = proof_of(h, system.alphabet, invariant)
        record.proved(proof, options.learner)  # the teacher's last answer was the check
        return proof

    def _report(self, states: int) -> None:
        self.record.size = states
        self.record.report()

    def _mona(self, invariant: Dfa | None) -> Checker:
        from smtbisim.evidence.ws1s.mona import find_mona, mona_counterexample

        alphabet = self.system.alphabet

        def check(h: Dfa) -> tuple[Word, ...] | None:
            texts = mona_counterexample(self.problem.model, proof_of(h, alphabet, invariant))
            return None if texts is None else tuple(map(alphabet.word, texts))

        find_mona()
        return check
