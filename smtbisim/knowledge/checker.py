"""Check specifications by the paper's Theorem 1, and answer queries."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import TypeVar

from smtbisim.finite.settings import room_to_recurse
from smtbisim.knowledge.chain import Chain
from smtbisim.knowledge.diagrams import DEFAULT_DIAGRAM_SIZE, ONE, ZERO, Diagram, DiagramLimit
from smtbisim.knowledge.formulas import FALSE, TRUE, Linear
from smtbisim.knowledge.observer import Observer
from smtbisim.knowledge.order import assign_levels
from smtbisim.knowledge.results import Extreme, QueryResult, Report, SpecificationResult, Verdict, Witness
from smtbisim.knowledge.steps import schedule
from smtbisim.knowledge.system import Case, Query, Specification, System
from smtbisim.trusted.support.errors import InputError, LimitReached, Place
from smtbisim.trusted.support.limits import MemoryLimit, limits

_T = TypeVar("_T")


def check_system(system: System, max_diagram_size: int = DEFAULT_DIAGRAM_SIZE) -> Report:
    """Check the specifications of a system, and answer its queries.

    A limit that stops one question leaves it unknown, and keeps the other answers.

    Args:
        system: What `read_script` or `parse_script` returned.
        max_diagram_size: How many nodes the decision diagrams may have at once.

    Returns:
        The answers, with a run as a witness for each failure and for each extreme value.

    Raises:
        InputError: If no state satisfies the initial condition, or `max_diagram_size` is not positive.
        LimitReached: If a limit is reached before even the initial distribution is built.

    >>> from smtbisim.knowledge import parse_script
    >>> script = '''
    ...     a : Bool  b : Bool  init_cond = a + b >= 1
    ...     agent Eve "observer" (a)
    ...     protocol "observer" (x : observable Bool) begin skip end
    ...     query = Pr_Eve(b)
    ... '''
    >>> [query] = check_system(parse_script(script)).queries
    >>> query.least.value, query.greatest.value
    (Fraction(1, 2), Fraction(1, 1))
    """
    if max_diagram_size < 1:
        raise InputError(f"the diagram size limit must be positive, not {max_diagram_size}")
    with limits(), room_to_recurse():
        checker = _Checker(system, max_diagram_size)
        specifications = tuple(map(checker.check, system.specifications))
        queries = tuple(map(checker.answer, system.queries))
        warnings = list(system.warnings)
        warnings += (f"the query `{q.name}` has no value on any run" for q in queries if not (q.least or q.reason))
        for specification, result in zip(system.specifications, specifications):
            if result.verdict is Verdict.HOLDS:
                with suppress(LimitReached):
                    warnings += checker.vacuous_premises(specification)
        return Report(specifications, queries, checker.initial_states, checker.peak, tuple(warnings))


class _Checker:
    """Shares one chain between the cases, and each agent's functions P^k, until the store is full."""

    def __init__(self, system: System, max_size: int) -> None:
        steps = schedule(system, max((case.time for case in system.cases), default=0))
        self._new_chain = partial(Chain, system, steps, assign_levels(system, steps), max_size)
        chain = self._new_chain()
        self._chain: Chain | None = chain
        self._observers: dict[str | None, Observer] = {}
        self.initial_states = chain.count_states(chain.initial)
        self.peak = len(chain.diagrams)

    def check(self, specification: Specification) -> SpecificationResult:
        try:
            for case in specification.conjuncts:
                if witness := self._attempt(case, _refute):
                    return SpecificationResult(specification.name, Verdict.FAILS, witness)
        except LimitReached as limit:
            return SpecificationResult(specification.name, Verdict.UNKNOWN, reason=str(limit))
        return SpecificationResult(specification.name, Verdict.HOLDS)

    def vacuous_premises(self, specification: Specification) -> Iterator[str]:
        """Warn of each premise that is false on every run, in every round of its loops."""
        rounds: dict[tuple[Place, str], list[Case]] = {}
        for premise, case in specification.premises:
            rounds.setdefault((premise.place, premise.text), []).append(case)
        for (place, text), cases in rounds.items():
            if not any(map(self._can_be_true, cases)):
                yield f"{place}: `{text}` is true on no run at time {cases[0].time}, so what depends on it is vacuous"

    def _can_be_true(self, case: Case) -> bool:
        if case.formula is TRUE or case.formula is FALSE:
            return case.formula is TRUE
        return self._attempt(case, _is_possible)

    def answer(self, query: Query) -> QueryResult:
        reached: list[tuple[Fraction, Linear, Case]] = []
        undefined = False
        try:
            for quantity, case in query.quantities:
                extremes, undefined_here = self._attempt(case, partial(_range, quantity))
                reached += [(value, quantity, case) for value in extremes]
                undefined |= undefined_here
            if not reached:
                return QueryResult(query.name, partial=undefined)
            least = self._extreme(*min(reached, key=operator.itemgetter(0)))
            greatest = self._extreme(*max(reached, key=operator.itemgetter(0)))
        except LimitReached as limit:
            return QueryResult(query.name, reason=str(limit))
        return QueryResult(query.name, least, greatest, undefined)

    def _extreme(self, value: Fraction, quantity: Linear, case: Case) -> Extreme:
        return Extreme(value, self._attempt(case, partial(_reach, quantity, value)))

    def _attempt(self, case: Case, job: Callable[[Observer, Case], _T]) -> _T:
        """Do a job. If the store fills up while it holds the nodes of earlier jobs, start again with an empty one."""
        while True:
            fresh = not self._observers
            try:
                chain = self._chain = self._chain or self._new_chain()
                if case.agent not in self._observers:
                    self._observers[case.agent] = Observer(chain, case.agent)
                result = job(self._observers[case.agent], case)
            except DiagramLimit:
                self._discard()
                if fresh:
                    raise
            except MemoryError:
                self._discard()
                if fresh:
                    raise MemoryLimit.of(None) from None
            else:
                self.peak = max(self.peak, len(chain.diagrams))
                return result

    def _discard(self) -> None:
        if self._chain:
            self.peak = max(self.peak, len(self._chain.diagrams))
            self._chain.diagrams.discard()
        self._chain = None
        self._observers.clear()


def _refute(observer: Observer, case: Case) -> Witness | None:
    """Look for a possible point at which the formula is false."""
    diagrams = observer.chain.diagrams
    view = observer.at(case.time)
    failures = diagrams.multiply(view.joint, diagrams.complement(view.formula(case.formula)))
    return None if failures == ZERO else observer.witness(case, failures, case.formula)


def _true_points(observer: Observer, case: Case) -> Diagram:
    """Return the possible points at which the formula is true."""
    view = observer.at(case.time)
    return observer.chain.diagrams.exists(view.joint, view.formula(case.formula), set())


def _is_possible(observer: Observer, case: Case) -> bool:
    """Tell whether `_true_points` has any point, without building it."""
    chain = observer.chain
    view = observer.at(case.time)
    levels = {*chain.levels.current, *chain.levels.past.values()}
    return chain.diagrams.exists(view.joint, view.formula(case.formula), levels) != ZERO


def _range(quantity: Linear, observer: Observer, case: Case) -> tuple[list[Fraction], bool]:
    """Return the least and the greatest value, if there are any, and whether the quantity is anywhere undefined."""
    diagrams = observer.chain.diagrams
    points = _true_points(observer, case)
    value = observer.at(case.time).linear(quantity)
    values = diagrams.values(diagrams.combine(lambda number, asked: number if asked else None, value, points))
    undefined = diagrams.combine(lambda *_: 0, value, ONE, undefined=ONE)
    extremes = [min(values), max(values)] if values else []
    return extremes, diagrams.multiply(points, undefined) != ZERO


def _reach(quantity: Linear, value: Fraction, observer: Observer, case: Case) -> Witness:
    """Return a run on which the case is true and the quantity has this value."""
    diagrams = observer.chain.diagrams
    values = observer.at(case.time).linear(quantity)
    equal = diagrams.combine(operator.eq, values, diagrams.constant(value), undefined=ZERO)
    return observer.witness(case, diagrams.multiply(_true_points(observer, case), equal), quantity)
