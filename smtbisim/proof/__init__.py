"""Proofs: their file format, and the check of the paper's Theorem 1. Nothing here uses a solver."""
