"""Finite automata over tuples of letters, and the patterns that describe them.

Start with `alphabet` for words and convolutions, and `dfa` for the data structure. `pattern` builds automata from
regular expressions, `product` conjoins them, and `search` finds the words that they accept. `weighted` and `markov`
stand apart: they serve the compiler of protocols and the linear proofs.
"""
