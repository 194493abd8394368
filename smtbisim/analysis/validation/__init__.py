"""Translation validation: before each verdict, test the compiler on the protocol at hand against the interpreter.

`validator` picks the runs, with the help of `choices`, and `recording` makes each of them in Python. Three things are
then compared with those runs:

- the tape machine, which repeats a run step by step (`runs`, `tape`);
- the back end's finished automaton, which must give the right probabilities (`distributions`, `observations`,
  `sequences`);
- the claim, which must relate the right pairs of inputs (`claims`).

This is testing, and proves nothing. `budgets` says how far it goes, and `report` tells the user.
"""
