"""A script after expansion: bits, programs over them, agents, and the questions to answer."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from smtbisim.knowledge.formulas import Bit, Formula, Linear
from smtbisim.trusted.support.errors import Place

Bits: TypeAlias = "Bit | tuple[Bits, ...]"
"""The bits of a variable, in its shape."""


@dataclass(frozen=True, eq=False)
class Assign:
    """Set one bit."""

    bit: int
    value: Formula


@dataclass(frozen=True, eq=False)
class Branch:
    """`weight : guard -> body`, with a positive weight."""

    weight: Fraction
    guard: Formula
    body: Program


@dataclass(frozen=True, eq=False)
class Choice:
    """The weighted `if`. `otherwise` runs when every guard is false."""

    branches: tuple[Branch, ...]
    otherwise: Program

    @property
    def bodies(self) -> tuple[Program, ...]:
        return *(branch.body for branch in self.branches), self.otherwise


@dataclass(frozen=True, eq=False)
class Move:
    """What an agent does in one step: an action, an assignment to a local variable, or nothing."""

    action: str | None = None
    assignments: tuple[Assign, ...] = ()


Statement: TypeAlias = Assign | Choice | Move
Program: TypeAlias = tuple[Statement, ...]
"""A protocol holds moves and choices, and none of its bodies is empty. Other programs hold assignments and choices."""


@dataclass(frozen=True)
class Agent:
    """An agent. `observed` names the variables, or parts of them, that make up its observation."""

    name: str
    indices: tuple[int, ...]
    observed: dict[str, Bits]
    protocol: Program


@dataclass(frozen=True)
class Case:
    """X^time formula, about at most one agent. `indices` are the values of the loop indices that led to it."""

    time: int
    agent: str | None
    formula: Formula
    indices: dict[str, int]


@dataclass(frozen=True)
class Premise:
    """The left side of an implication, or the condition of a probability, in one round of its loops."""

    place: Place
    text: str
    formula: Formula


@dataclass(frozen=True)
class Specification:
    """The conjunction of some cases. Each of the `premises` comes with the case that asks whether it can be true."""

    name: str
    conjuncts: tuple[Case, ...]
    premises: tuple[tuple[Premise, Case], ...] = ()


@dataclass(frozen=True)
class Query:
    """Asks for the range of each quantity over the points at which its case is true."""

    name: str
    quantities: tuple[tuple[Linear, Case], ...]


@dataclass(frozen=True)
class System:
    """All that a script says, for one choice of its parameters. `read_script` and `parse_script` make one.

    Attributes:
        parameters: The value of each `param`.
        variables: The bits of each variable, by name. A local variable is called `Agent.name`.
        indices: For each bit, the indices of its agent and its position in its vector.
        agents: The agents, by name.
        initial_condition: The conjunction of `init_cond` and the conditions on local variables.
        place: Where `init_cond` stands.
        initialization: The program that runs once, before time 0.
        transitions: The program that runs in each step, after the agents have moved.
        specifications: What is to be checked.
        queries: The quantities whose ranges are to be found.
        warnings: What seems to be vacuous in the script, such as a loop with an empty range.
    """

    parameters: dict[str, Fraction]
    variables: dict[str, Bits]
    indices: tuple[tuple[int, ...], ...]
    agents: dict[str, Agent]
    initial_condition: Formula
    place: Place
    initialization: Program
    transitions: Program
    specifications: tuple[Specification, ...]
    queries: tuple[Query, ...]
    warnings: tuple[str, ...] = ()

    @property
    def cases(self) -> list[Case]:
        """The cases of all specifications and queries."""
        return [
            *(case for specification in self.specifications for case in specification.conjuncts),
            *(case for query in self.queries for _, case in query.quantities),
        ]


def numbers_of(bits: Bits) -> Iterator[int]:
    """Yield the numbers of a variable's bits."""
    if isinstance(bits, Bit):
        yield bits.number
    else:
        for part in bits:
            yield from numbers_of(part)


def written_by(*statements: Statement) -> set[int]:
    """Return the bits that these assignments and choices may set."""
    written: set[int] = set()
    for statement in statements:
        if isinstance(statement, Assign):
            written.add(statement.bit)
        elif isinstance(statement, Choice):
            for body in statement.bodies:
                written |= written_by(*body)
    return written
