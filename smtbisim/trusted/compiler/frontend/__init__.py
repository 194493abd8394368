"""Stage 1: from Python source to a `Program`."""
