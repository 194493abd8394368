"""A model and a proof as predicates for formulas: S, the claim, each action's δ, and R."""

from __future__ import annotations

from collections import defaultdict

from smtbisim.evidence.proofs.proof import Proof, automata_of
from smtbisim.trusted.automata.alphabet import Column
from smtbisim.trusted.automata.dfa import Dfa, build, project, union
from smtbisim.trusted.logic import numbers
from smtbisim.trusted.logic.decide import define, search
from smtbisim.trusted.logic.diagram import Diagram
from smtbisim.trusted.logic.surface import Vocabulary
from smtbisim.trusted.logic.syntax import Formula, Not, conjunction, disjunction, holds
from smtbisim.trusted.logic.translate import letters_for
from smtbisim.trusted.model.model import Model, source_of
from smtbisim.trusted.model.orientation import oriented
from smtbisim.trusted.model.reversal import NoReversal, mirrored
from smtbisim.trusted.model.system import Action
from smtbisim.trusted.model.validation import compile_model


class Predicates:
    """An `Interpretation` of the names in `vocabulary`, over words as the model writes them.

    `system` is the model or its mirror image, whichever is `oriented`. Only δ needs the model's own actions.
    """

    def __init__(self, model: Model, proof: Proof | None = None) -> None:
        self._model = model
        self.alphabet = source_of(model).alphabet
        self.system = system = compile_model(oriented(model))
        self._turned = system.alphabet.mirrored != self.alphabet.mirrored
        self.configurations = mirrored(system.configurations) if self._turned else system.configurations
        self._letters = letters_for(len(self.alphabet))
        self._proof = None if proof is None else (*automata_of(proof, self.alphabet), proof.mirrored)
        names = ("S", "claim", "delta") + ("R",) * (proof is not None)
        self.vocabulary = Vocabulary(names, tuple(action.name for action in system.actions), system.denominator)

    def __call__(self, name: str, action: str | None) -> Dfa | Diagram:
        if action is not None:
            system = compile_model(self._model) if self._turned else self.system
            return self._delta(next(found for found in system.actions if found.name == action))
        if name == "R" and self._proof:
            h, invariant, from_the_right = self._proof
            return self._related(*self._turn(h, invariant)) if from_the_right else self._related(h, invariant)
        if name == "claim":
            return union(list(map(mirrored, self.system.claim_parts))) if self._turned else self.system.claim
        return self.configurations

    def _turn(self, h: Dfa, invariant: Dfa | None) -> tuple[Dfa, Dfa]:
        """Return the H of a mirrored proof, and the words that it is about, to be read from the left."""
        words = search(*(holds(part, "x") for part in (mirrored(self.configurations), invariant) if part)).automaton()
        try:
            return mirrored(search(holds(h, *"xy"), holds(words, "x"), holds(words, "y")).automaton()), mirrored(words)
        except NoReversal:
            raise NoReversal(
                "the proof reads words from the right, and its R cannot be turned round for a formula",
                None,
                "It relates words whose lengths differ without bound. `check` takes the proof as it is.",
            ) from None

    def _related(self, h: Dfa, invariant: Dfa | None) -> Diagram:
        inside = [holds(words, side) for words in (self.configurations, invariant) if words for side in "xy"]
        related = disjunction(holds(self.system.identity, *"xy"), holds(h, *"xy"))
        return define(conjunction(*inside, related), "xy", self._letters)

    def _delta(self, action: Action) -> Diagram:
        """Return the graph of the weight function on S × S, zeros included."""
        steps = {weight: holds(pairs, *"xy") for weight, pairs in _steps_by_weight(action).items()}
        inside = [holds(self.configurations, side) for side in "xy"]
        cases: dict[int, Formula] = {**steps, 0: conjunction(*inside, *map(Not, steps.values()))}
        graph = [conjunction(case, holds(numbers.numeral(self._letters, z), "z")) for z, case in cases.items()]
        return define(disjunction(*graph), "xyz", self._letters)


def _steps_by_weight(action: Action) -> dict[int, Dfa]:
    """Return, for each positive weight, the pairs of a source and a successor that has this weight in all."""
    parts = defaultdict(list)
    for track in range(1, 1 + action.branching):
        weighed = _weighed(action.automaton, track)
        for weight in sorted(set(weighed.accepting.values())):
            accepting = {state: True for state, output in weighed.accepting.items() if output == weight}
            parts[weight].append(project(Dfa(weighed.tracks, weighed.transitions, accepting), [0, track]))
    return {weight: union(automata) for weight, automata in parts.items()}


def _weighed(automaton: Dfa, track: int) -> Dfa:
    """Output the weight of one track's successor. A state remembers which tracks have the same word so far."""

    def expand(state: tuple[int, tuple[int, ...]]) -> list[tuple[Column, tuple[int, tuple[int, ...]]]]:
        return [
            (column, (target, tuple([twin for twin in state[1] if column[twin] == column[track]])))
            for column, target in automaton.transitions[state[0]].items()
        ]

    def output(state: tuple[int, tuple[int, ...]]) -> int:
        vectors = automaton.accepting.get(state[0])  # in a valid model they all give the same distribution
        return sum(vectors[0][twin - 1] for twin in state[1]) if vectors else 0

    return build(automaton.tracks, (0, tuple(range(1, automaton.tracks))), expand, output)
