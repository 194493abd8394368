"""The trusted code: all that a "proved" rests on. It imports no solver, and nothing of ours but `smtbisim.protocol`.

`loader` turns a file into a model, `compiler` turns a protocol into automata, and `checker` decides whether a candidate
is a proof. A bug anywhere else can cost an answer, but cannot make a false proof pass the checker.
"""
