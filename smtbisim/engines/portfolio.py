"""Run engines side by side until one has a verdict.

All engines on the regular model take part as one, since they share that model and compete for the best proof.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from smtbisim.engines.base.acceptance import accept, guarding_record
from smtbisim.engines.base.engine import Engine, Outcome, Problem, RegularEngine, Unknown
from smtbisim.engines.base.record import Record
from smtbisim.engines.regular.portfolio import RegularPortfolio
from smtbisim.engines.regular.protocols import ProtocolPortfolio
from smtbisim.runtime.scheduler import Scheduler, Task
from smtbisim.trusted.compiler.claims.failures import ProtocolRaised
from smtbisim.trusted.support.errors import LimitReached
from smtbisim.trusted.support.limits import MemoryLimit, TimeLimit


def run_engines(problem: Problem, classes: Sequence[type[Engine]]) -> str:
    """Leave the findings in the problem's record, and return the reason to give if there are none."""
    engines = [cls(problem) for cls in classes if not issubclass(cls, RegularEngine)]
    regular = [cls for cls in classes if issubclass(cls, RegularEngine)]
    if regular and problem.protocol:
        engines.append(ProtocolPortfolio(problem, problem.protocol, regular, is_alone=not engines))
    elif regular:
        engines.append(RegularPortfolio(problem, regular))
    applicable = [engine for engine in engines if engine.why_not() is None]
    if not applicable:
        return "; ".join(str(engine.why_not()) for engine in engines)
    return _Portfolio(problem.record, applicable).run()


class _Portfolio:
    """One run. If it has no verdict, the last engine gives the reason, and those of the others are appended to it."""

    def __init__(self, record: Record, engines: list[Engine]) -> None:
        self._record = record
        self._engines = engines
        self._scheduler = Scheduler()
        self._engine_of: dict[Task[Any], Engine] = {}
        self._unknown = Unknown("")

    def run(self) -> str:
        with self._scheduler as scheduler:
            for engine in self._engines:
                task = scheduler.add(engine.run(), delay=engine.delay())
                self._engine_of[task] = engine
                while not task.done and self._is_wanted(task) and engine.has_head_start(task.fuel):
                    self._advance(task)
            while next_task := scheduler.next(self._is_wanted):
                self._advance(next_task)
        record, error = self._record, self._unknown.error
        if record.linear and isinstance(error, ProtocolRaised):
            raise AssertionError(f"the back ends disagree: only the regular one finds that {error.cause}") from error
        if error and not (record.linear or record.proof or record.witness):
            raise error
        return self._unknown.reason

    def _is_wanted(self, task: Task[Any]) -> bool:
        if self._record.witness:
            return False
        if self._record.proof or self._record.linear:
            return self._engine_of[task].runs_after_proof
        return True

    def _advance(self, task: Task[Any]) -> None:
        engine = self._engine_of[task]
        task.stride = engine.stride(task.fuel)
        try:
            with guarding_record(engine):
                self._scheduler.advance(task)
        except (TimeLimit, MemoryLimit):
            raise
        except LimitReached as limit:  # such as the size of an automaton, which ends this engine alone
            task.result = Unknown(str(limit), limit)
        if task.result is not None:
            self._finish(engine, task.result)

    def _finish(self, engine: Engine, outcome: Outcome) -> None:
        if not isinstance(outcome, Unknown):
            accept(engine, outcome)
        elif engine is self._engines[-1]:
            self._unknown = outcome
        else:
            self._record.obstacles[engine.name] = outcome.reason
