"""One checker for each kind of proof: `theorem` for regular proofs, and `linear` for linear ones.

Both decide their conditions for words of every length. Neither uses a solver, a sample or a finite instance.
"""
