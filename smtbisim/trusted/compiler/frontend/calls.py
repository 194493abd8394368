"""Calls of the user's functions, which are written out in place where they cannot simply be run."""

from __future__ import annotations

import ast
import inspect
import types
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from typing import Any

from smtbisim.trusted.compiler.frontend.emitter import load
from smtbisim.trusted.compiler.frontend.expressions import Needs, is_helper
from smtbisim.trusted.compiler.frontend.loops import lists_in
from smtbisim.trusted.compiler.frontend.scope import Binding, Item, Listed, Local, Scope, changed_in_place, opened
from smtbisim.trusted.compiler.frontend.statements import Call, Statements
from smtbisim.trusted.compiler.ir.positions import At
from smtbisim.trusted.compiler.ir.program import EFFECTS, Op, stored
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.python.constructs import is_singleton
from smtbisim.trusted.compiler.python.purity import PurityChecker
from smtbisim.trusted.compiler.python.source import Definition, global_names, surroundings
from smtbisim.trusted.support.errors import Place

MAX_DEPTH = 12


class HasEffect(BaseException):
    """A call has an effect that its text did not show. What was lowered before it may be out of order."""

    def __init__(self, call: ast.Call) -> None:
        self.call = call


class Calls(Statements):
    """Lowers whole functions."""

    def __init__(self, place: Place, purity: PurityChecker, effectful: Container[ast.AST]) -> None:
        super().__init__(Scope(place.file, {}), place, purity)
        self.effectful = effectful

    def special(self, node: ast.expr) -> Item | None:
        if not isinstance(node, ast.Call) or not is_helper(function := self.named(node.func)):
            return super().special(node)
        if any(isinstance(argument, ast.Starred) for argument in node.args) or not all(k.arg for k in node.keywords):
            if type(function) is Local or self.needs(node.func):
                raise Unsupported(
                    "a function that has an effect cannot be called with `*` or `**`", "Write the arguments out."
                )
            return None
        items = self.in_order([*node.args, *(keyword.value for keyword in node.keywords)], self.item)
        positional, named = (
            items[: len(node.args)],
            {str(k.arg): i for k, i in zip(node.keywords, items[len(node.args) :])},
        )
        if self.needs(node.func) or any(not isinstance(i, ast.expr) or type(self.static(i)) is At for i in items):
            return self._written_out(node, function, positional, named)
        return ast.Call(self.native(node.func), positional, [ast.keyword(name, item) for name, item in named.items()])

    def _written_out(
        self, node: ast.Call, function: Any, positional: Sequence[Item], named: Mapping[str, Item]
    ) -> Item:
        """Write out a call. Raise `HasEffect` if it was taken to have none, but changes something or may not end."""
        first, older, while_loops = len(self.code), {*self.variables, *self.fields}, self.while_loops
        result = self.call(function, positional, named)
        shows = any(i.op in EFFECTS and i.op is not Op.SAMPLE for i in self.code[first:])
        acts = shows or self.while_loops > while_loops or bool(older & self.written_since(first))
        if acts and Needs.EFFECT not in self.needs(node):
            raise HasEffect(node)
        return result

    def call(self, function: Local | types.FunctionType, positional: Sequence[Item], named: Mapping[str, Item]) -> Item:
        """Write out a call, and return its result."""
        if len(self.calls) == MAX_DEPTH:
            raise Unsupported(f"calls are nested more than {MAX_DEPTH} deep", "Write a recursion as a loop.")
        if isinstance(function, Local):
            definition, scope = function.definition, Scope(function.scope.file, function.scope)
            signature = _signature(definition.args, function.defaults)
        else:
            self.purity.note(function)
            self.globals_read |= frozenset(global_names(function.__code__))
            definition = self.purity.sources.definition(function)
            scope = Scope(function.__code__.co_filename, surroundings(function))
            signature = _signature(definition.args, _defaults(function))
        try:
            given = signature.bind(*positional, **named).arguments
        except TypeError as error:
            raise Unsupported(f"this call is wrong: {error}", "Check it against the definition.") from None
        body = definition.body if isinstance(definition, ast.FunctionDef) else [_returning(definition.body)]
        walked = len(self.walked)
        others = {*self.fields} - {item.field for item in given.values() if isinstance(item, Listed) and item.fresh}
        with self.within(scope):
            self._declare(definition, list(signature.parameters), body)
            for name, parameter in signature.parameters.items():
                if parameter.kind is parameter.VAR_KEYWORD:
                    raise Unsupported("a function that is written out cannot take `**`", "Name its parameters.")
                if parameter.kind is parameter.VAR_POSITIONAL:
                    item: Item = list(given.get(name, ()))
                else:
                    item = given[name] if name in given else self.constant(parameter.default, name)
                self.walked.extend(lists_in(item))
                self._pass(name, item, name in stored(*body))
            result = self._body(body, definition, others)
        del self.walked[walked:]
        return self._released(result, others)

    def _declare(self, definition: Definition, parameters: list[str], body: list[ast.stmt]) -> None:
        nodes = list(ast.walk(definition))
        generic = {parameter.name for parameter in getattr(definition, "type_params", ())}
        for node in (node for statement in body for node in ast.walk(statement)):
            if isinstance(node, ast.Name) and node.id in generic and isinstance(self.scope.outer, Scope):
                raise Unsupported(f"the type parameter `{node.id}` cannot be used here", "Move the function out.")
            if type(node) in (ast.Yield, ast.YieldFrom, ast.Global, ast.Nonlocal):
                self._refuse(node)
            if isinstance(node, ast.Compare | ast.Attribute):
                with self.at(node):
                    _check(node)
        walrus = {node.target.id for node in nodes if isinstance(node, ast.NamedExpr)}
        private = set(changed_in_place(definition))
        for name, times in Counter([*parameters, *stored(*body)]).items():
            binding = Binding(self.name(name, self.variables), volatile=name in walrus | private)
            binding.once = times == 1 and name not in private
            self.scope.names[name] = binding
            self.private |= {binding.variable} if name in private else set()
            self.walrus.update([binding.variable] if name in walrus else [])
        self.emit(Op.CLEAR, writes=tuple(binding.variable for binding in self.scope.names.values()))

    def _pass(self, name: str, item: Item, rebound: bool) -> None:
        """Bind a parameter. One that is never bound again can share the variable of a short list, and so change it."""
        if isinstance(item, ast.Name) and item.id in self.private and not rebound:
            self.emit(Op.DO, item)
            self.scope.names[name] = Binding(item.id, volatile=True)
        else:
            self.borrow(ast.Name(name, ast.Store()), item)

    def _body(self, body: list[ast.stmt], definition: Definition, others: set[str]) -> Item:
        variable = self.name(f"`{getattr(definition, 'name', 'lambda')}()`", self.variables)
        call = Call(self.label(), Binding(variable, volatile=True), others)
        self.calls.append(call)
        *most, last = body if isinstance(body[-1], ast.Return) else [*body, _returning(None, body[-1])]
        assert isinstance(last, ast.Return)
        self.block(most)
        if not self.dead and not self.pending[call.done]:
            result = opened(self.item(last.value)) if last.value else ast.Constant(None)
            result = result if isinstance(result, ast.Name) else self.keep(result, last.value or load("None"))
        else:
            self.block([last])
            self.put(call.done)
            result = Listed(call.result.field, True) if call.result.field else load(call.result.variable)
        self.calls.pop()
        return result

    def _released(self, item: Item, others: set[str]) -> Item:
        """The lists of a function that has returned have no name any more."""
        if isinstance(item, Listed) and item.field not in others:
            self.titles.pop(item.field, None)
            return Listed(item.field, fresh=True)
        return [self._released(part, others) for part in item] if type(item) is list else item


def _signature(arguments: ast.arguments, defaults: Mapping[str, Any]) -> inspect.Signature:
    kinds = inspect.Parameter
    groups: list[tuple[Sequence[ast.arg | None], Any]] = [
        (arguments.posonlyargs, kinds.POSITIONAL_ONLY),
        (arguments.args, kinds.POSITIONAL_OR_KEYWORD),
        ([arguments.vararg], kinds.VAR_POSITIONAL),
        (arguments.kwonlyargs, kinds.KEYWORD_ONLY),
        ([arguments.kwarg], kinds.VAR_KEYWORD),
    ]
    return inspect.Signature(
        [kinds(a.arg, kind, default=defaults.get(a.arg, kinds.empty)) for group, kind in groups for a in group if a]
    )


def _returning(value: ast.expr | None, where: ast.AST | None = None) -> ast.stmt:
    return ast.copy_location(ast.Return(value), where or value or ast.Pass())


def _defaults(function: types.FunctionType) -> dict[str, Any]:
    code = function.__code__
    positional = dict(zip(reversed(code.co_varnames[: code.co_argcount]), reversed(function.__defaults__ or ())))
    return positional | (function.__kwdefaults__ or {})


def _check(node: ast.Compare | ast.Attribute) -> None:
    """Refuse what would change its meaning if it were written out."""
    if isinstance(node, ast.Attribute):
        if node.attr.startswith("__") and not node.attr.endswith("__"):  # within a class, Python renames it
            raise Unsupported(f"a function that is written out cannot use the private name `{node.attr}`", "Rename it.")
    elif len(node.ops) > 1:
        for relation, *sides in zip(node.ops, [node.left, *node.comparators], node.comparators):
            if isinstance(relation, ast.Is | ast.IsNot) and not any(map(is_singleton, sides)):
                raise Unsupported("in a chain of comparisons, `is` can test only for None, True or False", "Use `and`.")
