"""The abstract syntax of CCSσ, with expressions, loops and definitions on top.

The calculus is that of Figure 2 in Chatzikokolakis, Norman and Parker, "Bisimulation for demonic schedulers".
Nodes compare by identity, and `Node.shape` stands for structural equality, so nothing recurses along a run of
prefixes, however long.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction

from smtbisim.trusted.support.errors import Place

Value = int | Fraction | str
Environment = Mapping[str, Value]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Node:
    """What the parser records about every piece of syntax."""

    place: Place
    children: tuple[Node, ...]
    free: frozenset[str]
    """The variables that it uses and does not bind."""
    shape: int
    """Equal for two nodes of one text exactly if they are written alike."""
    depth: int
    """How deep it nests, not counting what follows a prefix."""

    def walk(self) -> Iterator[Node]:
        """Yield this node and all below it, in the order of the text."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.children))


@dataclass(frozen=True, eq=False, repr=False)
class Constant(Node):
    value: Value


@dataclass(frozen=True, eq=False, repr=False)
class Variable(Node):
    name: str


@dataclass(frozen=True, eq=False, repr=False)
class Operation(Node):
    operator: str
    operands: tuple[Expression, ...]


Expression = Constant | Variable | Operation


@dataclass(frozen=True, eq=False, repr=False)
class Binder(Node):
    """`variable in low..high` if `is_interval`, else `variable in {values}`."""

    variable: str
    values: tuple[Expression, ...]
    is_interval: bool


@dataclass(frozen=True, eq=False, repr=False)
class Loop(Node):
    binders: tuple[Binder, ...]
    condition: Expression | None


@dataclass(frozen=True, eq=False, repr=False)
class Name(Node):
    """A label or a channel, with its subscripts."""

    stem: str
    subscripts: tuple[Expression, ...]


class Direction(Enum):
    SILENT = "silent"
    INPUT = "input"
    OUTPUT = "output"


@dataclass(frozen=True, eq=False, repr=False)
class Action(Node):
    """`tau`, `channel(variables)` or `'channel<payload>`."""

    direction: Direction
    channel: Name | None
    variables: tuple[str, ...]
    payload: tuple[Expression, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Nil(Node):
    """`label:0`, or a bare `0`, which shows the scheduler nothing."""

    label: Name | None


@dataclass(frozen=True, eq=False, repr=False)
class Prefix(Node):
    label: Name
    action: Action
    then: Process
    replicated: bool


@dataclass(frozen=True, eq=False, repr=False)
class Toss(Node):
    """An internal probabilistic choice. With a loop, each branch stands for one branch per round."""

    label: Name
    loop: Loop | None
    weights: tuple[Expression, ...]
    outcomes: tuple[Process, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Choice(Node):
    loop: Loop | None
    parts: tuple[Process, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Parallel(Node):
    loop: Loop | None
    parts: tuple[Process, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Restriction(Node):
    channels: tuple[Name, ...]
    body: Process


@dataclass(frozen=True, eq=False, repr=False)
class Conditional(Node):
    condition: Expression
    then: Process
    otherwise: Process


@dataclass(frozen=True, eq=False, repr=False)
class Call(Node):
    name: str
    arguments: tuple[Expression, ...]


Process = Nil | Prefix | Toss | Choice | Parallel | Restriction | Conditional | Call


@dataclass(frozen=True)
class Parameter:
    name: str
    default: Expression
    place: Place


@dataclass(frozen=True)
class Definition:
    name: str
    variables: tuple[str, ...]
    body: Process
    place: Place


@dataclass(frozen=True)
class Check:
    """`check left ~ right for loop`."""

    left: Process
    right: Process
    loop: Loop | None
    texts: tuple[str, str]
    place: Place


Statement = Parameter | Definition | Check


@dataclass(frozen=True)
class Program:
    """A well-formed `.ccs` file, with its parameters set. `load` and `parse` make one.

    Attributes:
        file: The name by which messages call the file.
        parameters: The value of each `param`.
        definitions: The process definitions, by name.
        checks: The `check` statements, in the order of the file.
    """

    file: str
    parameters: Environment
    definitions: Mapping[str, Definition]
    checks: tuple[Check, ...]

    def processes(self) -> list[Process]:
        """List the processes that the file writes out.

        Returns:
            The syntax of the body of each definition, and then of both sides of each check.
        """
        sides = [side for check in self.checks for side in (check.left, check.right)]
        return [*(definition.body for definition in self.definitions.values()), *sides]
