"""Models: what users write, and the regular system that it stands for."""
