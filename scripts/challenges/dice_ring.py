"""A ring sum whose dice stay in the word: all are thrown first, and then each announces its secret, masked by two.

The cell `x_d` has the secret x and the die d, which is shared with the next cell. The token `tF_P` holds the first die
and the previous one.
"""

from itertools import product

from smtbisim import Model, same


def build(modulus: int = 3) -> Model:
    values = range(modulus)
    plain = " ".join(map(str, values))
    cells = " ".join(f"{x}_{die}" for x, die in product(values, values))
    tokens = " ".join(f"t{first}_{last}" for first, last in product(values, values))
    model = Model(f"ring told {plain} {cells} {tokens}", f"ring [{cells}]* [{plain}]* | told* ([{tokens}] [{cells}]*)?")
    for x in values:
        model.rule("throw", f"ring [{cells}]* {{{x}}} .*", {f"{x}_{die}": f"1/{modulus}" for die in values})
    model.rule("open", f"{{ring}} [{cells}]*", {f"t{die}_{die}": f"1/{modulus}" for die in values})
    for first, last in product(values, values):
        token = f"t{first}_{last}"
        for x, die in product(values, values):
            model.rule(f"say{(x + die - last) % modulus}", f"told* {{{token} {x}_{die}}} .*", f"told t{first}_{die}")
        model.rule(f"close{(first - last) % modulus}", f"told* {{{token}}}", "told")
    model.claim(same(f"ring [{plain}]+", 0, lambda total, x: total if x == "ring" else (total + int(x)) % modulus))
    return model
