"""Which engines go on once there is a regular proof.

Proofs rank by kind before size. An equivalence comes before a proof up to equivalence, and then one that reads from the
left comes before a mirrored one. So the engines that could find a better kind go on for a while, and so does one Z3
search for a smaller proof of the same kind. All others stop.
"""

from __future__ import annotations

from smtbisim.engines.base.engine import Problem
from smtbisim.engines.base.record import HypothesisClass
from smtbisim.evidence.proofs.proof import Proof

_FOR_EQUIVALENCE = {"briefly": 4_000_000, "fully": 10_000_000}
"""The budget of each engine that searches for an equivalence, once there is a proof up to one, by `--minimize`."""
_QUICK_TRY_OF_Z3 = 1_000_000
_QUICK_TRY_OF_OTHERS = 200_000
"""The same budgets with `--minimize no`, or when every equivalence is known to need twice the states of that proof."""
_FOR_LEFT_TO_RIGHT = {"no": 0, "briefly": 1_000_000, "fully": 10_000_000}
"""The budget of each engine that reads from the left, once there is a mirrored proof, by `--minimize`."""


def wants_smaller(problem: Problem, proof: Proof) -> bool:
    """Tell whether a smaller proof of the same kind is asked for, and may still exist."""
    if problem.options.minimize == "no" or not problem.options.claims_minimal:
        return False
    return problem.record.lower_bound(HypothesisClass.of(proof)) != proof.states


def budget_for_better_kind(problem: Problem, proof: Proof, better: HypothesisClass, is_z3: bool) -> int:
    """Return the fuel that an engine gets in all, if it searches for a `better` kind of proof than the best so far."""
    record, minimize = problem.record, problem.options.minimize
    if record.hypothesis_class.mirrored and not better.mirrored:
        return 0  # the reversal went first, because reading from the left is costly
    if better.up_to == proof.up_to:
        return _FOR_LEFT_TO_RIGHT[minimize]
    if minimize == "no" or record.lower_bound(record.hypothesis_class) >= 2 * proof.states:
        return _QUICK_TRY_OF_Z3 if is_z3 else _QUICK_TRY_OF_OTHERS
    return _FOR_EQUIVALENCE[minimize]
