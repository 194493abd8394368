"""What the names of a function stand for, at one point of its text."""

from __future__ import annotations

import ast
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.python.source import Definition

UNKNOWN: Any = object()


class Listed(NamedTuple):
    """A list of length n. No name has a `fresh` one yet."""

    field: str
    fresh: bool = False


Item = ast.expr | Listed | list["Item"]
"""What an expression is lowered to: pure Python, a list of length n, or the parts of a tuple."""


def opened(item: Item) -> Item:
    """Return a tuple that is written out as its parts, and any other item as it is."""
    return list(item.elts) if isinstance(item, ast.Tuple) and ast.Starred not in map(type, item.elts) else item


@dataclass(eq=False)
class Binding:
    """A local name. Its `variable` always has its value; where that is a `constant`, this knows it too.

    The name of a list of length n has a `field`, and its variable only says that the name is bound. A `borrowed` name
    is a second one for a list. Once a constant was not `held` by the variable, such as a function, the name is `lost`
    where paths join. A `volatile` name can change within an expression, or in place, so it is never a constant.
    A name that is bound at one place only is bound `once`.
    """

    variable: str
    constant: Any = UNKNOWN
    field: str | None = None
    borrowed: bool = False
    scalar: bool = False
    held: bool = True
    lost: bool = False
    volatile: bool = False
    once: bool = False


class Local(NamedTuple):
    """A function that is defined within the protocol."""

    definition: Definition
    scope: Scope
    defaults: Mapping[str, Any]


@dataclass(eq=False)
class Scope:
    """A function call or a comprehension. Names that it does not bind are those of `outer`."""

    file: str
    outer: Scope | Mapping[str, Any]
    names: dict[str, Binding] = field(default_factory=dict)

    def find(self, name: str) -> Binding | None:
        """Return what a name stands for. That of a global or a built-in has no variable."""
        if name in self.names:
            return self.names[name]
        if isinstance(self.outer, Scope):
            return self.outer.find(name)
        return Binding("", self.outer[name]) if name in self.outer else None

    def need(self, name: str) -> Binding:
        """Return what a name stands for, and refuse it if that is nothing."""
        if (binding := self.find(name)) is None:
            raise Unsupported(f"the name `{name}` is not defined", "Check its spelling, or import it.")
        if binding.lost:
            raise Unsupported(
                f"`{name}` is not the same function, table or list on every path to here", "Use two names."
            )
        return binding

    def forget(self, names: Iterable[str]) -> None:
        """Give up the constants of these names, as paths join."""
        for binding in (self.names[name] for name in names if name in self.names):
            binding.constant, binding.lost = UNKNOWN, binding.lost or not binding.held


def changed_in_place(body: ast.AST) -> Iterator[str]:
    """Yield the names of which a statement may change the object."""
    for node in ast.walk(body):
        match node:
            case (
                ast.Subscript(ast.Name(name), _, ast.Store())
                | ast.AugAssign(ast.Name(name))
                | ast.Expr(ast.Call(ast.Attribute(ast.Name(name))))
            ):
                yield name
