"""Dining cryptographers, any number of them: the first learns only the XOR of the other secrets.

A configuration is a phase letter, then one bit per participant. `^` marks whose coin is next.
`heads` is the bias of the coins that the observer cannot see; anything but 1/2 leaks.
"""

from fractions import Fraction
from itertools import product

from smtbisim import Model, same


def build(heads: Fraction = Fraction(1, 2)) -> Model:
    model = Model(
        alphabet="tossing telling 0 1 0^ 1^ told",
        configurations="tossing [0 1]* [0^ 1^] [0 1]* | telling told* [0 1]*",
    )

    for x, y in product((0, 1), repeat=2):
        # The observer shares the first and the last coin, so their outcomes are visible actions.
        for action, coin in (("tail", 0), ("head", 1)):
            a, b = x ^ coin, y ^ coin
            model.rule(action, f"tossing {{{x}^ {y}}} [0 1]+", f"{a} {b}^")
            model.rule(action, f"{{tossing {x}}} [0 1]+ {{{y}^}}", (f"telling {a}", f"{b}"))
        model.rule(
            "toss",
            f"tossing [0 1]+ {{{x}^ {y}}} [0 1]*",
            {f"{x} {y}^": 1 - heads, f"{1 - x} {1 - y}^": heads},
        )

    model.rule("zero", "telling told* {0} [0 1]*", "told")
    model.rule("one", "telling told* {1} [0 1]*", "told")

    for own in ("0^", "1^"):
        model.claim(same(f"tossing {own} [0 1] [0 1]+", False, lambda odd, letter: odd ^ (letter == "1")))
    return model
