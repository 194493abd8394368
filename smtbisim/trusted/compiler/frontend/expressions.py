"""Expressions. What touches a list of length n or has an effect becomes instructions; the rest stays Python."""

from __future__ import annotations

import ast
import types
from collections.abc import Callable, Container, Iterator, Sequence
from copy import copy
from enum import Flag, auto
from typing import Any

from smtbisim import protocol
from smtbisim.trusted.compiler.frontend.emitter import Emitter, load
from smtbisim.trusted.compiler.frontend.ordering import mark_read
from smtbisim.trusted.compiler.frontend.scope import UNKNOWN, Item, Listed, Local
from smtbisim.trusted.compiler.ir.positions import At
from smtbisim.trusted.compiler.ir.program import Op, free_names, substituted
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.python.library import is_users

_WHOLE_LIST = (
    "Index it, loop over it, or fold it with `any`, `all`, `sum`, `min` or `max`. To pick one of two, use `if`.",
    "To show all of it, write `reveal(*name)`; to copy it, `list(name)`.",
)


class Needs(Flag):
    """Why an expression cannot simply be run."""

    NOTHING = 0
    SIZE = auto()
    LIST = auto()
    SAMPLE = auto()
    EFFECT = auto()


class Expressions(Emitter):
    """Lowers in Python's order of evaluation. A later layer takes the calls, comprehensions and lists.

    `effectful` has the calls of helpers that have turned out to change something, or to have a loop that may not end.
    """

    effectful: Container[ast.AST] = ()

    def special(self, node: ast.expr) -> Item | None:
        """Lower an expression that makes or reads a whole list or calls something, if it is one."""
        raise NotImplementedError

    def bind(self, target: ast.expr, item: Item) -> None:
        """Assign to a target."""
        raise NotImplementedError

    def item(self, node: ast.expr) -> Item:
        """Lower any expression."""
        with self.at(node):
            if not (needs := self.needs(node)):
                return self.native(node)
            match node:
                case ast.Name(name):
                    if not (binding := self.scope.need(name)).field:
                        return self.native(node)
                    if binding.constant is UNKNOWN:
                        self.emit(Op.DO, load(binding.variable))  # which fails if the name is not bound
                    return Listed(binding.field)
                case ast.NamedExpr(target, value):
                    return self._walrus(target, value)
                case ast.BoolOp(operator, operands):
                    return self._short_circuit(node, isinstance(operator, ast.And), operands)
                case ast.IfExp(test, body, otherwise):
                    return self._conditional(node, test, body, otherwise)
                case ast.Tuple(parts) if not any(isinstance(part, ast.Starred) for part in parts):
                    items = self.in_order(parts, self.item)
                    return items if any(not isinstance(item, ast.expr) for item in items) else self.scalar(items)
                case ast.Lambda() | ast.SetComp() | ast.DictComp() | ast.GeneratorExp() if needs is Needs.SIZE:
                    return self.native(node)
                case ast.GeneratorExp():
                    hint = "Use a list comprehension, or give it to `any`, `all`, `sum`, `min`, `max` or `next`."
                    raise Unsupported("a generator that reads a list or has an effect cannot stand here", hint)
                case ast.Lambda() | ast.SetComp() | ast.DictComp():
                    hint = "Use a list comprehension or a loop, or read the entries into variables first."
                    raise Unsupported("a lambda, set or dict comprehension cannot read a list or have an effect", hint)
            found = self.special(node)
            return self.rebuilt(node) if found is None else found  # the item of `()` is an empty list

    def value(self, node: ast.expr) -> ast.expr:
        """Lower an expression that must not be a list of length n."""
        with self.at(node):
            return self.scalar(self.item(node))

    def scalar(self, item: Item) -> ast.expr:
        """Return an item as one value."""
        if isinstance(item, Listed):
            raise Unsupported("a list of length n cannot be used as one value", *_WHOLE_LIST)
        return ast.Tuple(list(map(self.scalar, item)), ast.Load()) if isinstance(item, list) else item

    def in_order(
        self, nodes: Sequence[ast.expr], lower: Callable[[ast.expr], Any], unpacked: Container[ast.expr] = ()
    ) -> list[Any]:
        """Lower the operands of an operation, so that each is evaluated before the instructions of the next.

        A name need not be copied unless `:=` binds it. If a later operand changes its list in place, Python's
        operation sees that change too. The exception is a list that is `unpacked` or formatted at once.
        """
        items, references = [], []
        for number, node in enumerate(nodes):
            item = lower(node)
            if isinstance(item, ast.Name) and item.id not in self.walrus:
                if node not in unpacked:
                    references.append(number)
            elif _is_eager(item) and any(map(self.needs, nodes[number + 1 :])):
                with self.at(node):
                    item = self.kept(item, node)
            items.append(item)
        for number in references:
            items[number] = mark_read(items[number], len(self.code))
        return items

    def rebuilt(self, node: ast.expr, lower: Callable[[ast.expr], ast.expr] | None = None) -> ast.expr:
        """Lower the operands of an operation that evaluates them all."""
        found = list(self._operands(node))
        operands, unpacked = [operand for operand, _ in found], [operand for operand, at_once in found if at_once]
        lowered = dict(zip(map(id, operands), self.in_order(operands, lower or self.value, unpacked)))

        def changed(part: Any) -> Any:
            if id(part) in lowered or not isinstance(part, ast.AST | list):
                return lowered.get(id(part), part)
            if isinstance(part, list):
                return list(map(changed, part))
            twin = copy(part)
            for name, inner in ast.iter_fields(part):
                setattr(twin, name, changed(inner))
            return twin

        result: ast.expr = changed(node)
        return result

    def native(self, node: ast.expr) -> ast.expr:
        """Return an expression as it stands, over the program's names, which its own names must not hide."""
        free: dict[ast.expr, str | None] = {}
        attributes: dict[ast.expr, list[str]] = {}
        for part in ast.walk(node):  # from the outside in
            if isinstance(part, ast.Attribute):
                attributes[part.value] = [part.attr, *attributes.get(part, ())]

        def read(name: ast.Name) -> ast.expr:
            with self.at(name):
                binding = self.scope.need(name.id)
                if binding.constant is UNKNOWN:
                    found: ast.expr = mark_read(load(binding.variable), len(self.code))
                    binding.scalar = True
                else:
                    found = self.constant(binding.constant, name.id, attributes.get(name, ()))
            new = getattr(found, "id", None)
            free[found] = None if new == name.id else new  # under its own name, it is hidden just where it was
            return found

        for part in list(ast.walk(tree := substituted(node, read))):
            if isinstance(part, ast.Name) and part not in free and part.id in free.values():
                part.id += "."
            elif isinstance(part, ast.Lambda):
                _rename_parameters(part, free.values())
        return tree

    def named(self, node: ast.expr) -> Any:
        """Return the constant that a name, or a name in a module, stands for."""
        match node:
            case ast.Name(name) if (binding := self.scope.find(name)) and not binding.field:
                return binding.constant
            case ast.Attribute(owner, name) if isinstance(module := self.named(owner), types.ModuleType):
                return getattr(module, name, UNKNOWN)
        return UNKNOWN

    def peek(self, node: ast.expr) -> Any:
        """Return the value of an expression if it is a constant, and emit nothing."""
        return UNKNOWN if self.needs(node) else self.static(self.native(node))

    def needs(self, node: ast.expr) -> Needs:
        """Say why an expression cannot simply be run. Any doubt counts as a reason."""
        bindings = list(filter(None, map(self.scope.find, free_names(node))))
        needs = Needs.LIST if any(binding.field for binding in bindings) else Needs.NOTHING
        parts = list(ast.walk(node))
        things = [binding.constant for binding in bindings] + [self.named(p) for p in parts if type(p) is ast.Attribute]
        for thing in things:
            if type(thing) is Local or (isinstance(thing, types.FunctionType) and self.purity.reach(thing).speaks):
                needs |= Needs.SAMPLE if thing is protocol.sample else Needs.EFFECT
        makers = any(type(part) is ast.List for part in parts) or any(map(is_helper, things))
        if makers and any(type(thing) is At for thing in things):
            needs |= Needs.SIZE
        for part in parts:
            if isinstance(part, ast.NamedExpr) or part in self.effectful:
                needs |= Needs.EFFECT
            elif isinstance(part, ast.Call) and is_helper(self.named(part.func)):
                arguments = [*part.args, *(keyword.value for keyword in part.keywords)]
                needs |= Needs.EFFECT if any(map(self._is_large, arguments)) else Needs.NOTHING
            elif isinstance(part, ast.Call) and self.named(part.func) is range:
                bounds = [binding.constant for binding in map(self.scope.find, free_names(part)) if binding]
                needs |= Needs.SIZE if any(b is UNKNOWN or type(b) is At for b in bounds) else Needs.NOTHING
        return needs

    def branch(self, test: ast.expr, otherwise: int) -> bool | None:
        """Go to a label unless a test holds. If the test is a constant, return its truth instead."""
        condition = self.value(test)
        known = self.static(ast.UnaryOp(ast.Not(), condition))
        if known is UNKNOWN:
            with self.at(test):
                self.jump(otherwise, unless=condition, branch=True)
        return None if known is UNKNOWN else not known

    def _is_large(self, argument: ast.expr) -> bool:
        """Tell whether an argument may be n or a list of length n. A function can then change a list, or never end."""
        bindings = filter(None, map(self.scope.find, free_names(argument)))
        whole = isinstance(argument, ast.Name | ast.Call | ast.ListComp)
        return whole and any(binding.field or type(binding.constant) is At for binding in bindings)

    def _operands(self, node: ast.AST, at_once: bool = False) -> Iterator[tuple[ast.expr, bool]]:
        """Yield operands in Python's order, each with whether it is unpacked or formatted before the next comes."""
        if isinstance(node, ast.Dict):
            for key, value in zip(node.keys, node.values):
                if key is not None:
                    yield key, False
                yield value, key is None
            return
        for part in ast.iter_child_nodes(node):
            is_callee = isinstance(node, ast.Call) and part is node.func
            is_method = is_callee and isinstance(part, ast.Attribute) and self.named(part) is UNKNOWN
            is_format = isinstance(node, ast.FormattedValue) and part is node.format_spec
            if isinstance(part, ast.Starred | ast.FormattedValue):
                yield from self._operands(part, at_once=True)
            elif isinstance(part, ast.keyword):
                yield from self._operands(part, at_once=part.arg is None)
            elif is_method or is_format or isinstance(part, ast.Slice):
                yield from self._operands(part)
            elif isinstance(part, ast.expr):
                yield part, at_once

    def _walrus(self, target: ast.Name, value: ast.expr) -> ast.expr:
        """Lower `:=`. Every run calls `size` exactly once, so `n := size()` makes a constant as `n = size()` does."""
        item, binding = self.value(value), self.scope.find(target.id)
        if binding and binding.once and isinstance(value, ast.Call) and self.named(value.func) is protocol.size:
            binding.volatile = False
        self.bind(target, item)
        return self.native(ast.copy_location(load(target.id), target))

    def _short_circuit(self, node: ast.expr, conjunction: bool, operands: Sequence[ast.expr]) -> ast.expr:
        result, done = self.temporary(node), self.label()
        for operand in operands:
            value = self.value(operand)
            goes_on = self.python("not not a" if conjunction else "not a", a=value)
            known = False if operand is operands[-1] else self.static(goes_on)
            if known is False and not self.pending[done]:
                return value
            if known is not True:
                self.assign(result, value)
                if known is False:
                    break
                self._skip_rest(done, result, conjunction, operands[operands.index(operand) :])
        self.put(done)
        return result

    def _skip_rest(self, done: int, result: ast.Name, conjunction: bool, operands: Sequence[ast.expr]) -> None:
        """Jump if the first of these operands, which is in `result`, decides. That is a branch if a later one acts."""
        acts = any(self.needs(later) & (Needs.SAMPLE | Needs.EFFECT) for later in operands[1:])
        with self.at(operands[0]):
            if conjunction:
                self.jump(done, unless=result, branch=acts)
                return
            rest = self.label()
            self.jump(rest, unless=result, branch=acts)
            self.jump(done)
            self.put(rest)

    def _conditional(self, node: ast.expr, test: ast.expr, body: ast.expr, other: ast.expr) -> Item:
        otherwise, done = self.label(), self.label()
        if (known := self.branch(test, otherwise)) is not None:
            return self.item(body if known else other)
        result = self.temporary(node)
        self.assign(result, self.value(body))
        self.jump(done)
        self.put(otherwise)
        self.assign(result, self.value(other))
        self.put(done)
        return result


def is_helper(thing: object) -> bool:
    """Tell whether a constant is a function that the user wrote."""
    return type(thing) is Local or (isinstance(thing, types.FunctionType) and is_users(thing))


def _rename_parameters(function: ast.Lambda, taken: Container[str | None]) -> None:
    """Let the body of a lambda know each parameter whose name is taken by that name and a dot.

    A caller may pass keywords, so the parameters stay. The body moves to a second lambda, which is the default of one
    more parameter, and so lies outside their scope.
    """
    names = [part.arg for part in ast.iter_child_nodes(function.args) if isinstance(part, ast.arg)]
    if not any(name in taken for name in names):
        return
    renamed = [ast.arg(f"{name}." if name in taken else name) for name in names]
    function.args.kwonlyargs = [*function.args.kwonlyargs, ast.arg(".body")]
    function.args.kw_defaults = [
        *function.args.kw_defaults,
        ast.Lambda(ast.arguments([], renamed, None, [], [], None, []), function.body),
    ]
    function.body = ast.Call(load(".body"), [load(name) for name in names], [])


def _is_eager(item: Item) -> bool:
    """Tell whether an item is pure Python that has done all its reading once it is evaluated."""
    return isinstance(item, ast.expr) and not isinstance(item, ast.Lambda | ast.GeneratorExp)
