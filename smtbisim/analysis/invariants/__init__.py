"""Inductive invariants: regular sets that contain every configuration that a claimed one can reach."""
