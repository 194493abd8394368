"""Model checking of probabilistic knowledge in finite systems.

The logic and the algorithm are those of Huang, Luo and van der Meyden, "Symbolic Model Checking of Probabilistic
Knowledge". A script passes through `syntax` and `script` to a `system` over bits; `steps`, `order` and `chain` make
that a Markov chain in decision `diagrams`; `observer` and `checker` answer its questions.
"""

from smtbisim.knowledge.checker import check_system
from smtbisim.knowledge.results import Extreme, QueryResult, Report, SpecificationResult, Verdict, Witness
from smtbisim.knowledge.script import parse_script, read_script
from smtbisim.knowledge.system import System

__all__ = [
    "Extreme",
    "QueryResult",
    "Report",
    "SpecificationResult",
    "System",
    "Verdict",
    "Witness",
    "check_system",
    "parse_script",
    "read_script",
]
