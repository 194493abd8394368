"""Narrow the configurations before the search, by an inferred invariant."""
