"""`decide`: answer a formula over an alphabet, or about a model and a proof."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from itertools import islice

from smtbisim.analysis.lint.claims import slash_warnings
from smtbisim.analysis.lint.slashes import doubtful_slashes
from smtbisim.analysis.queries.answers import Answers
from smtbisim.evidence.proofs.predicates import Predicates
from smtbisim.evidence.proofs.proof import Proof, regular_proof
from smtbisim.trusted.automata.alphabet import Alphabet
from smtbisim.trusted.logic.surface import Vocabulary
from smtbisim.trusted.logic.translate import nothing_given
from smtbisim.trusted.model.formula import FormulaText, formula
from smtbisim.trusted.model.model import Model
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import limits

MAX_SOLUTIONS = 10_000


class Truth(StrEnum):
    """A sentence is true or false. A formula with free variables is satisfiable or not."""

    TRUE = "true"
    FALSE = "false"
    SATISFIABLE = "satisfiable"
    UNSATISFIABLE = "unsatisfiable"


@dataclass(frozen=True)
class Decision:
    """The outcome of `decide`. It is true if the formula is true or satisfiable.

    The value of a variable is a number, or letters joined by spaces.

    Attributes:
        verdict: The answer.
        seconds: How long it took.
        witness: For a true sentence that opens with ∃, values of those variables that show it.
        counterexample: For a false sentence that opens with ∀, values of those variables that refute it.
        variables: The free variables of the formula.
        solutions: The shortest values of the free variables that satisfy it.
        more: Whether there are solutions beyond those.
        warnings: Patterns that may not be read as they were meant.
    """

    verdict: Truth
    seconds: float
    witness: Mapping[str, str | int] | None = None
    counterexample: Mapping[str, str | int] | None = None
    variables: tuple[str, ...] = ()
    solutions: tuple[Mapping[str, str | int], ...] = ()
    more: bool = False
    warnings: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.verdict in (Truth.TRUE, Truth.SATISFIABLE)


def decide(
    text: str | FormulaText,
    *,
    alphabet: str | Iterable[str] | None = None,
    model: Model | None = None,
    proof: Proof | None = None,
    solutions: int = 5,
    timeout: float | None = None,
    max_automaton_size: int | None = None,
    memory: int | None = None,
) -> Decision:
    """Decide a first-order sentence over words, or list the shortest solutions of a formula with free variables.

    Args:
        text: The formula, in the syntax of docs/logic.md.
        alphabet: The letters, as a list or with spaces between them. The default is "0 1".
        model: In place of `alphabet`, a model whose letters to use. It adds the predicates `S`, `claim` and `delta`.
        proof: A regular proof for `model`. It adds the predicate `R`.
        solutions: The most solutions to list.
        timeout: The most seconds to take.
        max_automaton_size: The most states and transitions in one automaton.
        memory: The most memory that the process may hold, in MiB.

    Returns:
        A decision that is true if the formula is true or satisfiable.

    Raises:
        InputError: The formula or the model is invalid, or the arguments do not fit together.
        LimitReached: One of the limits was reached.

    >>> decide("exists a, b. 3 * a + 5 * b = 22").witness
    {'a': 4, 'b': 2}
    >>> decide('x in "a+ b"', alphabet="a b", solutions=2).solutions
    ({'x': 'a b'}, {'x': 'a a b'})
    """
    from smtbisim.trusted.logic.parser import parse_formula  # lark is slow to import

    started = time.perf_counter()
    source = text if isinstance(text, FormulaText) else formula(text)
    _check_arguments(alphabet, model, proof, solutions)
    with limits(timeout, max_automaton_size, memory):
        predicates = None if model is None else Predicates(model, proof)
        letters = predicates.alphabet if predicates else Alphabet("0 1" if alphabet is None else alphabet)
        vocabulary = predicates.vocabulary if predicates else Vocabulary()
        file = source.file or "<formula>"
        parsed = parse_formula(source.text, letters, vocabulary, file=file)
        warnings = tuple(f"{file}: {warning}" for warning in doubtful_slashes(source))
        if model:
            warnings += tuple(slash_warnings(model))
        answers = Answers(parsed, letters, predicates or nothing_given)
        if not parsed.free:
            truth, values = answers.truth()
            seconds = time.perf_counter() - started
            if truth:
                return Decision(Truth.TRUE, seconds, witness=values or None, warnings=warnings)
            return Decision(Truth.FALSE, seconds, counterexample=values or None, warnings=warnings)
        found = tuple(islice(answers.solutions(), solutions + 1))
    return Decision(
        Truth.SATISFIABLE if found else Truth.UNSATISFIABLE,
        time.perf_counter() - started,
        variables=parsed.free,
        solutions=found[:solutions],
        more=len(found) > solutions,
        warnings=warnings,
    )


def _check_arguments(alphabet: object, model: object, proof: object, solutions: object) -> None:
    if alphabet is not None and model is not None:
        raise InputError("a model brings its own alphabet", None, "Give an alphabet or a model, not both.")
    if proof is not None:
        regular_proof(proof)  # refuses a linear proof
    if proof is not None and model is None:
        raise InputError("a proof needs its model, as R relates configurations only")
    if type(solutions) is not int or not 0 <= solutions <= MAX_SOLUTIONS:
        raise InputError(f"the number of solutions must be from 0 to {MAX_SOLUTIONS:,}, not {solutions!r}")
