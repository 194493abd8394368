"""Warnings: signs that a valid model does not say what its author meant, so that a proof would mislead."""
