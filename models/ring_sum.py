"""The grades protocol for one `modulus` and any number of participants: the first learns only the sum.

Neighbours share the throw of a die with `modulus` sides, which one adds to its secret and the other subtracts.
A configuration is a phase letter, then one number per participant. `^` marks whose die is next.
"""

from fractions import Fraction
from itertools import product

from smtbisim import Model, same


def build(modulus: int = 3) -> Model:
    if modulus < 1:
        raise ValueError("the modulus must be positive")
    values = range(modulus)
    plain, marked = " ".join(f"{x}" for x in values), " ".join(f"{x}^" for x in values)
    model = Model(
        alphabet=f"tossing telling told {plain} {marked}",
        configurations=f"tossing [{plain}]* [{marked}] [{plain}]* | telling told* [{plain}]*",
    )

    for x, y in product(values, repeat=2):
        shares = [((x + die) % modulus, (y - die) % modulus) for die in values]
        # The observer shares the first and the last die, so their outcomes are visible actions.
        for die, (a, b) in enumerate(shares):
            model.rule(f"see{die}", f"tossing {{{x}^ {y}}} [{plain}]+", f"{a} {b}^")
            model.rule(f"see{die}", f"{{tossing {y}}} [{plain}]+ {{{x}^}}", (f"telling {b}", f"{a}"))
        hidden_die = {f"{a} {b}^": Fraction(1, modulus) for a, b in shares}
        model.rule("toss", f"tossing [{plain}]+ {{{x}^ {y}}} [{plain}]*", hidden_die)

    for x in values:
        model.rule(f"say{x}", f"telling told* {{{x}}} [{plain}]*", "told")

    def add(total, letter):
        return (total + int(letter)) % modulus if letter.isdigit() else total

    for own in values:
        model.claim(same(f"tossing {own}^ [{plain}] [{plain}]+", 0, add))
    return model
