"""A growing propositional formula, whose variables and clauses say what they are for."""

from __future__ import annotations

from collections import defaultdict
from enum import Enum

TRUE, FALSE = 1, -1
"""Variable 1 stands for the constant true. `Cnf.add` folds it away, so no stored clause mentions it."""


class ClauseFamily(Enum):
    """The families of clauses. Each value is the comment that an exported file has above them."""

    START = "start: the empty prefix has a colour"
    TARGET = "target: a transition that exists has a target"
    FORWARD = "forward: a node's colour and a transition give its child's colour"
    BACKWARD = "backward: the colours of a node and of its child give a transition"
    LIVE = "live: a live node has a colour and a live parent, and the transition into it exists"
    ACCEPTANCE = "acceptance: an accepted sample is live and has an accepting colour, and a rejected one has none"
    CLAIM = "claim: the pairs of a claim state and a colour are closed under transitions, and accept with the claim"
    CLIQUE = "clique: pairwise distinct prefixes take the first colours, which prefixes distinct from them do not"
    ORDER = "order: the other colours are numbered breadth first"
    PREFERENCE = "preference: soft constraints, which hold only where the solver assumes them"
    SAMPLES = "samples: positive and negative samples, and implications between samples"


class Cnf:
    """A formula in conjunctive normal form. `meanings[v]` describes variable v, as a template and its arguments."""

    def __init__(self) -> None:
        self.meanings: list[tuple[object, ...]] = [(), ()]
        self._clauses: dict[ClauseFamily, list[list[int]]] = defaultdict(list)

    def variable(self, *meaning: object) -> int:
        """Make a variable. `meaning` is a template for `str.format`, followed by its arguments."""
        self.meanings.append(meaning)
        return len(self.meanings) - 1

    def add(self, family: ClauseFamily, *literals: int) -> None:
        """Add a clause, with the constants folded away."""
        if TRUE not in literals:
            self._clauses[family].append([literal for literal in literals if literal != FALSE])

    def take(self) -> dict[ClauseFamily, list[list[int]]]:
        """Return the clauses made since the last call."""
        clauses, self._clauses = self._clauses, defaultdict(list)
        return {family: clauses[family] for family in ClauseFamily if family in clauses}
