"""The data that the front end works on. Nothing in this folder lowers a construct.

`context.Context` is the one object that every lowering function takes. It holds an `emitter.Emitter` for the program
so far, and a `scope.Scope` for the user's names. `items` has the kinds of thing that an expression is lowered to, and
`static` evaluates expressions at compile time.
"""
