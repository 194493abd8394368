"""Formulas without time, over numbered bits: what is left when parameters, loops and vectors are expanded.

Nodes compare by identity. Build connectives with the functions below, which fold constants away.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

RELATIONS: dict[str, Callable[[Fraction | int, Fraction | int], bool]] = {
    "=": operator.eq,
    "/=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


@dataclass(frozen=True, eq=False, slots=True)
class Bit:
    """A Boolean variable of the state."""

    number: int


@dataclass(frozen=True, eq=False, slots=True)
class Performs:
    """The agent has chosen this action in the current step."""

    agent: str
    action: str


@dataclass(frozen=True, eq=False, slots=True)
class Not:
    part: Formula


@dataclass(frozen=True, eq=False, slots=True)
class And:
    parts: tuple[Formula, ...]


@dataclass(frozen=True, eq=False, slots=True)
class Or:
    parts: tuple[Formula, ...]


@dataclass(frozen=True, eq=False, slots=True)
class Xor:
    parts: tuple[Formula, ...]


@dataclass(frozen=True, eq=False, slots=True)
class Knows:
    """K_agent part. `text` is how the script writes it."""

    agent: str
    part: Formula
    text: str


@dataclass(frozen=True, eq=False, slots=True)
class Probability:
    """Pr_agent(event | condition), or Prior_agent(event | condition). `text` is how the script writes it."""

    agent: str
    event: Formula
    condition: Formula
    prior: bool
    text: str


@dataclass(frozen=True, eq=False, slots=True)
class Linear:
    """A constant plus a weighted sum of terms. A formula counts 1 where it is true, and 0 elsewhere."""

    terms: tuple[tuple[Fraction, Probability | Formula], ...]
    constant: Fraction = Fraction(0)


@dataclass(frozen=True, eq=False, slots=True)
class Comparison:
    """`linear` stands in the relation to zero. It has at least one term."""

    linear: Linear
    relation: str


Formula: TypeAlias = Bit | Performs | Not | And | Or | Xor | Knows | Comparison
Node: TypeAlias = Formula | Probability | Linear

TRUE = And(())
FALSE = Or(())


def truth(value: bool) -> Formula:
    """Return the constant formula."""
    return TRUE if value else FALSE


def negation(part: Formula) -> Formula:
    """Return ¬part."""
    if part is TRUE or part is FALSE:
        return truth(part is FALSE)
    return part.part if isinstance(part, Not) else Not(part)


def conjunction(parts: Iterable[Formula]) -> Formula:
    """Return the conjunction. It stops reading `parts` at a false one."""
    return _junction(And, parts, TRUE, FALSE)


def disjunction(parts: Iterable[Formula]) -> Formula:
    """Return the disjunction. It stops reading `parts` at a true one."""
    return _junction(Or, parts, FALSE, TRUE)


def _junction(kind: type[And | Or], parts: Iterable[Formula], unit: Formula, absorbing: Formula) -> Formula:
    kept = []
    for part in parts:
        if part is absorbing:
            return absorbing
        if part is not unit:
            kept.append(part)
    return _joined(kind, kept, unit)


def _joined(kind: type[And | Or | Xor], parts: list[Formula], empty: Formula) -> Formula:
    if len(parts) > 1:
        return kind(tuple(parts))
    return parts[0] if parts else empty


def parity(parts: Iterable[Formula]) -> Formula:
    """Return the exclusive or."""
    kept = []
    odd = False
    for part in parts:
        if part is TRUE:
            odd = not odd
        elif part is not FALSE:
            kept.append(part)
    result = _joined(Xor, kept, FALSE)
    return negation(result) if odd else result


def parts_of(node: Node) -> tuple[Node, ...]:
    """Return the nodes directly below this one."""
    match node:
        case Bit() | Performs():
            return ()
        case Not() | Knows():
            return (node.part,)
        case And() | Or() | Xor():
            return node.parts
        case Probability():
            return node.event, node.condition
        case Comparison():
            return (node.linear,)
        case Linear():
            return tuple(term for _, term in node.terms)


def walk(*nodes: Node, into_modalities: bool = True) -> Iterator[Node]:
    """Yield these nodes and all below them, from left to right."""
    pending = list(reversed(nodes))
    while pending:
        node = pending.pop()
        yield node
        if into_modalities or not isinstance(node, Knows | Probability):
            pending.extend(reversed(parts_of(node)))


def bits_of(*nodes: Node) -> set[int]:
    """Return the numbers of the bits that are mentioned."""
    return {node.number for node in walk(*nodes) if isinstance(node, Bit)}


def agents_of(*nodes: Node) -> list[str]:
    """Return the agents whose knowledge or probabilities are mentioned, in order of appearance."""
    return list(dict.fromkeys(node.agent for node in walk(*nodes) if isinstance(node, Knows | Probability)))
