"""Build a proof from a relation that a person wrote down, as in the paper's Example 3."""

from __future__ import annotations

from smtbisim.automata.dfa import project, union
from smtbisim.errors import InputError
from smtbisim.limits import limits
from smtbisim.model.languages import Written
from smtbisim.model.model import Model
from smtbisim.model.relations import Reader, compile_relation
from smtbisim.model.validation import compile_model
from smtbisim.proof.predicates import Predicates
from smtbisim.proof.proof import Proof, proof_of


def proof_from(
    model: Model,
    *relations: Written,
    symmetric: bool = False,
    timeout: float | None = None,
    max_automaton_size: int | None = None,
    memory: int | None = None,
) -> Proof:
    """Return the candidate proof that relates what any of the `relations` does. `check` tells whether it is one.

    A relation is anything that `Model.claim` takes, and a formula may use the model's `S`, `claim` and `delta`.
    With `symmetric`, each pair's mirror image is added. Every configuration is related to itself anyway.
    """
    if not relations:
        raise InputError("a proof needs at least one relation")
    with limits(timeout, max_automaton_size, memory):
        system = compile_model(model)
        predicates = Predicates(system)
        parts = []
        for relation in relations:
            parsed = Reader(system.alphabet, predicates.vocabulary, predicates).relation(relation)
            parts.append(compile_relation(parsed, len(system.alphabet), predicates, system.configurations))
        mirrored = [project(part, [1, 0]) for part in parts if symmetric]
        return proof_of(union(parts + mirrored), system.alphabet)
