"""Rivest's oblivious transfer, any message length: Bob learns only the message he chose, and Alice not his choice.

Ted deals two pads r0 and r1 to Alice, and a bit d with the pad r[d] to Bob. Bob, who wants message c, asks with
e = c ^ d. Alice answers m0 ^ r[e] and m1 ^ r[1 - e], of which Bob can unmask just the one he wants.

A configuration says whose view it is, then holds Bob's bits, then one cell per position of the messages: `01` for
the two message bits, and `01:10` once the two pad bits are dealt. What the viewer sees is in the action's name;
what the viewer does not see is a probabilistic choice.
"""

from itertools import product

from smtbisim import Model

BITS = (0, 1)
PAIRS = list(product(BITS, BITS))
PLAIN = " ".join(f"{m0}{m1}" for m0, m1 in PAIRS)
PADDED = " ".join(f"{m0}{m1}:{r0}{r1}" for m0, m1 in PAIRS for r0, r1 in PAIRS)
DEALT = " ".join(f"c{c}d{d}" for c, d in PAIRS)

model = Model(
    alphabet=f"alice bob c0 c1 {DEALT} e0 e1 {PLAIN} {PADDED} sent",
    configurations=f"[alice bob] ([c0 c1] [{PLAIN}]* | [{DEALT}] [{PADDED}]* [{PLAIN}]* | [e0 e1] sent* [{PADDED}]*)",
)

for c in BITS:
    model.rule("deal", f"alice {{c{c}}} .*", {f"c{c}d{d}": "1/2" for d in BITS})
    for d in BITS:
        model.rule(f"deal{d}", f"bob {{c{c}}} .*", f"c{c}d{d}")
        model.rule(f"ask{c ^ d}", f". {{c{c}d{d}}} [{PADDED}]*", f"e{c ^ d}")

for m0, m1 in PAIRS:
    next_cell = f"[{PADDED}]* {{{m0}{m1}}} .*"
    for r0, r1 in PAIRS:
        model.rule(f"pads{r0}{r1}", f"alice [{DEALT}] {next_cell}", f"{m0}{m1}:{r0}{r1}")
    for d, seen in PAIRS:
        unseen = {f"{m0}{m1}:{r[0]}{r[1]}": "1/2" for r in PAIRS if r[d] == seen}
        model.rule(f"pad{seen}", f"bob [c0d{d} c1d{d}] {next_cell}", unseen)
    for r, e in product(PAIRS, BITS):
        model.rule(f"answer{m0 ^ r[e]}{m1 ^ r[1 - e]}", f". e{e} sent* {{{m0}{m1}:{r[0]}{r[1]}}} .*", "sent")

model.claim(f"alice c0/c1 [{PLAIN}]+")
for c in BITS:
    same_chosen_bit = " ".join(f"{m[0]}{m[1]}/{n[0]}{n[1]}" for m, n in product(PAIRS, PAIRS) if m[c] == n[c])
    model.claim(f"bob c{c} [{same_chosen_bit}]+")
