"""Prove probabilistic bisimilarity, and so anonymity, for protocols of every size."""

__version__ = "0.1.0"
