"""From a program of a fixed number of passes to a weighted automaton that reads a run column by column."""
