"""Experiments: learners side by side, and sweeps over a grid that can be resumed and spread over a cluster.

The names in `__all__` are public. A sweep goes through the modules in this order:

- `spec` expands the user's grid into a `Job` for each run, with a `snapshot` of the model's files.
- `runner` checks the grid, and hands the missing runs to `process`, directly or on the workers of a `cluster`.
- `process` starts a `guard` for each run. The guard forks the process of the run, whose code is in `inside`.
- Each run gives a `Row`, which `store` adds to the results file. `tables` and `plots` present the `Results`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["Contradiction", "Results", "Row", "SweepProgress", "compare", "sweep"]

if TYPE_CHECKING:
    from smtbisim.experiments.results import Contradiction, Results
    from smtbisim.experiments.row import Row
    from smtbisim.experiments.runner import SweepProgress, compare, sweep
else:
    # A name is imported when it is first used, because the process of each run imports this package but needs none.
    _HOMES = {
        "Contradiction": "results",
        "Results": "results",
        "Row": "row",
        "SweepProgress": "runner",
        "compare": "runner",
        "sweep": "runner",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return list(__all__)
