"""Synchronous automata over tuples of letters, and the patterns that describe them."""
