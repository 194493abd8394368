"""Models: what users write, and the regular system that it stands for.

- The modelling API is `model`, `languages`, `same` and `formula`. Each call is parsed at once, by `rule` and
  `relations`, and the results are collected in a `Source`.
- `validation` compiles a `Source` to the automata of a `RegularSystem` (in `system`), and checks that they form a
  probabilistic transition system. It uses `transducer` for rules, and `weights` for actions given by a formula.
- `reversal` writes a model's words backwards, and `orientation` decides whether that is cheaper.
- `running`, `imports` and `printing` set the conditions under which the code of a model file runs.
"""
