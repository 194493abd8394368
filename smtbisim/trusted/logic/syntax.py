"""The formulas that the decision procedure takes. They have one sort, words, and every atom is a regular relation.

Disjunction and the universal quantifier are written with negation. The functions below build formulas in the form that
`decide` handles best, with no double negation and no conjunction directly inside another.
"""

from __future__ import annotations

from dataclasses import dataclass

from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.product import Observer
from smtbisim.trusted.logic.diagram import Diagram


@dataclass(frozen=True)
class Atom:
    """A regular relation, applied to one variable for each track. It accepts only well-padded convolutions."""

    relation: Dfa
    variables: tuple[str, ...]


@dataclass(frozen=True)
class Compiled:
    """A regular relation that may be dense, given by a diagram whose levels 0, 1, ... stand for these variables."""

    relation: Diagram
    variables: tuple[str, ...]


@dataclass(frozen=True)
class Observed:
    """A regular relation too large to build, given by an observer.

    It may stand only in an outermost conjunction whose atoms mention all its variables. The observer is told the
    outputs of those atoms, in their order.
    """

    observer: Observer
    variables: tuple[str, ...]


@dataclass(frozen=True)
class Not:
    """Negation."""

    body: Formula


@dataclass(frozen=True)
class And:
    """Conjunction. With no parts, true."""

    parts: tuple[Formula, ...]


@dataclass(frozen=True)
class Iff:
    """Equivalence."""

    left: Formula
    right: Formula


@dataclass(frozen=True)
class Exists:
    """Existential quantification over all words."""

    variables: tuple[str, ...]
    body: Formula


Formula = Atom | Compiled | Observed | Not | And | Iff | Exists


def holds(relation: Dfa | Diagram, *variables: str) -> Formula:
    """Apply a relation to variables."""
    return Atom(relation, variables) if isinstance(relation, Dfa) else Compiled(relation, variables)


def negation(body: Formula) -> Formula:
    """Negate a formula, without stacking negations."""
    return body.body if isinstance(body, Not) else Not(body)


def conjunction(*parts: Formula) -> Formula:
    """Join formulas by "and", flattening nested conjunctions."""
    flat = tuple(piece for part in parts for piece in conjuncts(part))
    return flat[0] if len(flat) == 1 else And(flat)


def disjunction(*parts: Formula) -> Formula:
    """Join formulas by "or"."""
    return negation(conjunction(*map(negation, parts)))


def exists(variables: tuple[str, ...], body: Formula) -> Formula:
    """Quantify existentially."""
    return Exists(variables, body)


def forall(variables: tuple[str, ...], body: Formula) -> Formula:
    """Quantify universally."""
    return negation(Exists(variables, negation(body)))


def conjuncts(formula: Formula) -> tuple[Formula, ...]:
    """Return the parts of a conjunction, or the formula alone."""
    return formula.parts if isinstance(formula, And) else (formula,)


def free_variables(formula: Formula) -> tuple[str, ...]:
    """Return the free variables, in order of first mention."""
    match formula:
        case Atom(_, names) | Compiled(_, names) | Observed(_, names):
            return tuple(dict.fromkeys(names))
        case Not(body):
            return free_variables(body)
        case And(parts):
            return tuple(dict.fromkeys(name for part in parts for name in free_variables(part)))
        case Iff(left, right):
            return free_variables(And((left, right)))
        case Exists(bound, body):
            return tuple(name for name in free_variables(body) if name not in bound)
