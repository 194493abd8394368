"""A random walk on the natural numbers, whose position no observer of its actions can tell.

Position n is the word of n ones. This is Example 1 of Hong, Lin, Majumdar and Rümmer, "Probabilistic Bisimulation
for Parameterized Systems". With `bell`, the walker can be heard at position 0, and the claim is false.
"""

from smtbisim import Model


def build(bell: bool = False) -> Model:
    model = Model(alphabet="1", configurations="1*")
    model.rule("loop", "1*")
    model.rule("move", "1* {1}", {"1 1": "1/4", "": "3/4"})
    model.rule("move", "{}", {"1": "1/4", "": "3/4"})
    if bell:
        model.rule("ring", "")
    model.claim("1* /1")  # each position looks like the next
    return model
