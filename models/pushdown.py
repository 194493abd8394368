"""A probabilistic pushdown automaton, in which p X Z and r X are bisimilar though their stacks differ.

A configuration is a control state, then the stack from its top. This is Examples 2 and 3 of Hong, Lin, Majumdar and
Rümmer, "Probabilistic Bisimulation for Parameterized Systems". Any `pop` but 1/2 makes the claim false.
"""

from fractions import Fraction

from smtbisim import Model


def build(pop: Fraction = Fraction(1, 2)) -> Model:
    model = Model(alphabet="p q r X X' Y Z", configurations="[p q r] [X X' Y Z]*")
    model.rule("a", "{p X} .*", {"q X X": 1 - pop, "p": pop})
    model.rule("a", "{q X} .*", "p X X")
    model.rule("a", "{r Y} .*", "r X X")
    model.rule("a", "{r X} .*", {"r Y X": "0.3", "r Y X'": "0.2", "r": "0.5"})
    model.rule("a", "{r X'} .*", {"r Y X": "0.4", "r Y X'": "0.1", "r": "0.5"})
    model.claim("p/r X Z/")
    return model
