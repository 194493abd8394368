"""How far translation validation goes. A smaller budget tests the compiler less, and changes nothing else.

Fuel is roughly one unit for each line of Python that the protocol executes. The budgets for runs count only Python's
side. So a protocol with larger domains, whose compiled form is slower, gets just as many runs.
"""

from typing import NamedTuple


class Budget(NamedTuple):
    """A phase ends when it has made so many `runs` at each of its sizes, or has consumed so much `fuel`."""

    runs: int
    fuel: int


USUAL_SIZES = 0, 1, 2, 5, 12, 19
"""The sizes at which every protocol is run, counted from its least. The first three have the corner cases, in which the
ends of a list meet. The others are long enough for a loop to settle, and mix odd and even lengths."""

AT_A_USUAL_SIZE = Budget(runs=12, fuel=3_500)
"""Twelve runs try each bias of `ValuePicker` twice. Every verdict pays for these runs, so they get little fuel."""

AT_THRESHOLDS = Budget(runs=4, fuel=400_000)
"""For the sizes around the protocol's own integers, together. One run at a size in the hundreds takes much fuel."""

ON_A_WITNESS = Budget(runs=16, fuel=100_000)
"""For the size and the inputs that a verdict is about. These runs back a refutation that is too large to enumerate."""

MISSED_BRANCHES_FUEL = 200_000
"""For further runs while some branch has not been taken. Dead code uses all of it, which takes a second or two."""

# Every verdict pays for the three comparisons below too, so each costs about as much as a few usual sizes.

CLAIM_FUEL = 8_000
"""For asking Python whether pairs of inputs must look alike."""

ENUMERATION_FUEL = 12_000
"""For following all runs on small inputs in Python, to get their exact probabilities."""

AUTOMATON_FUEL = 15_000
"""For each of the two comparisons with the finished automaton. A wide automaton gets more, in proportion."""
