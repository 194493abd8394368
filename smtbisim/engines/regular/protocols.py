"""The engines on the regular model, for a model that the compiler makes of a protocol."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from smtbisim.analysis.validation.observations import RegularObservations
from smtbisim.engines.base.engine import Engine, Outcome, Problem, RegularEngine, Unknown
from smtbisim.engines.base.result import Witness
from smtbisim.engines.refutation.leaks import find_leak
from smtbisim.engines.regular.portfolio import RegularPortfolio
from smtbisim.runtime.scheduler import Scheduler, Slices, in_slices
from smtbisim.trusted.compiler.pipeline import ProtocolModel
from smtbisim.trusted.compiler.weighted.alignment import NotLinear
from smtbisim.trusted.model.model import model_of
from smtbisim.trusted.model.validation import compile_source
from smtbisim.trusted.support.errors import InputError

_AFTER_LINEAR_PROOF = {"no": 2_000_000, "briefly": 2_000_000, "fully": 20_000_000}
"""The budget for finding a regular proof once there is a linear one, with compiling. It is by `--minimize`."""
_FOR_COMPILING = 0.5
"""The share of that budget which compiling may take. The search of a larger model would not end within the rest."""
_AGAINST_LINEAR_PROOF = 0.02
"""The share of its usual budget that the search for a leak gets, when a linear proof says that there is none."""
_OUT_OF_BUDGET = Unknown("no regular proof was found soon after the linear one")


class ProtocolPortfolio(Engine):
    """Compile the regular model, validate it against Python, and search it.

    A pair that is not bisimilar does not refute a protocol, as bisimilarity also sees hidden steps. So a witness stands
    only if it leads to a leak. `is_alone` means that no other engine runs beside this one.
    """

    name = "regular"
    checks_its_findings = True
    runs_after_proof = True

    def __init__(
        self, problem: Problem, protocol: ProtocolModel, classes: Sequence[type[RegularEngine]], is_alone: bool
    ) -> None:
        super().__init__(problem)
        self._protocol = protocol
        self._classes = classes
        self._is_alone = is_alone
        self._fuel_after_proof = 0

    def run(self) -> Slices[Outcome]:
        if not self._is_alone and (unknown := (yield from self._compile())):
            return unknown
        self.record.validate(RegularObservations(self._protocol))
        try:
            outcome = yield from self._search()
        finally:  # also at a limit, which must not leave a witness without a leak in the record
            witness = self._withdraw_witness()
        return self._leak_behind(witness) if witness else outcome

    def _compile(self) -> Slices[Unknown | None]:
        """Compile in slices. Return why there is no regular model, if that is so: other engines may do without."""
        if not isinstance(self._protocol.at_load, NotLinear):
            # A protocol that was compiled before must give the same result. So it is compiled anew, for the same fuel.
            self._protocol = self._protocol.without_regular_model()
        with Scheduler() as scheduler:
            task = scheduler.add(in_slices(lambda: compile_source(self._protocol.source())))
            while not task.done:
                before = task.fuel
                try:
                    scheduler.advance(task)
                except InputError as error:  # such as that the model is too large
                    return Unknown(str(error), error)
                if self._is_over_budget(task.fuel - before, _FOR_COMPILING):
                    return _OUT_OF_BUDGET
                self.record.report("compiling the regular model")
                yield
        return None

    def _search(self) -> Slices[Outcome]:
        problem = replace(self.problem, model=model_of(self._protocol, None), protocol=None)
        portfolio = RegularPortfolio(problem, self._classes)
        with Scheduler() as scheduler:
            task = scheduler.add(portfolio.run())
            while True:
                before = portfolio.fuel
                scheduler.advance(task)
                if task.result is not None:
                    return task.result
                if self._is_over_budget(portfolio.fuel - before):
                    return self.record.proof or _OUT_OF_BUDGET
                yield

    def _is_over_budget(self, fuel: int, share: float = 1) -> bool:
        """Count the fuel of a slice, and tell whether it is time to settle for the linear proof."""
        if not self.record.linear:
            return False
        if self.record.proof and self.options.minimize == "fully":
            return False
        self._fuel_after_proof += fuel
        return self._fuel_after_proof > share * _AFTER_LINEAR_PROOF[self.options.minimize]

    def _withdraw_witness(self) -> Witness | None:
        """Take a witness out of the record if it shows only that the regular model is not bisimilar."""
        record, witness = self.record, self.record.witness
        if witness is None or witness.protocol or record.holds:
            return None
        record.witness = None
        record.contradictory = True
        record.not_bisimilar_at = len(witness.left.split()) - 1
        return witness

    def _leak_behind(self, witness: Witness) -> Outcome:
        found = find_leak(self._protocol, witness, _AGAINST_LINEAR_PROOF if self.record.linear else 1)
        if found is None:
            return Unknown("no leak was found")
        self.record.validate(RegularObservations(self._protocol), found.protocol)
        self.record.witness = found
        return found
