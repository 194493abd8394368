"""The engine that tries the claim itself as a proof, and then its closures under steps."""

from __future__ import annotations

from smtbisim.analysis.invariants.inference import infer_invariant
from smtbisim.engines.abstraction.candidates import Candidates
from smtbisim.engines.base.engine import Outcome, RegularEngine
from smtbisim.runtime.scheduler import Slices, in_slices

_FIRST_STRIDE = 0.7
_LATER_STRIDE = 10
"""A closure that is a proof is mostly found in the first pass. The later passes get a small share of the fuel."""


class ClosureEngine(RegularEngine):
    """Abstract regular model checking, on pairs of configurations. It needs no solver and no finite instance."""

    name = "closure"
    checks_its_findings = True

    _candidates: Candidates | None = None

    def run(self) -> Slices[Outcome]:
        yield from in_slices(self._search)
        return self.findings("neither the claim nor a closure of it is a proof")

    def stride(self, fuel: int) -> float:
        return _LATER_STRIDE if self._candidates and self._candidates.passes_done else _FIRST_STRIDE

    def _search(self) -> None:
        invariant = infer_invariant(self.system) if self.options.invariant == "always" else None
        self._candidates = Candidates(self.system, self.options, self.record, invariant)
        self._candidates.run()
