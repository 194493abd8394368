"""Build a proof from a relation that a person wrote down, as in the paper's Example 3."""

from __future__ import annotations

from contextlib import suppress

from smtbisim.automata.dfa import project, union
from smtbisim.errors import InputError
from smtbisim.limits import SizeLimit, limits
from smtbisim.model.languages import Written
from smtbisim.model.mirror import NoMirror, mirrored
from smtbisim.model.model import Model
from smtbisim.model.relations import Reader, compile_relation
from smtbisim.proof.predicates import Predicates
from smtbisim.proof.proof import Proof, proof_of


def proof_from(
    model: Model,
    *relations: Written,
    symmetric: bool = False,
    up_to: bool = False,
    timeout: float | None = None,
    max_automaton_size: int | None = None,
    memory: int | None = None,
) -> Proof:
    """Return the candidate proof that relates what any of the `relations` does. `check` tells whether it is one.

    A relation is anything that `Model.claim` takes, and a formula may use the model's `S`, `claim` and `delta`.
    With `symmetric`, each pair is also related the other way round. Every configuration is related to itself anyway.
    With `up_to`, the proof is up to equivalence, so it need not be symmetric or transitive.
    If the model is much cheaper to read from the right, and the relations can be read so, the proof is `mirrored`.
    """
    if not relations:
        raise InputError("a proof needs at least one relation")
    with limits(timeout, max_automaton_size, memory):
        predicates = Predicates(model)
        alphabet, read = predicates.alphabet, predicates.system.alphabet
        reader = Reader(alphabet, predicates.vocabulary, predicates)
        parts = [
            compile_relation(reader.relation(relation), len(alphabet), predicates, predicates.configurations)
            for relation in relations
        ]
        if read.mirrored != alphabet.mirrored:
            with suppress(NoMirror, SizeLimit):
                parts, alphabet = list(map(mirrored, parts)), read
        swapped = [project(part, [1, 0]) for part in parts if symmetric]
        return proof_of(union(parts + swapped), alphabet, up_to=bool(up_to))
