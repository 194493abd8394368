"""Model checking of probabilistic knowledge in finite systems.

The logic and the algorithm are those of Huang, Luo and van der Meyden, "Symbolic Model Checking of Probabilistic
Knowledge". A script says what agents do and observe, and asks what they know and with what probability.

>>> from smtbisim.knowledge import check_system, read_script
>>> report = check_system(read_script("models/dining.mck", {"n": 3}))
>>> report.verdict.value, report.queries[0].greatest.value
('holds', Fraction(1, 2))

The modules, in the order in which a script passes through them:

- `syntax` parses it;
- `script` expands its parameters, loops and vectors, with `expressions`, `values`, `statements` and `questions`. The
  result is a `system` of programs and `formulas` over numbered bits;
- `steps` joins the agents' protocols into one program for each step of time;
- `order` chooses the order of the variables in the decision `diagrams`;
- `chain` and `encoding` turn the programs and the formulas into diagrams;
- `observer` computes the joint distribution of an agent's observations and the state;
- `checker` answers the questions from that, with the types in `results`.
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
