"""What is known about an automaton's states before the solver starts, and what follows by propagation.

As in Heule and Verwer, "Exact DFA Identification Using SAT Solvers", the states are called colours.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from smtbisim.trusted.automata.alphabet import Column, Convolution
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.support.limits import consume


@dataclass(frozen=True)
class Colouring:
    """A clique of prefixes that lead to different states in every solution. Member i is given colour i.

    Two prefixes are *distinct* if they lead to different states in every solution. `prefixes` maps a prefix that every
    solution can read to the colours of the members from which it is distinct, and which it therefore cannot have.
    `claim_states` does the same for all the prefixes that lead to one state of the claim's automaton.
    """

    clique: tuple[Convolution, ...] = ()
    prefixes: Mapping[Convolution, frozenset[int]] = field(default_factory=dict)
    claim_states: Mapping[int, frozenset[int]] = field(default_factory=dict)


class Domains:
    """The colours that remain possible for prefixes, claim states and transitions, with `size` colours in all."""

    def __init__(self, size: int, colouring: Colouring, claim: Dfa | None) -> None:
        self.everything = frozenset(range(size))
        self.fixed = min(size, len(colouring.clique))
        """The number of colours that the clique takes."""
        self.prefixes = {prefix: self.everything - taken for prefix, taken in colouring.prefixes.items()}
        self.prefixes |= {member: self.everything & {colour} for colour, member in enumerate(colouring.clique)}
        # The colours outside the clique are interchangeable, so the initial state needs only the first of them.
        first_free = frozenset(range(self.fixed + 1))
        self.prefixes[()] = self.prefixes.get((), self.everything) & first_free
        self.claim_states = {state: self.everything - taken for state, taken in colouring.claim_states.items()}
        self.transitions: dict[tuple[int, Column], frozenset[int]] = {}
        """The transitions that must exist, with their possible targets."""
        self.certain: set[tuple[int, int]] = set()
        """Pairs of a claim state and a colour that one prefix is known to lead to."""
        self._propagate(claim)

    def _propagate(self, claim: Dfa | None) -> None:
        """Narrow the transitions out of each prefix whose colour is settled, and then follow the claim from there."""
        settled = {prefix: min(colours) for prefix, colours in self.prefixes.items() if len(colours) == 1}
        for prefix, colours in self.prefixes.items():
            if prefix and prefix[:-1] in settled:
                self._narrow(settled[prefix[:-1]], prefix[-1], colours)
        if claim is None:
            return
        todo = []
        for prefix, colour in settled.items():
            state = claim.run(prefix)
            if state is not None:
                todo.append((state, colour))
        while todo:
            state, colour = todo.pop()
            if (state, colour) in self.certain:
                continue
            self.certain.add((state, colour))
            consume(len(claim.transitions[state]))
            for letter, target in claim.transitions[state].items():
                colours = self._narrow(colour, letter, self.claim_states.get(target, self.everything))
                if len(colours) == 1:
                    todo.append((target, min(colours)))

    def _narrow(self, colour: int, letter: Column, targets: frozenset[int]) -> frozenset[int]:
        """Record that a transition exists and goes to one of `targets`. Return the targets that remain possible."""
        self.transitions[colour, letter] = self.transitions.get((colour, letter), self.everything) & targets
        return self.transitions[colour, letter]
