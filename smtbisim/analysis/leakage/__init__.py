"""How much an adversary learns from one finite instance of a regular model."""
