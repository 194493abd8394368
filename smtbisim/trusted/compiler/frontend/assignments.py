"""Assignments. A list of length n has one name, and only what the protocol has made can be changed in place."""

from __future__ import annotations

import ast
import operator
from copy import copy
from typing import Any

from smtbisim.trusted.compiler.frontend.emitter import load
from smtbisim.trusted.compiler.frontend.expressions import Needs
from smtbisim.trusted.compiler.frontend.language import Language
from smtbisim.trusted.compiler.frontend.loops import lists_in
from smtbisim.trusted.compiler.frontend.scope import UNKNOWN, Binding, Item, Listed, opened
from smtbisim.trusted.compiler.ir.positions import At
from smtbisim.trusted.compiler.ir.program import Op
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.ir.values import MUTABLE, is_value
from smtbisim.trusted.support.caching import cached_property

_IN_PLACE = {
    ast.Add: operator.iadd, ast.Sub: operator.isub, ast.Mult: operator.imul, ast.MatMult: operator.imatmul,
    ast.Div: operator.itruediv, ast.FloorDiv: operator.ifloordiv, ast.Mod: operator.imod, ast.Pow: operator.ipow,
    ast.LShift: operator.ilshift, ast.RShift: operator.irshift, ast.BitOr: operator.ior, ast.BitXor: operator.ixor,
    ast.BitAnd: operator.iand,
}  # fmt: skip


class Assignments(Language):
    """Lowers what binds a name or changes a list."""

    @cached_property
    def titles(self) -> dict[str, str]:
        """The user's name for each list and each secret."""
        return {}

    def _update(self, node: ast.AugAssign) -> None:
        target = node.target
        if isinstance(target, ast.Subscript) and self.is_list(target.value) and not isinstance(target.slice, ast.Slice):
            listed, at = self.item(target.value), self.value(target.slice)
            assert isinstance(listed, Listed)
            at = self.kept(at, target.slice) if Needs.EFFECT in self.needs(node.value) else at
            old = self.result(Op.LOAD, target, at, listed.field)
            new = self.python("f(a, b)", f=_IN_PLACE[type(node.op)], a=old, b=self.value(node.value))
            self.emit(Op.STORE, at, new, field=listed.field)
            return
        owner = target.value if isinstance(target, ast.Subscript) else target
        binding = self._changeable(owner)
        if any(isinstance(part, ast.NamedExpr) for part in ast.walk(node)):
            raise Unsupported("`:=` cannot stand in an augmented assignment", "Give it a line of its own.")
        first, changed = len(self.code), copy(self.rebuilt(target) if target is not owner else load(binding.variable))
        changed.ctx = ast.Store()  # type: ignore[attr-defined]
        statement = ast.AugAssign(changed, node.op, self.value(node.value))  # type: ignore[arg-type]
        if any(binding.variable in instruction.writes for instruction in self.code[first:]):
            raise Unsupported("the right side changes what is being updated", "Give it a line of its own.")
        self.emit(Op.DO, statement, writes=(binding.variable,))

    def _is_changed(self, name: str) -> bool:
        binding = self.scope.need(name)
        return binding.variable in self.private and not binding.field

    def _changeable(self, owner: ast.expr) -> Binding:
        if not isinstance(owner, ast.Name) or not self._is_changed(owner.id):
            hint = (
                "Assign to one entry at a time, of a list that the protocol has made and named. Lists cannot be nested."
            )
            raise Unsupported("this cannot be changed in place", hint)
        binding = self.scope.need(owner.id)
        binding.scalar = True
        return binding

    def bind(self, target: ast.expr, item: Item) -> None:
        self._bind(target, item, False)

    def _bind_each(self, targets: list[ast.expr], item: Item) -> None:
        for target in targets:
            self.bind(target, self.python("f(a)", f=_unshared, a=item) if isinstance(item, ast.expr) else item)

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
                parts, walked = self._unpacked(target, targets, item), len(self.walked)
                for number, inner in enumerate(targets):
                    self.walked[walked:] = lists_in(parts[number + 1 :])  # these are yet to be bound as they are now
                    self._bind(inner.value if isinstance(inner, ast.Starred) else inner, parts[number], borrowing)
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
            raise Unsupported("one name cannot be both a list of length n and something else", "Use two names.")

    def _assign(self, binding: Binding, item: Item) -> None:
        self._keep_kind(binding, isinstance(item, Listed))
        if isinstance(item, Listed):
            return self._assign_list(binding, item)
        value = self.scalar(item)
        known = UNKNOWN if binding.volatile else self.static(value)
        held = known is UNKNOWN or type(known) is At or is_value(known)
        if held:
            binding.scalar = True
            # Other names may get a constant list without reading the variable, which must then know it to be shared.
            self.assign(load(binding.variable), self.constant(known) if type(known) in MUTABLE else value)
        if isinstance(value, ast.Name) and any(secret.storage == value.id for secret in self.declared.secrets):
            self.titles.setdefault(value.id, binding.variable)
        return self._name(binding, known, held)

    def _assign_list(self, binding: Binding, item: Listed) -> None:
        if item.field == binding.field:
            return None
        if not item.fresh or item.field in self.titles:
            raise Unsupported(
                "this would give one list a second name", "Copy it with `list(...)`, or use the first name."
            )
        if binding.borrowed:
            binding.field, self.titles[item.field] = item.field, item.field
            return self._name(binding, True, held=False)
        if binding.field in self.walked:
            raise Unsupported(
                "this list is in use under another name, so its own cannot be bound again", "Use a new name."
            )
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
            raise Unsupported("in a loop, one name cannot be both a value and a function or table", "Use two names.")
        binding.constant, binding.held, binding.lost = constant, binding.held and held, False


def _unshared(value: Any) -> Any:
    if type(value) in MUTABLE:
        raise Unsupported("this would give one list a second name", "Assign to each name on a line of its own.")
    return value
