"""Regenerate the examples in encodings/, or write them to another folder.

Usage: python scripts/make_encodings.py [FOLDER]
"""

from __future__ import annotations

import sys
from importlib.metadata import version
from pathlib import Path

from smtbisim import Proof, load_model
from smtbisim.engines.sat.export import constraint_problem
from smtbisim.evidence.ws1s.mona import theorem_in_ws1s
from smtbisim.trusted.support.files import write_file

ROOT = Path(__file__).resolve().parent.parent

PROOFS = ("random_walk", "dining")
"""Models whose proofs are stored in encodings/, so that their WS1S files depend on no solver."""

PROBLEMS = (("tally", 2, 1), ("tally", 3, 2), ("tally", 3, 3))
"""A model, its modulus, and a number of states."""


def encodings() -> dict[str, str]:
    """Return the text of each file, by its name."""
    files = {"z3-version.txt": version("z3-solver") + "\n"}
    for name in PROOFS:
        proof = Proof.load(ROOT / "encodings" / f"{name}.json")
        files[f"{name}.mona"] = theorem_in_ws1s(load_model(ROOT / "models" / f"{name}.py"), proof)
    for name, modulus, states in PROBLEMS:
        problem = constraint_problem(load_model(ROOT / "models" / f"{name}.py", modulus=modulus), states)
        files[f"{name}{modulus}_size{states}.smt2"] = problem.smtlib()
        files[f"{name}{modulus}_size{states}.cnf"] = problem.dimacs()
    return files


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "encodings"
    for file, text in encodings().items():
        write_file(folder / file, text)
