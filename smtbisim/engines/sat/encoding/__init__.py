"""Fit a DFA of a given size to samples: the Heule–Verwer encoding, and the solvers that take it."""
