"""Build a proof from a relation that a person wrote down, as in the paper's Example 3."""

from __future__ import annotations

from contextlib import suppress

from smtbisim.evidence.proofs.predicates import Predicates
from smtbisim.evidence.proofs.proof import Proof, proof_of
from smtbisim.trusted.automata.dfa import project, union
from smtbisim.trusted.model.languages import Written
from smtbisim.trusted.model.model import Model
from smtbisim.trusted.model.relations import Reader, compile_relation
from smtbisim.trusted.model.reversal import NoReversal, reverse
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
    """Build a candidate proof from the union of some relations. `check` then tells whether it is a proof.

    Every configuration is related to itself, whatever the relations say. If the model is much cheaper to read from the
    right, and the relations can be reversed, the proof is `mirrored`.

    >>> from smtbisim import check, load_model
    >>> model = load_model("models/random_walk.py")
    >>> check(model, proof_from(model, "1* /1+", symmetric=True)).valid
    True

    Args:
        model: The model whose claim is to be proved.
        *relations: Anything that `Model.claim` takes. A formula may use the model's `S`, `claim` and `delta`.
        symmetric: Relate each pair the other way round too.
        up_to: Make a proof up to equivalence, which need not be symmetric or transitive.
        timeout: The most seconds to take.
        max_automaton_size: The most states and transitions in one automaton.
        memory: The most memory that the process may hold, in MiB.

    Returns:
        The candidate, which has not been checked.

    Raises:
        InputError: There is no relation, or the model or a relation is invalid.
        LimitReached: One of the limits was reached.
    """
    if not relations:
        raise InputError("a proof needs at least one relation")
    with limits(timeout, max_automaton_size, memory):
        predicates = Predicates(model)
        alphabet = predicates.alphabet
        reader = Reader(alphabet, predicates.vocabulary, predicates)
        parts = [
            compile_relation(reader.relation(relation), len(alphabet), predicates, predicates.configurations)
            for relation in relations
        ]
        if predicates.system.alphabet.mirrored != alphabet.mirrored:
            with suppress(NoReversal, SizeLimit):  # if the relations cannot be reversed, the proof reads from the left
                parts = [reverse(part) for part in parts]
                alphabet = predicates.system.alphabet
        if symmetric:
            parts += [project(part, [1, 0]) for part in parts]
        return proof_of(union(parts), alphabet, up_to=bool(up_to))
