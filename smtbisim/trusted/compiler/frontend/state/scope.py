"""The symbol table: what the user's names stand for, at the point of the text that is being lowered.

It also does constant propagation. An assignment records the constant that a name has from then on, and `Scope.forget`
drops it wherever paths of control join.
"""

from __future__ import annotations

import ast
import types
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from smtbisim.trusted.compiler.frontend.state.static import UNKNOWN
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.python.source import Definition


@dataclass(eq=False)
class Binding:
    """What one name stands for."""

    variable: str
    """The variable of the program that has the name's value. For a list of length n, it only says that there is one."""
    constant: Any = UNKNOWN
    """The value, if it is known at this point. For a list of length n, this is `True` if the name is surely bound."""
    field: str | None = None
    """Where the entries are, if the name is that of a list of length n."""
    borrowed: bool = False
    """Whether `field` belongs to another name. A parameter or the variable of a loop can borrow a list."""
    scalar: bool = False
    """Whether the variable has been read or written as one value. The name can then never be a list of length n."""
    materialized: bool = True
    """Whether all that was assigned went into the variable. A function or a table exists only at compile time."""
    lost: bool = False
    """Whether the name is unusable: paths have joined, and the variable cannot say what the name stood for on each."""
    volatile: bool = False
    """Whether the value can change within an expression, by `:=` or in place. It is then never taken as a constant."""
    assigned_once: bool = False
    """Whether only one place in the text binds the name, and none changes its object."""


class LocalFunction(NamedTuple):
    """A function that is defined within the protocol. It can only be called, and each call is inlined."""

    definition: Definition
    scope: Scope
    defaults: Mapping[str, Any]


@dataclass(eq=False)
class Scope:
    """The names of one function call or comprehension.

    Other names are looked up in `outer`. That is the enclosing scope, or else the objects that a Python function can
    see: its closure, its globals and the built-ins.
    """

    file: str
    outer: Scope | Mapping[str, Any]
    names: dict[str, Binding] = field(default_factory=dict)

    def find(self, name: str) -> Binding | None:
        """Return what a name stands for, if anything. A global or a built-in is a constant with no variable."""
        if name in self.names:
            return self.names[name]
        if isinstance(self.outer, Scope):
            return self.outer.find(name)
        if name in self.outer:
            return Binding("", self.outer[name])
        return None

    def lookup(self, name: str) -> Binding:
        """Return what a name stands for. Raise `Unsupported` if it is not defined, or is lost."""
        binding = self.find(name)
        if binding is None:
            raise Unsupported(f"the name `{name}` is not defined", "Check its spelling, or import it.")
        if binding.lost:
            cause = f"`{name}` is not the same function, table or list on every path to here"
            raise Unsupported(cause, "Use two names.")
        return binding

    def forget(self, names: Iterable[str]) -> None:
        """Drop the constants of these names, because paths join on which they may differ."""
        for name in names:
            if name in self.names:
                binding = self.names[name]
                binding.constant = UNKNOWN
                if not binding.materialized:
                    binding.lost = True

    def constant_of(self, node: ast.expr) -> Any:
        """Return the constant that `name` or `module.name` stands for, or `UNKNOWN`."""
        if isinstance(node, ast.Name):
            binding = self.find(node.id)
            if binding and not binding.field:
                return binding.constant
        elif isinstance(node, ast.Attribute):
            owner = self.constant_of(node.value)
            if isinstance(owner, types.ModuleType):
                return getattr(owner, node.attr, UNKNOWN)
        return UNKNOWN

    def callee(self, node: ast.AST) -> Any:
        """Return the function that a node calls. That is `UNKNOWN` if it is no constant, or if the node is no call."""
        if isinstance(node, ast.Call):
            return self.constant_of(node.func)
        return UNKNOWN

    def is_list(self, node: ast.expr) -> bool:
        """Tell whether an expression is the name of a list of length n."""
        return isinstance(node, ast.Name) and self.lookup(node.id).field is not None
