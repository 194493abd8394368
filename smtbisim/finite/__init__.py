"""Explicit probabilistic systems: refinement, modal formulas, traces and file formats."""
