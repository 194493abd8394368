"""Native execution: the parts of a protocol that the compiler runs as Python, and the checks that they are pure.

An expression that touches no list of length n and does not call the language is not translated. The compiler runs it,
once for each combination of values, and remembers the results. `native` does that. `purity` checks that the code has no
state, with the help of `objects` and of the allowlists in `constructs` and `library`. `guards` and `iteration` catch
the cases in which even pure code could notice that it is not run as Python would run it.
"""
