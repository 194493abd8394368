"""CCS with explicit schedulers, and demonic bisimilarity.

After Chatzikokolakis, Norman and Parker, "Bisimulation for demonic schedulers", whose figures the modules cite.
Two processes are demonically bisimilar if they match each other under one and the same scheduler.

>>> from smtbisim.demonic import load, verify
>>> [comparison] = verify(load("models/broadcast_distinct_labels.ccs")).comparisons
>>> comparison.classical.value, comparison.demonic.value
('holds', 'fails')

The modules, in the order in which a file passes through them:

- `parser` and `program` turn its text into `syntax`, and check that;
- `terms` unfolds the syntax into running processes, whose expressions `values` evaluates;
- `automaton` is their semantics without a scheduler, and `space` explores it;
- `checker` decides bisimilarity on what was explored;
- `witness` finds a `scheduler` that tells two processes apart;
- `complete` is the semantics under a scheduler, which runs one and confirms a witness.
"""

from smtbisim.demonic.checker import Comparison, Report, Verdict, run, verify
from smtbisim.demonic.complete import Run
from smtbisim.demonic.program import load, parse
from smtbisim.demonic.syntax import Program
from smtbisim.demonic.witness import Evidence, Witness

__all__ = ["Comparison", "Evidence", "Program", "Report", "Run", "Verdict", "Witness", "load", "parse", "run", "verify"]
