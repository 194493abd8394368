"""Thin commands and their rendering. Only this package prints.

Command modules import the library inside their functions, so that `--help` stays quick.
"""
