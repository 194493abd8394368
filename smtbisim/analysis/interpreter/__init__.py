"""The reference semantics of the protocol language: run a protocol as plain Python, for one size.

It shares no code with the compiler, so translation validation can use it as an independent oracle.
"""
