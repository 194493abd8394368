"""Operations on whole lists. Python would do each in one step. For a list of length n, it has to become a loop.

`construction` makes lists, `folds` and `sums` reduce them to one value, and `comparisons` compares them. `built_ins`
says which of these handles a call of a built-in function or of a method.
"""
