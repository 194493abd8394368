"""The paper's own method (§6): AALpy's L* or Kearns–Vazirani learns the greatest bisimulation from a teacher.

This is the baseline, so the learners are not of our making. They see a pair of letters as one input symbol.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from smtbisim.analysis.invariants.inference import infer_invariant, wants_invariant
from smtbisim.engines.base.options import Options
from smtbisim.engines.base.record import HypothesisClass, Record
from smtbisim.engines.learning.teacher import ActiveTeacher, Checker, NoSolution
from smtbisim.evidence.proofs.proof import proof_of
from smtbisim.trusted.automata.alphabet import Alphabet, Column, Word
from smtbisim.trusted.automata.dfa import Dfa, build, minimize
from smtbisim.trusted.model.model import Model, source_of
from smtbisim.trusted.model.system import RegularSystem, pads
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import preemptive


def learn(system: RegularSystem, model: Model, options: Options, record: Record) -> str:
    """Leave a proof or a witness in `record`, or return the reason why there is neither."""
    if not system.length_preserving or pads([system.claim]):
        fault = "the claim pairs words of unequal lengths" if system.length_preserving else "a rule changes the length"
        return f"{fault}, which --learner {options.learner} cannot handle; --learner z3 can"
    invariant = infer_invariant(system) if wants_invariant(system, options.invariant) else None
    if invariant is not None:
        system, record.family = system.within(invariant), HypothesisClass.over(system.alphabet, invariant)
    outside = _mona(model, system.alphabet, invariant) if options.checker == "mona" else None
    teacher = ActiveTeacher(system, source_of(model), outside, record)
    try:
        with preemptive():  # AALpy goes through its table of millions of rows without a query
            h = _Lesson(teacher, options.max_states, record).run(options.learner)
    except NoSolution as stop:
        return str(stop)
    record.proved(proof_of(h, system.alphabet, invariant), options.learner)
    return ""


def try_lstar(system: RegularSystem, model: Model, max_states: int, record: Record) -> Dfa | None:
    """Return what L* proves, as one method among others. Steps may change the length, while instances are small."""
    with suppress(NoSolution, InputError):  # the quotienting function is only a hint
        if not pads([system.claim]):
            return _Lesson(ActiveTeacher(system, source_of(model), None, record), max_states, None).run("lstar")
    return None


def _mona(model: Model, alphabet: Alphabet, invariant: Dfa | None) -> Checker:
    from smtbisim.evidence.ws1s.mona import find_mona, mona_counterexample

    def check(h: Dfa) -> tuple[Word, ...] | None:
        texts = mona_counterexample(model, proof_of(h, alphabet, invariant))
        return None if texts is None else tuple(map(alphabet.word, texts))

    find_mona()
    return check


class _Lesson:
    """A teacher as AALpy wants it: the system under learning and the equivalence oracle in one.

    A symbol is an index into the teacher's columns. Progress is reported to `record`, if there is one.
    """

    num_queries = num_steps = num_cached_queries = 0  # AALpy reads these for a summary that we do not use

    def __init__(self, teacher: ActiveTeacher, max_states: int, record: Record | None) -> None:
        self._teacher, self._max_states, self._record = teacher, max_states, record
        self._columns = teacher.columns
        self._symbols = {column: symbol for symbol, column in enumerate(self._columns)}

    def run(self, learner: str) -> Dfa:
        """Learn until a hypothesis is a proof, with Rivest and Schapire's treatment of counterexamples.

        AALpy's cache, and its default table, want an answer for every prefix of a query. Each would cost a finite
        instance, so both are off: the teacher has a cache of its own.
        """
        from aalpy.learning_algs import run_KV, run_Lstar

        arguments = list(range(len(self._columns))), self, self, "dfa"
        settings = {"cex_processing": "rs", "cache_and_non_det_check": False, "print_level": 0}
        if learner == "kv":
            return self._automaton(run_KV(*arguments, **settings))
        return self._automaton(run_Lstar(*arguments, **settings, all_prefixes_in_obs_table=False))

    def query(self, word: Sequence[int]) -> tuple[bool]:
        """Answer a membership query. Of a system's outputs, the learners read only the last."""
        return (self._teacher.member(tuple(map(self._columns.__getitem__, word))),)

    def find_cex(self, hypothesis: Any) -> tuple[int, ...] | None:
        """Answer an equivalence query."""
        h = self._automaton(hypothesis)
        if len(h) > self._max_states:
            raise NoSolution(f"the hypothesis has {len(h)} states, more than --max-states {self._max_states}")
        if self._record:
            self._record.size = len(h)
            self._record.report()
        example = self._teacher.counterexample(h)
        return None if example is None else tuple(map(self._symbols.__getitem__, example))

    def _automaton(self, hypothesis: Any) -> Dfa:
        """Return a hypothesis in the form in which proofs are measured: minimal, partial and with no sink."""

        def edges(state: Any) -> list[tuple[Column, Any]]:
            return [(column, state.transitions[symbol]) for symbol, column in enumerate(self._columns)]

        return minimize(build(2, hypothesis.initial_state, edges, lambda state: state.is_accepting))
