"""From a protocol function to the automata that a proof is about. `docs/compiler.md` follows one protocol through.

Each part imports only those below it here:

    pipeline   runs the stages in order, and prints each
    regular/   one back end: a regular model, for a regular proof
    weighted/  the other back end: a weighted automaton, for a linear proof
    claims/    the pairs of inputs that must look alike, and the inputs on which a run raises an exception
    tape/      the tape machine, on which the claim and both back ends run the program
    frontend/  lowers the Python source to the program
    python/    runs the parts that stay Python, and checks that they are pure
    ir/        the program, its values and positions, and its properties
"""
