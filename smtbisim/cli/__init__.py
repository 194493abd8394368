"""The command line: one module for each command, which calls the library and prints. Nothing else prints.

Command modules import the library inside their functions, so that `--help` stays quick.
"""
