"""Errors, limits, and the reading of files and of Python source."""
