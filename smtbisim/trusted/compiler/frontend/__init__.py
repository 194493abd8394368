"""The front end: it *lowers* the Python source of a protocol to a `Program`. The entry is `lower.lower`.

It is a partial evaluator that walks the syntax tree once. It folds constants, unrolls the loops over them, and inlines
the user's functions. Most of an expression stays Python, for the back ends to run as it is. Only what has an effect or
touches a list of length n becomes instructions. For example,

    reveal(xs[i] ^ sample((0, 1)))

becomes a load, a draw and an observation, and the `^` is left to Python:

    `xs[i]` = xs[] at i
    `sample((0, 1))` = sample((0, 1))
    reveal(`xs[i]` ^ `sample((0, 1))`)

The program must mean exactly what Python would do. Where the front end cannot be sure of that, it raises `Unsupported`.

The modules are plain functions over one `Context`, which has all the state. Each imports only those below it here:

    lower           the entry, and the assembly of the program
    expressions     decides who lowers each kind of expression
    calls           inlines the user's functions
    statements      `if`, `for`, `while`, `return`, `def` and the rest
    primitives/     `size`, `secret`, `allow`, `assume`, `sample`, `choose`, `reveal` and `uniform`
    lists/          makes, folds and compares whole lists
    comprehensions  runs a body over a comprehension, a generator or any other iterable
    assignments     binds names and changes lists
    loops           emits a loop, or unrolls it
    iterables       evaluates what a loop runs over
    spans           describes what a loop runs over
    operands        lowers the parts of an operation in Python's order
    needs           tells whether an expression needs instructions at all
    ordering        checks that no variable is read too late
    state/          the context, the emitter, the scope, and the items that expressions are lowered to

The recursion has one edge that points up. Any module lowers a subexpression by `Context.lower` or
`Context.lower_value`, and those call `expressions.lower_expression`. So an expression leads to `calls`, a call to the
`statements` of its body, and a statement by way of the context to its expressions.

Where to add something:

- A function of `smtbisim.protocol`: a row in `primitives/table.py`, and a function beside it that lowers the call.
- A built-in function or a method on lists: a case in `lists/built_ins.py`. If a loop runs over it, in `iterables.py`.
- A kind of value that fits in a variable: nothing here. `ir/values.py` says what a variable can hold.
- A kind of thing that does not fit, as a list of length n does not: an item in `state/items.py`, a way to bind it in
  `assignments.py`, and a reason in `needs.py` for the expressions that name it to be taken apart.
"""
