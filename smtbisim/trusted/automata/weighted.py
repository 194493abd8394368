"""Weighted automata with outputs: what the weighted back end makes of a protocol, and what a linear proof is about.

The automaton has the states 0, ..., n - 1. An edge has a source, an input letter, an output, a target and a weight,
which is a positive integer. Letters and outputs are numbers, and the automaton gives them no meaning. For a letter a
and an output o, let M(a, o) be the n × n matrix whose entry (s, t) is the total weight of the edges from s to t with
that letter and that output.

For a word w = a_1 ... a_k, the automaton reads the k letters and then `CLOSING`, and gives one output for each. The
weight of the outputs o_1 ... o_(k+1) on w is

    unit^(k+1) · [M(a_1, o_1) ··· M(a_k, o_k) · M(CLOSING, o_(k+1))](FIRST, LAST)

In other words, it is the sum, over all paths from `FIRST` to `LAST` with these letters and outputs, of the product of
their edges' weights, each multiplied by `unit`. No edge enters `FIRST`, and none leaves `LAST`. The edges that read
`CLOSING` are exactly those that enter `LAST`.

Two words are *equivalent* if they give the same weight to every sequence of outputs. A linear proof shows that for all
claimed pairs. The words of such a pair are equally long, so the factor unit^(k+1) is the same for both. That is why
the checker can ignore `unit`, and take its steps in integers.

For a protocol, the word encodes the inputs: a header, and then a letter for each position. An output is all that a run
lets the observer see at that position, and the weight of a sequence of outputs is its probability, given the
adversary's choices, which are outputs too. A single edge's weight is no probability, as the back end composes
and merges states: the weights out of a state need not sum to 1. That equivalent inputs look alike to the observer is
the back end's responsibility. The checker relies only on the definition above.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

FIRST, LAST = 0, 1
"""The initial state and the final state."""
CLOSING = -1
"""The end marker: the letter that is read after the last letter of every word."""


@dataclass(frozen=True)
class WeightedAutomaton:
    """A weighted automaton with outputs, as defined above. Its length is its number of states.

    Attributes:
        rows: `rows[state][letter]` lists the edges from a state on a letter, each as (output, target, weight). A letter
            without edges may be missing.
        unit: The factor by which every edge's weight is multiplied, so that the stored weights can be integers.
    """

    rows: Sequence[Mapping[int, Sequence[tuple[int, int, int]]]]
    unit: Fraction

    def __len__(self) -> int:
        return len(self.rows)
