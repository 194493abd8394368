"""Dining cryptographers, any number of them and any message length: the first learns only the XOR.

A configuration is a phase letter, then one row per bit of the messages, with one cell per participant. A round
tosses the coins that two neighbours share, row by row. `^` marks whose round it is, and the current row opens with
`start`, or after the first row with `seen` or `hidden`, the kind of the round. Rows of unequal length, which no
regular set can exclude, get stuck before anything is announced.
"""

import re
from itertools import product

from smtbisim import Model

CELLS = "[0 1]* ([0^ 1^] [0 1]*)?"
ROWS = f"(# {CELLS})*"

model = Model(
    alphabet="tossing telling # start seen hidden 0 1 0^ 1^ told",
    configurations=f"tossing {ROWS} ([start seen hidden] {CELLS} {ROWS})? | telling [told #]* [0 1 #]*",
)


def row_rule(action, kind, cells, outcomes):
    """Rewrite the current row, then make the next row current if there is one."""
    for opener in ("start", kind):
        current = f"tossing {ROWS} {{{opener}}} {cells}"
        model.rule(action, current, {("#", *fill): p for fill, p in outcomes.items()})
        model.rule(action, f"{current} {{#}} .*", {("#", *fill, kind): p for fill, p in outcomes.items()})


for x, y in product((0, 1), repeat=2):
    # The observer shares the coins of the first and the last round, so their outcomes are visible actions.
    for action, coin in (("tail", 0), ("head", 1)):
        a, b = x ^ coin, y ^ coin
        row_rule(action, "seen", f"{{{x}^ {y}}} [0 1]+", {(f"{a} {b}^",): 1})
        row_rule(action, "seen", f"{{{x}}} [0 1]+ {{{y}^}}", {(f"{a}", f"{b}"): 1})
    hidden_coin = {(f"{x} {y}^",): "1/2", (f"{1 - x} {1 - y}^",): "1/2"}
    row_rule("toss", "hidden", f"[0 1]+ {{{x}^ {y}}} [0 1]*", hidden_coin)

MARKED = "[0 1]* [0^ 1^] [0 1]*"
model.rule("end", f"tossing {{#}} {MARKED} (# {MARKED})*", "start")
model.rule("end", "{tossing} [0 1 #]*", "telling")
model.rule("zero", "telling [told #]* {0} .*", "told")
model.rule("one", "telling [told #]* {1} .*", "told")

# Two rows look alike if the observer's bit is the same and the others differ in an even number of places.
DIFFERENT = "[0/1 1/0]"
EVEN = f"([0 1] | {DIFFERENT} [0 1]* {DIFFERENT})*"
ODD = f"[0 1]* {DIFFERENT} {EVEN}"
ROW = f"[0^ 1^] (([0 1] [0 1] | {DIFFERENT} {DIFFERENT}) {EVEN} | ([0 1] {DIFFERENT} | {DIFFERENT} [0 1]) {ODD})"
model.claim(f"tossing start {ROW} (# {ROW})*")


def learnable(letters):
    """Keep what the observer may learn: its own bit in each row, and from a mark on, only the XOR of the bits."""
    text = "".join(letters)
    own = re.findall(r"(?<![01^])[01]", text)
    return *own, re.sub(r"[01]\^[01]*", lambda bits: f"({len(bits[0])} {bits[0].count('1') % 2})", text)


# Only --learner lstar and kv need this. Without it all stuck configurations are alike, so that bisimilarity depends
# on whether rows are equally long, which no automaton can tell.
model.quotient(learnable)
