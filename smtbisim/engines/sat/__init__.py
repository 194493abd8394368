"""The Z3 engine, which synthesises a smallest DFA from samples, and the command `identify`."""
