"""The intermediate representation: programs, and the values and positions that they compute with."""
