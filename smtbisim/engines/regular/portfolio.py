"""Run the engines on a regular model side by side, and decide when the best proof has been found."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from smtbisim.analysis.lint.claims import model_warnings
from smtbisim.engines.base.acceptance import accept, guarding_record
from smtbisim.engines.base.engine import Engine, Outcome, Problem, RegularEngine, Unknown
from smtbisim.engines.base.record import HypothesisClass
from smtbisim.engines.regular.preference import budget_for_better_kind, wants_smaller
from smtbisim.engines.sat.engine import Z3Minimizer
from smtbisim.evidence.proofs.proof import Proof
from smtbisim.runtime.scheduler import Scheduler, Slices, Task, in_slices
from smtbisim.trusted.model.model import Model
from smtbisim.trusted.model.orientation import COSTLY, cheaper_reversal, oriented, shift_cost
from smtbisim.trusted.model.validation import compile_model
from smtbisim.trusted.support.errors import LimitReached
from smtbisim.trusted.support.limits import MemoryLimit, TimeLimit

_AFTER_LEADER = 15_000_000
"""The budget of each other engine once the leading search has given up."""
_AFTER_ALL_SIZES = 300_000
"""The same budget if Z3 has ruled out every size, of every kind, so that any proof would be too large."""


class RegularPortfolio(Engine):
    """Some `RegularEngine`s, as one engine."""

    name = "regular"
    checks_its_findings = True
    runs_after_proof = True

    def __init__(self, problem: Problem, classes: Sequence[type[RegularEngine]]) -> None:
        super().__init__(problem)
        self._classes = classes
        self._takes_reversal = any(cls.takes_reversal for cls in classes)
        self._minimizes = any(cls.minimizes for cls in classes)
        self._scheduler = Scheduler()
        self._engine_of: dict[Task[Any], RegularEngine] = {}
        self._models: dict[bool, Model] = {}  # by whether they are reversed
        self._leader: Task[Outcome] | None = None
        self._reasons: list[str] = []
        self._limit: LimitReached | None = None

    @property
    def fuel(self) -> int:
        """The fuel that compiling and the engines have consumed."""
        return sum(task.fuel for task in self._scheduler.tasks)

    def run(self) -> Slices[Outcome]:
        with self._scheduler:
            model = yield from self._compile()
            if model is not None:
                yield from self._search(model)
        if self._limit is not None:
            return self.record.proof or self.record.witness or Unknown(str(self._limit), self._limit)
        return self.findings("; ".join(self._reasons) or "no proof was found, nor a witness")

    def _compile(self) -> Slices[Model | None]:
        """Return the model or its reversal, compiled, unless a witness or a limit comes first."""

        def compile_first() -> Model:
            model = oriented(self.problem.model) if self._takes_reversal else self.problem.model
            if shift_cost(model) > COSTLY:  # compiling will be slow, so the engines that do without it need not wait
                for task in early:
                    task.virtual_time = float("-inf")
            compile_model(model)
            return model

        compiling = self._scheduler.add(in_slices(compile_first))
        early = self._start([cls for cls in self._classes if not cls.needs_automata], self.problem.model)
        yield from self._take_turns(lambda _: compiling.result is None)
        for task in early:
            task.stop()
        self.record.fuel = 0  # a model that was compiled before must give the same result
        return compiling.result

    def _search(self, first: Model) -> Slices[None]:
        record, model, system = self.record, self.problem.model, compile_model(first)
        record.hypothesis_class = HypothesisClass(self.options.up_to == "always", system.alphabet.mirrored)
        record.warnings = model_warnings(model, first)
        record.describe_claim(system)
        self._start_on(first, is_first=True)
        if system.alphabet.mirrored:
            self._scheduler.add(self._start_other_direction(lambda: model), delay=shift_cost(model))
        elif self._takes_reversal and shift_cost(model):
            self._scheduler.add(self._start_other_direction(lambda: cheaper_reversal(model)))
        yield from self._take_turns(self._is_wanted)

    def _start_other_direction(self, choose: Callable[[], Model | None]) -> Slices[None]:
        def start() -> None:
            if (model := choose()) is not None:
                compile_model(model, anew=True)  # so that it costs the same fuel in every run
                self._start_on(model, is_first=False)

        return in_slices(start)

    def _start_on(self, model: Model, is_first: bool) -> None:
        """Start the engines on a compiled model, which is that of the problem or its reversal."""
        is_reversed = compile_model(model).alphabet.mirrored
        self._models[is_reversed] = model
        classes = [cls for cls in self._classes if cls.needs_automata and (cls.takes_reversal or not is_reversed)]
        self._start(classes, model, is_first)

    def _start(self, classes: list[type[RegularEngine]], model: Model, is_first: bool = True) -> list[Task[Outcome]]:
        tasks = []
        for cls in classes:
            engine = cls(replace(self.problem, model=model), is_first)
            if reason := engine.why_not():
                self._give_up(engine, reason)
                continue
            tasks.append(self._add(engine))
            if is_first and engine.leads:
                self._leader = tasks[-1]
        return tasks

    def _add(self, engine: RegularEngine) -> Task[Outcome]:
        task = self._scheduler.add(engine.run(), delay=engine.delay())
        self._engine_of[task] = engine
        return task

    def _take_turns(self, is_wanted: Callable[[Task[Any]], bool]) -> Slices[None]:
        record, proof = self.record, None
        while task := self._scheduler.next(is_wanted):
            self._advance(task)
            if record.witness:
                # The engine goes on to shorten its witness and to compare traces. Nothing else runs meanwhile.
                while record.witness and not task.done:
                    self._advance(task)
                if record.witness:
                    return
            if record.proof is not None and record.proof is not proof:
                proof = record.proof
                self._shrink(proof)
            yield

    def _advance(self, task: Task[Any]) -> None:
        engine, before = self._engine_of.get(task), task.fuel
        if engine:
            task.stride = engine.stride(task.fuel)
        try:
            with guarding_record(engine or self):
                self._scheduler.advance(task)
        except (TimeLimit, MemoryLimit):
            raise
        except LimitReached as limit:  # such as the size of an automaton, which ends this task alone
            if self._leader in (None, task):
                self._limit = limit
        self.record.fuel += task.fuel - before
        if engine and isinstance(task.result, Unknown):
            self._give_up(engine, task.result.reason)
        elif engine and task.result is not None:
            accept(engine, task.result)
        if self._minimizes:
            self.record.size = self.record.lower_bound(self.record.class_of_result)
        self.record.report()

    def _give_up(self, engine: RegularEngine, reason: str) -> None:
        """Keep the reason of the leader, or those of all engines if none leads."""
        if engine.is_first and (engine.leads or not any(cls.leads for cls in self._classes)):
            self._reasons.append(reason)

    def _shrink(self, proof: Proof) -> None:
        """See to it that some engine looks for a smaller proof of the same kind, without delay."""
        if not self._minimizes:
            return
        tasks = [task for task, engine in self._engine_of.items() if engine.can_shrink(proof)]
        if not tasks:
            self._add(Z3Minimizer(replace(self.problem, model=self._models[proof.mirrored]), proof))
        for task in tasks:
            task.virtual_time = min(task.virtual_time, self._scheduler.now)

    def _is_wanted(self, task: Task[Any]) -> bool:
        proof, engine = self.record.proof, self._engine_of.get(task)
        if proof is None:
            return self._leader is None or not self._leader.done or task.fuel < self._budget_after_leader()
        if engine:
            kind = engine.hypothesis_class
        else:  # the task that starts the engines in the other direction
            kind = self.record.hypothesis_class
            kind = HypothesisClass(kind.up_to, not kind.mirrored)
        if kind.rank < HypothesisClass.of(proof).rank:
            is_z3 = engine is not None and engine.minimizes
            return task.fuel < budget_for_better_kind(self.problem, proof, kind, is_z3)
        return engine is not None and engine.can_shrink(proof) and wants_smaller(self.problem, proof)

    def _budget_after_leader(self) -> int:
        z3_goes_on = any(engine.minimizes and not task.done for task, engine in self._engine_of.items())
        return _AFTER_LEADER if z3_goes_on or self._limit else _AFTER_ALL_SIZES
