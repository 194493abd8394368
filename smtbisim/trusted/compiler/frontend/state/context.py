"""`Context`: all the state of one lowering. Every function that lowers a construct takes it as its first argument."""

from __future__ import annotations

import ast
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from smtbisim.trusted.compiler.frontend.state.emitter import Emitter
from smtbisim.trusted.compiler.frontend.state.items import Item, as_value
from smtbisim.trusted.compiler.frontend.state.scope import Binding, Scope
from smtbisim.trusted.compiler.ir.program import CountingConstraint
from smtbisim.trusted.compiler.ir.properties import Input, Uniformity
from smtbisim.trusted.compiler.ir.unsupported import reporting_unsupported
from smtbisim.trusted.compiler.python.purity import PurityChecker
from smtbisim.trusted.support.errors import Place


@dataclass
class Loop:
    """A loop that is being lowered, and is not unrolled."""

    exit: int
    position: ast.expr | None
    """A position that identifies the iteration, if the loop runs over the same positions for all inputs."""
    must_complete: bool = False
    """Whether something in the body relies on being reached in every iteration, so that nothing may leave early."""


class LoopLabels(NamedTuple):
    """Where `continue` and `break` go."""

    on_continue: int
    on_break: int


@dataclass
class InlinedCall:
    """A call whose body is being lowered."""

    on_return: int
    result: Binding
    outer_fields: set[str]
    """The lists of length n that the caller can still refer to after the call."""
    loops: list[LoopLabels] = field(default_factory=list)
    """The `for` and `while` statements of this function around the present point, whether unrolled or not."""


@dataclass
class Declarations:
    """What the calls of `size`, `secret`, `allow`, `assume` and `uniform` have said so far."""

    least: int | None = None
    secrets: list[Input] = field(default_factory=list)
    allowed: list[str] = field(default_factory=list)
    """The text of each argument of `allow`."""
    assumed: list[str] = field(default_factory=list)
    """The text of each argument of `assume`."""
    allowed_storage: list[str] = field(default_factory=list)
    """The variables and fields that get the allowed values."""
    counts: list[CountingConstraint] = field(default_factory=list)
    uniformities: list[Uniformity] = field(default_factory=list)
    selector: ast.Name | None = None
    """The input that says which property a run is about. The first `uniform` adds it."""
    closed: bool = False
    """Whether a `sample`, `choose`, `reveal` or `uniform` has come. After that, only they may be called."""
    primitive_calls: int = 0
    """The number of calls of any function of `smtbisim.protocol`."""


class Context:
    """The program so far, the names in scope, and the loops and calls around the point that is being lowered.

    `lower_expression` is always `expressions.lower_expression`. It is passed in because that function uses nearly every
    other module, and those need it in turn for their subexpressions. They reach it by `lower` and `lower_value`.
    """

    def __init__(
        self,
        place: Place,
        purity: PurityChecker,
        effectful_calls: Container[ast.AST],
        lower_expression: Callable[[Context, ast.expr], Item],
    ) -> None:
        self.out = Emitter(place, purity)
        self.scope = Scope(place.file, {})
        self.purity = purity
        self.declared = Declarations()
        self.effectful_calls = effectful_calls
        """The calls that an earlier attempt at lowering found to have an effect. See `calls.HiddenEffect`."""
        self.end_label = self.out.new_label()
        """The end of the protocol. A run jumps there when the guess of a `uniform` is wrong."""

        self.calls: list[InlinedCall] = []
        """The calls around this point. The first is that of the protocol itself."""
        self.loops: list[Loop] = []
        """The loops around this point that are not unrolled, the outermost first."""
        self.unrolled_depth = 0
        """The number of unrolled loops around this point."""
        self.fields_in_use: list[str] = []
        """The lists that a loop, a parameter or an unfinished assignment refers to. Their names must stay bound."""

        self.titles: dict[str, str] = {}
        """For each field and each secret that has been assigned to a name, what to call it in messages."""
        self.mutated_variables: set[str] = set()
        """The variables whose objects may be changed in place."""
        self.walrus_variables: set[str] = set()
        """The variables that a `:=` binds."""
        self.while_loops = 0
        """The number of `while` loops so far."""
        self.globals_read: set[str] = set()
        """The globals that the bytecode of the inlined functions looks up."""
        self._lower_expression = lower_expression

    def lower(self, node: ast.expr) -> Item:
        """Lower any expression."""
        return self._lower_expression(self, node)

    def lower_value(self, node: ast.expr) -> ast.expr:
        """Lower an expression that must not be a list of length n."""
        with self.at(node):
            return as_value(self._lower_expression(self, node))

    def lower_and_save(self, node: ast.expr) -> ast.expr:
        """Lower an expression to one value, which is evaluated here and can be used later."""
        return self.out.save(self.lower_value(node), node)

    @contextmanager
    def at(self, node: ast.expr | ast.stmt) -> Iterator[None]:
        """Give the place of a node to the instructions of a block, and to any `Unsupported` that it raises."""
        outer = self.out.place
        self.out.place = Place(self.scope.file, node.lineno, node.col_offset + 1)
        try:
            with reporting_unsupported(self.out.place):
                yield
        finally:
            self.out.place = outer

    @contextmanager
    def in_scope(self, scope: Scope) -> Iterator[None]:
        """Resolve names in another scope during a block."""
        outer = self.scope
        self.scope = scope
        try:
            yield
        finally:
            self.scope = outer
