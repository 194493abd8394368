"""The weighted back end: from a program with a fixed number of passes to one weighted automaton, for a linear proof.

`alignment` assigns each observation to a cell of the tape. `passes` turns one pass into an automaton over `commands`,
and `backend` composes those of all passes.
"""
