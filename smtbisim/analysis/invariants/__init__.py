"""Inductive invariants: sets that hold all that the claimed configurations can reach."""
