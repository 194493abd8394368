"""Models: what users write, the regular system that it stands for, and its finite instances."""
