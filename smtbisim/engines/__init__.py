"""The searches for a proof or a witness. No search is trusted: a proof counts only once `trusted/checker` accepts it.

`synthesize` is the entry. It runs the engines that `registry` lists for the chosen `--learner`, side by side, in a
`portfolio`. `base/engine.py` has the interface that they all implement. `docs/contributing.md` shows how to add one.

    linear/       decides a protocol by linear algebra on its weighted automaton
    regular/      prepares the regular model for the next four, and picks the best of their proofs
    sat/          Z3 synthesises the smallest proof
    abstraction/  tries the claim, and its closures under steps
    learning/     L* and Kearns-Vazirani
    refutation/   searches for a witness, and for the leak of a protocol
"""
