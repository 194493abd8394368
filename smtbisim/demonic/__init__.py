"""CCS with explicit schedulers, and demonic bisimilarity.

After Chatzikokolakis, Norman and Parker, "Bisimulation for demonic schedulers", whose figures the modules cite.
Text becomes syntax (`parser`, `program`), syntax becomes running terms (`terms`), and terms have two semantics:
`automaton` to decide, and `complete` to run a scheduler and to confirm a `witness`.
"""

from smtbisim.demonic.checker import Comparison, Report, Verdict, run, verify
from smtbisim.demonic.complete import Run
from smtbisim.demonic.program import load, parse
from smtbisim.demonic.syntax import Program
from smtbisim.demonic.witness import Evidence, Witness

__all__ = ["Comparison", "Evidence", "Program", "Report", "Run", "Verdict", "Witness", "load", "parse", "run", "verify"]
