"""Theorem 1 in WS1S, and a second opinion on it from MONA."""
