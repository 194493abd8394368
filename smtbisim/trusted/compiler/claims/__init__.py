"""The claim: which inputs satisfy the assumptions, and which pairs of them must look alike. Both back ends use it.

It is computed from the tape machine of the program's prologue, so this folder also has the translation of a machine's
passes to automata, which the regular back end shares.
"""
