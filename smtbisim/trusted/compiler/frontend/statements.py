"""Statements within the body of a function."""

from __future__ import annotations

import ast
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from smtbisim.trusted.compiler.frontend.assignments import Assignments
from smtbisim.trusted.compiler.frontend.emitter import load
from smtbisim.trusted.compiler.frontend.scope import UNKNOWN, Binding, Item, Listed, Local
from smtbisim.trusted.compiler.ir.program import Op, free_names, stored
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.python.source import Definition
from smtbisim.trusted.support.caching import cached_property

_OUTSIDE: dict[type, tuple[str, str]] = {
    ast.Try: ("`try`", "Test beforehand with `if`, or move it to a function that works on plain values."),
    ast.With: ("`with`", "A protocol has no resources to manage."),
    ast.Match: ("`match`", "Use `if` and `elif`, or move it to a function that works on plain values."),
    ast.Global: ("`global`", "Pass values in as arguments, and return the new ones."),
    ast.Nonlocal: ("`nonlocal`", "Pass values in as arguments, and return the new ones."),
    ast.Import: ("`import`", "Move it to the top of the file."),
    ast.ImportFrom: ("`import`", "Move it to the top of the file."),
    ast.ClassDef: ("`class`", "Move it to the top of the file."),
    ast.Delete: ("`del`", "Leave it out: a variable is dropped after its last use."),
    ast.Yield: ("`yield`", "Return a list of length n instead."),
    ast.YieldFrom: ("`yield`", "Return a list of length n instead."),
}


@dataclass
class Call:
    """A function that is being written out.

    `others` are the lists that are known outside it, and `loops` has the labels for `continue` and `break`.
    """

    done: int
    result: Binding
    others: set[str]
    loops: list[tuple[int, int]] = field(default_factory=list)


class Statements(Assignments):
    """Lowers control flow. `while_loops` counts those so far.

    `globals_read` has the globals that the bytecode of the functions so far looks up.
    """

    while_loops = 0
    globals_read: frozenset[str] = frozenset()

    @cached_property
    def calls(self) -> list[Call]:
        """The functions that are being written out, from the protocol itself on."""
        return []

    def block(self, statements: Sequence[ast.stmt]) -> None:
        """Lower statements, as far as they can be reached."""
        for statement in statements:
            if not self.dead:
                with self.at(statement):
                    self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        call = self.calls[-1]
        match node:
            case ast.Assign([ast.Name(name)], ast.Lambda() as definition) | (ast.FunctionDef(name) as definition):
                self._define(name, definition)
            case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
                self.bind(target, self.item(value))
            case ast.Assign(targets, value):
                self._bind_each(targets, self.keep(self.item(value), value))
            case ast.AugAssign():
                self._update(node)
            case ast.Expr(ast.Call(ast.Attribute(ast.Name(name))) as value) if self._is_changed(name):
                variable = self.scope.need(name).variable
                self.emit(Op.DO, self.value(value), writes=(variable,))
            case ast.Expr(value):
                self._discard(self.item(value))
            case ast.If():
                self._if(node)
            case ast.For() | ast.While():
                self._loop(node)
            case ast.Break() | ast.Continue():
                self.jump(call.loops[-1][isinstance(node, ast.Break)])
            case ast.Return(value):
                item = self.item(value) if value else ast.Constant(None)
                if len(self.calls) == 1:
                    self._discard(item)
                elif isinstance(item, Listed) and item.field not in call.others:
                    self._assign(call.result, self.collected(self.entries(item, load("result")), load("result")))
                else:
                    self._assign(call.result, item)
                self.jump(call.done)
            case ast.Assert() if sys.flags.optimize:
                pass
            case ast.Assert(test, message):
                holds, condition = self.label(), self.value(test)
                self.jump(holds, unless=self.python("not a", a=condition))
                self._raise(
                    self.python("f(*a)", f=AssertionError, a=self.scalar([self.value(message)] if message else []))
                )
                self.put(holds)
            case ast.Raise(ast.expr() as exception, None):
                self._raise(self.value(exception))
            case ast.Pass() | ast.AnnAssign(ast.Name()):
                pass
            case _:
                self._refuse(node)

    def _refuse(self, node: Any) -> None:
        what, hint = _OUTSIDE.get(type(node), ("this statement", "Move it to a function that works on plain values."))
        with self.at(node):
            raise Unsupported(f"{what} is not supported in a protocol", hint)

    def _discard(self, item: Item) -> None:
        if type(item) is list:
            for part in item:
                self._discard(part)
        elif isinstance(item, ast.expr) and not isinstance(item, ast.Constant):
            self.emit(Op.DO, item)

    def _raise(self, exception: ast.expr) -> None:
        self.emit(Op.DO, ast.Raise(exception, None))
        self.dead = True

    def _define(self, name: str, definition: Definition) -> None:
        arguments = definition.args
        nodes = dict(zip([a.arg for a in arguments.posonlyargs + arguments.args][::-1], arguments.defaults[::-1]))
        nodes |= {a.arg: node for a, node in zip(arguments.kwonlyargs, arguments.kw_defaults) if node}
        defaults = {parameter: self.peek(node) for parameter, node in nodes.items()}
        if getattr(definition, "decorator_list", None) or any(value is UNKNOWN for value in defaults.values()):
            raise Unsupported(
                "a function within a protocol can have no decorator, and only constant defaults", "Move it out."
            )
        annotations = [getattr(part, "annotation", None) for part in ast.iter_child_nodes(arguments)]
        for annotation in filter(None, [*annotations, getattr(definition, "returns", None)]):
            if any(isinstance(part, ast.Call | ast.NamedExpr) for part in ast.walk(annotation)):
                raise Unsupported("an annotation within a protocol cannot call a function", "Leave it out.")
            for used in free_names(annotation):
                if used in self.globals_read and sys.version_info < (3, 14):  # which puts annotations off
                    self.scope.need(used)
        if self.scope.names[name].variable in self.walrus:
            raise Unsupported("one name cannot be both a function and the target of `:=`", "Use two names.")
        self._keep_kind(self.scope.names[name], is_list=False)
        self._name(self.scope.names[name], Local(definition, self.scope, defaults), held=False)

    def _if(self, node: ast.If) -> None:
        """Lower an `if` with each `elif` in turn, as they may be hundreds."""
        done = self.label()
        uncertain: list[ast.stmt] | None = None  # all that comes after the first test that is no constant
        while True:
            otherwise = self.label()
            with self.at(node):
                known = self.branch(node.test, otherwise)
            if known is None:
                self.block(node.body)
                self.scope.forget(stored(*node.body))
                self.jump(done)
                self.put(otherwise)
                uncertain = node.orelse if uncertain is None else uncertain
            rest = node.body if known else node.orelse
            if self.dead or len(rest) != 1 or not isinstance(rest[0], ast.If):
                break
            node = rest[0]
        self.block(rest)
        self.scope.forget(stored(*uncertain or ()))
        self.put(done)

    def _loop(self, node: ast.For | ast.While) -> None:
        scope, loops = self.scope, self.calls[-1].loops
        rebinds = list(stored(*node.body, *([node.target] if isinstance(node, ast.For) else [])))

        def once(done: int) -> None:
            loops.append((self.label(), done))
            self.block(node.body)
            if self.pending[loops[-1][0]]:
                scope.forget(rebinds)
            self.put(loops.pop()[0])

        def of_for(item: Item) -> None:
            assert isinstance(node, ast.For)
            self.borrow(node.target, item)
            once(done)

        with self.leaving() as done:
            if isinstance(node, ast.For):
                self.each(node.iter, of_for, rebinds)
            else:
                self.while_loops += 1
                scope.forget(rebinds)
                with self.looping() as over:
                    if self.branch(node.test, over) is False:
                        self.jump(over)
                    once(done)
                scope.forget(rebinds)
            for binding in (scope.names[name] for name in rebinds):
                binding.lost |= binding.borrowed
            self.block(node.orelse)
            if self.pending[done]:
                scope.forget([*rebinds, *stored(*node.orelse)])
