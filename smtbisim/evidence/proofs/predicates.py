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
from smtbisim.trusted.model.reversal import NoReversal, reverse
from smtbisim.trusted.model.system import Action
from smtbisim.trusted.model.validation import compile_model

_Node = tuple[int, tuple[int, ...]]


class Predicates:
    """An `Interpretation` of the names in `vocabulary`, over words as the model writes them.

    The model may be much cheaper to compile in reverse, so `system` is whichever direction `oriented` picks. S and the
    claim are then reversed back. Only δ needs the model to be compiled in its own direction.
    """

    def __init__(self, model: Model, proof: Proof | None = None) -> None:
        self._model = model
        self.alphabet = source_of(model).alphabet
        self.system = system = compile_model(oriented(model))
        self._is_reversed = system.alphabet.mirrored != self.alphabet.mirrored
        self.configurations = reverse(system.configurations) if self._is_reversed else system.configurations
        self._letters = letters_for(len(self.alphabet))
        self._automata = None if proof is None else automata_of(proof, self.alphabet)
        self._proof_is_mirrored = proof is not None and proof.mirrored
        names = ("S", "claim", "delta") if proof is None else ("S", "claim", "delta", "R")
        self.vocabulary = Vocabulary(names, tuple(action.name for action in system.actions), system.denominator)

    def __call__(self, name: str, action: str | None) -> Dfa | Diagram:
        if action is not None:
            system = compile_model(self._model) if self._is_reversed else self.system
            return self._delta(next(found for found in system.actions if found.name == action))
        if name == "R" and self._automata:
            h, invariant = self._automata
            if self._proof_is_mirrored:
                h, invariant = self._reverse(h, invariant)
            return self._related(h, invariant)
        if name == "claim":
            if self._is_reversed:
                return union([reverse(part) for part in self.system.claim_parts])
            return self.system.claim
        return self.configurations

    def _reverse(self, h: Dfa, invariant: Dfa | None) -> tuple[Dfa, Dfa]:
        """Reverse the automata of a mirrored proof, so that they read from the left.

        H is first restricted to the configurations in the invariant, since its other pairs may have no reversal.
        """
        restrictions = [holds(reverse(self.configurations), "x")]
        if invariant:
            restrictions.append(holds(invariant, "x"))
        words = search(*restrictions).automaton()
        try:
            return reverse(search(holds(h, "x", "y"), holds(words, "x"), holds(words, "y")).automaton()), reverse(words)
        except NoReversal:
            raise NoReversal(
                "the proof reads words from the right, and its R cannot be reversed for a formula",
                None,
                "It relates words whose lengths differ without bound. `check` takes the proof as it is.",
            ) from None

    def _related(self, h: Dfa, invariant: Dfa | None) -> Diagram:
        """Return R: the pairs of configurations in the invariant that are equal, or that H accepts."""
        inside = [holds(self.configurations, "x"), holds(self.configurations, "y")]
        if invariant:
            inside += [holds(invariant, "x"), holds(invariant, "y")]
        related = disjunction(holds(self.system.identity, "x", "y"), holds(h, "x", "y"))
        return define(conjunction(*inside, related), "xy", self._letters)

    def _delta(self, action: Action) -> Diagram:
        """Return the graph of the weight function on S × S, zeros included."""
        steps = {weight: holds(pairs, "x", "y") for weight, pairs in _steps_by_weight(action).items()}
        inside = [holds(self.configurations, side) for side in "xy"]
        cases: dict[int, Formula] = {**steps, 0: conjunction(*inside, *map(Not, steps.values()))}
        graph = [conjunction(case, holds(numbers.numeral(self._letters, z), "z")) for z, case in cases.items()]
        return define(disjunction(*graph), "xyz", self._letters)


def _steps_by_weight(action: Action) -> dict[int, Dfa]:
    """Return, for each positive weight, the pairs of a source and a successor whose total weight is that."""
    parts = defaultdict(list)
    for track in range(1, 1 + action.branching):
        weighed = _weighed(action.automaton, track)
        for weight in sorted(set(weighed.accepting.values())):
            accepting = {state: True for state, output in weighed.accepting.items() if output == weight}
            parts[weight].append(project(Dfa(weighed.tracks, weighed.transitions, accepting), [0, track]))
    return {weight: union(automata) for weight, automata in parts.items()}


def _weighed(automaton: Dfa, track: int) -> Dfa:
    """Return an automaton that outputs the total weight of the successor on one track.

    Several tracks may hold the same word, and then their weights add up. So a state of the result is a state of the
    action's automaton, with the tracks that have agreed with this one so far.
    """

    def expand(node: _Node) -> list[tuple[Column, _Node]]:
        state, agreeing = node
        edges = []
        for column, target in automaton.transitions[state].items():
            still_agreeing = tuple([other for other in agreeing if column[other] == column[track]])
            edges.append((column, (target, still_agreeing)))
        return edges

    def output(node: _Node) -> int:
        state, agreeing = node
        vectors = automaton.accepting.get(state)
        if not vectors:
            return 0
        weights = vectors[0]  # in a valid model, all the vectors give the same distribution
        return sum(weights[other - 1] for other in agreeing)

    return build(automaton.tracks, (0, tuple(range(1, automaton.tracks))), expand, output)
