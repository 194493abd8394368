"""Look in the finite instances for a claimed pair that is not bisimilar."""
