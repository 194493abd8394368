"""Pictures of proofs and refutations, as DOT and SVG."""
