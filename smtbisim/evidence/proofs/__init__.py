"""Proofs as users hold them: files, proofs by hand, and the reasons for a rejection."""
