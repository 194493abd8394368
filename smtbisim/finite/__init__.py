"""Probabilistic transition systems whose states are handled one by one, and not as a regular language.

- `system`: the data types, and the exploration of a system that is given by a function;
- `refine`, `fingerprint`: bisimilarity and the quotient, by partition refinement;
- `modal`, `distinguish`, `equivalence`: modal formulas, and one that tells two states or systems apart;
- `tzeng`, `traces`: equality of trace probabilities;
- `formats`: the files of mCRL2, CADP, Storm and PRISM;
- `instances`: the parts of a regular model that single configurations reach;
- `pacing`, `recursion`, `settings`: what it takes in Python to handle millions of states.
"""
