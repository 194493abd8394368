"""The check of a candidate, for all lengths. Nothing here uses a solver, a sample or a finite instance."""
