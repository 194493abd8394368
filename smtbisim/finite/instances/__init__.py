"""The finite instances of a model: steps of single configurations, bisimilarity, whole instances."""
