"""First-order logic over words, FO(U), and its decision procedure.

A formula passes through these forms:

1. Text becomes a syntax tree in `grammar`.
2. `parser`, with `terms` and `scope`, turns that into the two-sorted formulas of `surface`.
3. `translate` turns those into the formulas of `syntax`, whose atoms are automata from `atoms` and `numbers`.
4. `decide` solves them, either in a lazy product or with the automata of `diagram` and `operations`.

The checker writes its formulas in the form of `syntax` directly. `lifting` is its atom for comparing two distributions.
"""
