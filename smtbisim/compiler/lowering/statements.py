"""Statements, and calls of the user's functions, which are written out in place where they cannot simply be run."""

from __future__ import annotations

import ast
import inspect
import types
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any

from smtbisim.compiler.lowering.emitter import load
from smtbisim.compiler.lowering.expressions import Needs, is_helper
from smtbisim.compiler.lowering.language import Language
from smtbisim.compiler.lowering.loops import lists_in
from smtbisim.compiler.lowering.scope import UNKNOWN, Binding, Item, Listed, Local, Scope, changed_in_place, opened
from smtbisim.compiler.lowering.source import Definition, Sources
from smtbisim.compiler.positions import At
from smtbisim.compiler.program import Op, stored
from smtbisim.compiler.purity import Watch, surroundings
from smtbisim.compiler.refusal import Refusal
from smtbisim.compiler.values import is_value
from smtbisim.errors import Place

MAX_DEPTH = 12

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
class _Call:
    """A function that is being written out.

    `others` are the lists that are known outside it, and `loops` has the labels for `continue` and `break`.
    """

    done: int
    result: Binding
    others: set[str]
    loops: list[tuple[int, int]] = field(default_factory=list)


class Statements(Language):
    """Lowers whole functions. `titles` has the user's name for each list and each secret."""

    def __init__(self, sources: Sources, place: Place, watch: Watch) -> None:
        super().__init__(Scope(place.file, {}), place, watch)
        self.titles: dict[str, str] = {}
        self._sources = sources
        self._calls: list[_Call] = []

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
        if len(self._calls) == MAX_DEPTH:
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
        call = _Call(self.label(), Binding(variable, volatile=True), others)
        self._calls.append(call)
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
        self._calls.pop()
        return result

    def _released(self, item: Item, others: set[str]) -> Item:
        """The lists of a function that has returned have no name any more."""
        if isinstance(item, Listed) and item.field not in others:
            self.titles.pop(item.field, None)
            return Listed(item.field, fresh=True)
        return [self._released(part, others) for part in item] if type(item) is list else item

    def block(self, statements: Sequence[ast.stmt]) -> None:
        """Lower statements, as far as they can be reached."""
        for statement in statements:
            if not self.dead:
                with self.at(statement):
                    self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        call = self._calls[-1]
        match node:
            case ast.Assign([ast.Name(name)], ast.Lambda() as definition) | (ast.FunctionDef(name) as definition):
                self._define(name, definition)
            case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
                self.bind(target, self.item(value))
            case ast.Assign(targets, value):
                item = self.keep(self.item(value), value)
                for target in targets:
                    self.bind(target, self.python("f(a)", f=_unshared, a=item) if isinstance(item, ast.expr) else item)
            case ast.AugAssign():
                self._update(node)
            case ast.Expr(ast.Call(ast.Attribute(ast.Name(name))) as value) if self._is_changed(name):
                variable = self.scope.need(name).variable
                self.emit(Op.DO, self.value(value), writes=(variable,))
            case ast.Expr(value):
                self._discard(self.item(value))
            case ast.If(test, body, otherwise):
                self._if(test, body, otherwise)
            case ast.For() | ast.While():
                self._loop(node)
            case ast.Break() | ast.Continue():
                self.jump(call.loops[-1][isinstance(node, ast.Break)])
            case ast.Return(value):
                item = self.item(value) if value else ast.Constant(None)
                if len(self._calls) == 1:
                    self._discard(item)
                elif isinstance(item, Listed) and item.field not in call.others:
                    self._assign(call.result, self.collected(self.entries(item, load("result")), load("result")))
                else:
                    self._assign(call.result, item)
                self.jump(call.done)
            case ast.Assert(test, message):
                holds, condition = self.label(), self.value(test)
                self.jump(holds, unless=self.python("not a", a=condition))
                self._raise(
                    self.python("f(*a)", f=AssertionError, a=self.scalar([self.value(message)] if message else []))
                )
                self.put(holds)
            case ast.Raise(ast.expr() as exception, None):
                self._raise(self.value(exception))
            case ast.Pass() | ast.AnnAssign():
                pass
            case _:
                self._refuse(node)

    def _refuse(self, node: Any) -> None:
        what, hint = _OUTSIDE.get(type(node), ("this statement", "Move it to a function that works on plain values."))
        with self.at(node):
            raise Refusal(f"{what} is not supported in a protocol", hint)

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
            raise Refusal(
                "a function within a protocol can have no decorator, and only constant defaults", "Move it out."
            )
        self._keep_kind(self.scope.names[name], is_list=False)
        self._name(self.scope.names[name], Local(definition, self.scope, defaults), held=False)

    def _if(self, test: ast.expr, body: list[ast.stmt], other: list[ast.stmt]) -> None:
        otherwise, done = self.label(), self.label()
        if (known := self.branch(test, otherwise)) is not None:
            return self.block(body if known else other)
        self.block(body)
        self.scope.forget(stored(*body))
        self.jump(done)
        self.put(otherwise)
        self.block(other)
        self.scope.forget(stored(*other))
        return self.put(done)

    def _loop(self, node: ast.For | ast.While) -> None:
        scope, loops = self.scope, self._calls[-1].loops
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

    def _update(self, node: ast.AugAssign) -> None:
        target = node.target
        if isinstance(target, ast.Subscript) and self.is_list(target.value) and not isinstance(target.slice, ast.Slice):
            listed, at = self.item(target.value), self.value(target.slice)
            assert isinstance(listed, Listed)
            at = self.kept(at, target.slice) if Needs.EFFECT in self.needs(node.value) else at
            old = self.result(Op.LOAD, target, at, listed.field)
            self.emit(Op.STORE, at, ast.BinOp(old, node.op, self.value(node.value)), field=listed.field)
            return
        owner = target.value if isinstance(target, ast.Subscript) else target
        binding = self._changeable(owner)
        if any(isinstance(part, ast.NamedExpr) for part in ast.walk(node)):
            raise Refusal("`:=` cannot stand in an augmented assignment", "Give it a line of its own.")
        first, changed = len(self.code), copy(self.rebuilt(target) if target is not owner else load(binding.variable))
        changed.ctx = ast.Store()  # type: ignore[attr-defined]
        statement = ast.AugAssign(changed, node.op, self.value(node.value))  # type: ignore[arg-type]
        if any(binding.variable in instruction.writes for instruction in self.code[first:]):
            raise Refusal("the right side changes what is being updated", "Give it a line of its own.")
        self.emit(Op.DO, statement, writes=(binding.variable,))

    def _is_changed(self, name: str) -> bool:
        binding = self.scope.need(name)
        return binding.variable in self.private and not binding.field

    def _changeable(self, owner: ast.expr) -> Binding:
        if not isinstance(owner, ast.Name) or not self._is_changed(owner.id):
            hint = (
                "Assign to one entry at a time, of a list that the protocol has made and named. Lists cannot be nested."
            )
            raise Refusal("this cannot be changed in place", hint)
        binding = self.scope.need(owner.id)
        binding.scalar = True
        return binding

    def bind(self, target: ast.expr, item: Item) -> None:
        self._bind(target, item, False)

    def borrow(self, target: ast.expr, item: Item) -> None:
        self._bind(target, item, True)

    def _bind(self, target: ast.expr, item: Item, borrowing: bool) -> None:
        match target:
            case ast.Name(name):
                binding = self.scope.find(name)
                assert binding is not None
                if (
                    borrowing
                    and isinstance(item, Listed)
                    and not binding.scalar
                    and binding.borrowed >= bool(binding.field)
                ):
                    binding.field, binding.borrowed = item.field, True
                    self._name(binding, True, held=False)
                else:
                    self._assign(binding, item)
            case ast.Tuple(targets) | ast.List(targets):
                for inner, part in zip(targets, self._unpacked(target, targets, item)):
                    self._bind(inner.value if isinstance(inner, ast.Starred) else inner, part, borrowing)
            case ast.Subscript(owner, position) if self.is_list(owner) and not isinstance(position, ast.Slice):
                value = self.kept(self.entry(item), target) if self.needs(position) else self.entry(item)
                listed = self.item(owner)
                assert isinstance(listed, Listed)
                self.emit(Op.STORE, self.value(position), value, field=listed.field)
            case _:
                binding = self._changeable(target.value if isinstance(target, ast.Subscript) else target)
                value = self.kept(self.entry(item), target)
                self.emit(Op.DO, ast.Assign([self.rebuilt(target)], value), writes=(binding.variable,))

    def _unpacked(self, target: ast.expr, targets: list[ast.expr], item: Item) -> list[Item]:
        parts: Any = opened(item)
        if type(parts) is not list and type(known := self.static(self.scalar(item))) is tuple:
            parts = [self.constant(part) for part in known]
        if type(parts) is list and len(parts) == len(targets) and ast.Starred not in map(type, targets):
            return [self.keep(part, inner) for part, inner in zip(parts, targets)]
        names = [self.temporary(inner) for inner in targets]
        slots = [ast.Name(name.id, ast.Store()) for name in names]
        pattern = [ast.Starred(s, ast.Store()) if isinstance(t, ast.Starred) else s for s, t in zip(slots, targets)]
        statement = ast.Assign([ast.Tuple(list(pattern), ast.Store())], self.scalar(item))
        self.emit(Op.DO, statement, writes=tuple(name.id for name in names))
        return list(names)

    def _keep_kind(self, binding: Binding, is_list: bool) -> None:
        if binding.scalar if is_list else binding.field:
            raise Refusal("one name cannot be both a list of length n and something else", "Use two names.")

    def _assign(self, binding: Binding, item: Item) -> None:
        self._keep_kind(binding, isinstance(item, Listed))
        if isinstance(item, Listed):
            return self._assign_list(binding, item)
        value = self.scalar(item)
        known = UNKNOWN if binding.volatile else self.static(value)
        held = known is UNKNOWN or type(known) is At or is_value(known)
        if held:
            binding.scalar = True
            self.assign(load(binding.variable), value)
        if isinstance(value, ast.Name) and any(secret.storage == value.id for secret in self.declared.secrets):
            self.titles.setdefault(value.id, binding.variable)
        return self._name(binding, known, held)

    def _assign_list(self, binding: Binding, item: Listed) -> None:
        if item.field == binding.field:
            return None
        if not item.fresh or item.field in self.titles:
            raise Refusal("this would give one list a second name", "Copy it with `list(...)`, or use the first name.")
        if binding.borrowed:
            binding.field, self.titles[item.field] = item.field, item.field
            return self._name(binding, True, held=False)
        if binding.field in self.walked:
            raise Refusal("this list is in use under another name, so its own cannot be bound again", "Use a new name.")
        self.titles[item.field] = binding.variable if binding.field is None else item.field
        if binding.field is None:
            binding.field = item.field
        else:
            span: Any = self.entries(item, load(binding.variable))
            field = binding.field
            self.repeat(
                type(span)(span.counters, lambda at: [at[0], span.entry(at)]),
                lambda pair: self.emit(Op.STORE, *pair, field=field),  # type: ignore[misc]
            )
        self.assign(load(binding.variable), ast.Constant(True))
        return self._name(binding, True, held=True)

    def _name(self, binding: Binding, constant: Any, held: bool) -> None:
        if self.loops and binding.scalar and not held:  # an earlier line may read the variable in a later round
            raise Refusal("in a loop, one name cannot be both a value and a function or table", "Use two names.")
        binding.constant, binding.held, binding.lost = constant, binding.held and held, False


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


def _unshared(value: Any) -> Any:
    if type(value) in (list, dict, set):
        raise Refusal("this would give one list a second name", "Assign to each name on a line of its own.")
    return value
