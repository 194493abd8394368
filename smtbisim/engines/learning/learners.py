"""AALpy's L* and Kearns-Vazirani, connected to our teacher.

They are the baseline that we compare with, so they are not of our making. They see a pair of letters as one symbol.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from smtbisim.engines.learning.teacher import ActiveTeacher, NoSolution
from smtbisim.trusted.automata.alphabet import Column
from smtbisim.trusted.automata.dfa import Dfa, build, minimize


class Learner:
    """One run of a learner. To AALpy, this object is both the system under learning and the equivalence oracle.

    A symbol is an index into the teacher's pairs of letters. `report` is told the size of each hypothesis.
    """

    num_queries = num_steps = num_cached_queries = 0  # AALpy reads these for a summary that we do not use

    def __init__(self, teacher: ActiveTeacher, max_states: int, report: Callable[[int], None] | None = None) -> None:
        self._teacher = teacher
        self._max_states = max_states
        self._report = report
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
        if self._report:
            self._report(len(h))
        example = self._teacher.counterexample(h)
        return None if example is None else tuple(map(self._symbols.__getitem__, example))

    def _automaton(self, hypothesis: Any) -> Dfa:
        """Return a hypothesis in the form in which proofs are measured: minimal, partial and with no sink."""

        def edges(state: Any) -> list[tuple[Column, Any]]:
            return [(column, state.transitions[symbol]) for symbol, column in enumerate(self._columns)]

        return minimize(build(2, hypothesis.initial_state, edges, lambda state: state.is_accepting))
