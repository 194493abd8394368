"""Dining cryptographers, any number of them, in an order that the adversary picks: all payers look alike.

A configuration has one cell per participant, and the adversary's cursor `>` before one of them. A cell holds what
its participant would announce so far: at first 1 for the payer and 0 for the rest. `'` marks that the coin to its
right has been tossed. The adversary moves the cursor, has a coin tossed, or asks for an announcement. It sees what
it can do and what is announced, but no coin.
"""

from itertools import product

from smtbisim import Model, same

CELL = "[0 1 0' 1' told]"
TOSSED = "[0' 1' told]"

model = Model(alphabet="> 0 1 0' 1' told", configurations=f"{CELL}* > {CELL}+")

for cell in ("0", "1", "0'", "1'", "told"):
    model.rule("right", f".* {{> {cell}}} .+", f"{cell} >")
    model.rule("left", f".* {{{cell} >}} .+", f"> {cell}")

for x, y, mark in product((0, 1), (0, 1), ("", "'")):
    # A coin flips both neighbours or neither. The last coin is shared with the first participant.
    sides = [(f"{x ^ coin}'", f"{y ^ coin}{mark}") for coin in (0, 1)]
    model.rule("toss", f".* > {{{x}}} {{{y}{mark}}} .*", dict.fromkeys(sides, "1/2"))
    model.rule("toss", f"{{{y}{mark}}} .* > {{{x}}}", {(other, own): "1/2" for own, other in sides})

for action, x in (("zero", 0), ("one", 1)):
    # A participant speaks only when the coins on both sides have been tossed.
    model.rule(action, f".* {TOSSED} > {{{x}'}} .*", "told")
    model.rule(action, f"> {{{x}'}} .* {TOSSED}", "told")

ONE_PAYER = "> (1 0 0+ | 0 1 0+ | 0 0+ 1 0*)"  # among three or more
model.claim(same(ONE_PAYER, None, lambda nothing, letter: nothing))
