"""The tape machine, which runs a `Program` with finite memory, for every n at once. Both back ends are built on it.

Read `frame` first, for the state of the machine and what it denotes. `execution` runs instructions on a state, and asks
`head` whether the machine must move. `exploration` collects all reachable states into a `Machine`, which `laziness` and
`lumping` keep small. `docs/compiler.md` has the argument that all of this preserves what a run observes.
"""
