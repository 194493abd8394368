"""The definition of the language: run a protocol as plain Python. Nothing here knows of the compiler."""
