"""Calls of the user's functions, which are written out in place where they cannot simply be run."""

from __future__ import annotations

import ast
import inspect
import types
from collections.abc import Mapping, Sequence
from typing import Any

from smtbisim.compiler.lowering.emitter import load
from smtbisim.compiler.lowering.expressions import is_helper
from smtbisim.compiler.lowering.loops import lists_in
from smtbisim.compiler.lowering.scope import Binding, Item, Listed, Local, Scope, changed_in_place, opened
from smtbisim.compiler.lowering.source import Definition, Sources
from smtbisim.compiler.lowering.statements import Call, Statements
from smtbisim.compiler.positions import At
from smtbisim.compiler.program import Op, stored
from smtbisim.compiler.purity import Watch, surroundings
from smtbisim.compiler.refusal import Refusal
from smtbisim.errors import Place

MAX_DEPTH = 12


class Calls(Statements):
    """Lowers whole functions."""

    def __init__(self, sources: Sources, place: Place, watch: Watch) -> None:
        super().__init__(Scope(place.file, {}), place, watch)
        self._sources = sources

    def special(self, node: ast.expr) -> Item | None:
        if not isinstance(node, ast.Call) or not is_helper(function := self.named(node.func)):
            return super().special(node)
        if any(isinstance(argument, ast.Starred) for argument in node.args) or not all(k.arg for k in node.keywords):
            if type(function) is Local or self.needs(node.func):
                raise Refusal(
                    "a function that has an effect cannot be called with `*` or `**`", "Write the arguments out."
                )
            return None
        items = self.in_order([*node.args, *(keyword.value for keyword in node.keywords)], self.item)
        positional, named = (
            items[: len(node.args)],
            {str(k.arg): i for k, i in zip(node.keywords, items[len(node.args) :])},
        )
        if self.needs(node.func) or any(not isinstance(i, ast.expr) or type(self.static(i)) is At for i in items):
            return self.call(function, positional, named)
        return ast.Call(self.native(node.func), positional, [ast.keyword(name, item) for name, item in named.items()])

    def call(self, function: Local | types.FunctionType, positional: Sequence[Item], named: Mapping[str, Item]) -> Item:
        """Write out a call, and return its result."""
        if len(self.calls) == MAX_DEPTH:
            raise Refusal(f"calls are nested more than {MAX_DEPTH} deep", "Write a recursion as a loop.")
        if isinstance(function, Local):
            definition, scope = function.definition, Scope(function.scope.file, function.scope)
            signature = _signature(definition.args, function.defaults)
        else:
            definition = self._sources.definition(function)
            scope = Scope(function.__code__.co_filename, surroundings(function))
            signature = inspect.signature(function, follow_wrapped=False)
        try:
            given = signature.bind(*positional, **named).arguments
        except TypeError as error:
            raise Refusal(f"this call is wrong: {error}", "Check it against the definition.") from None
        body = definition.body if isinstance(definition, ast.FunctionDef) else [_returning(definition.body)]
        walked = len(self.walked)
        others = {*self.fields} - {item.field for item in given.values() if isinstance(item, Listed) and item.fresh}
        with self.within(scope):
            self._declare(definition, list(signature.parameters), body)
            for name, parameter in signature.parameters.items():
                if parameter.kind is parameter.VAR_KEYWORD:
                    raise Refusal("a function that is written out cannot take `**`", "Name its parameters.")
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
        for node in nodes:
            if type(node) in (ast.Yield, ast.YieldFrom, ast.Global, ast.Nonlocal):
                self._refuse(node)
            if isinstance(node, ast.Compare):
                for relation, *sides in zip(node.ops, [node.left, *node.comparators], node.comparators):
                    if isinstance(relation, ast.Is | ast.IsNot) and not any(map(_is_singleton, sides)):
                        with self.at(node):
                            raise Refusal(
                                "`is` can test only for None, True, False or a member of an Enum", "Use `==`."
                            )
        walrus = {node.target.id for node in nodes if isinstance(node, ast.NamedExpr)}
        private = set(changed_in_place(definition))
        for name in dict.fromkeys([*parameters, *stored(*body)]):
            binding = Binding(self.name(name, self.variables), volatile=name in walrus | private)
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


def _is_singleton(node: ast.expr) -> bool:
    return isinstance(node, ast.Attribute) or (
        isinstance(node, ast.Constant) and type(node.value) in (bool, type(None))
    )
