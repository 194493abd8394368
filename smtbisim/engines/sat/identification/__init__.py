"""The command `identify`: a smallest DFA for labelled words."""
