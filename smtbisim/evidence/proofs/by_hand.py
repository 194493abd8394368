"""Build a proof from a relation that a person wrote down, as in the paper's Example 3."""

from __future__ import annotations

from contextlib import suppress

from smtbisim.evidence.proofs.predicates import Predicates
from smtbisim.evidence.proofs.proof import Proof, proof_of
from smtbisim.trusted.automata.dfa import project, union
from smtbisim.trusted.model.languages import Written
from smtbisim.trusted.model.model import Model
from smtbisim.trusted.model.relations import Reader, compile_relation
from smtbisim.trusted.model.reversal import NoReversal, mirrored
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import SizeLimit, limits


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
            with suppress(NoReversal, SizeLimit):
                parts, alphabet = list(map(mirrored, parts)), read
        swapped = [project(part, [1, 0]) for part in parts if symmetric]
        return proof_of(union(parts + swapped), alphabet, up_to=bool(up_to))
