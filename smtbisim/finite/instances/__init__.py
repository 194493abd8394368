"""The finite instances of a regular model: the explicit systems that single configurations reach."""
