"""The model of a protocol, held against the interpreter."""
