"""Experiments: learners side by side, and sweeps over a grid that can be resumed and spread over a cluster.

The names in `__all__` are public.
"""

from smtbisim.experiments.results import Contradiction, Results
from smtbisim.experiments.row import Row
from smtbisim.experiments.runner import SweepProgress, compare, sweep

__all__ = ["Contradiction", "Results", "Row", "SweepProgress", "compare", "sweep"]
