"""Assignments: whatever binds a name, or changes a list in place.

The program has no references, so it can imitate Python only where there is no aliasing. A list of length n therefore
has one name. The exceptions are parameters and the variables of loops, which *borrow* a list: at compile time they
stand for the same field as its owner. A short list is a value in a variable, and can be changed only by way of a local
name.
"""

from __future__ import annotations

import ast
import operator
from collections.abc import Sequence
from copy import copy
from typing import Any

from smtbisim.trusted.compiler.frontend.iterables import span_of_list
from smtbisim.trusted.compiler.frontend.loops import repeat
from smtbisim.trusted.compiler.frontend.needs import Needs, needs
from smtbisim.trusted.compiler.frontend.operands import lower_operation
from smtbisim.trusted.compiler.frontend.spans import Span, with_positions
from smtbisim.trusted.compiler.frontend.state.context import Context
from smtbisim.trusted.compiler.frontend.state.emitter import Emitter
from smtbisim.trusted.compiler.frontend.state.items import (
    Item,
    TapeList,
    as_entry,
    as_pair,
    as_value,
    fields_in,
    has_star,
    load,
    split_tuple,
)
from smtbisim.trusted.compiler.frontend.state.scope import Binding, LocalFunction
from smtbisim.trusted.compiler.frontend.state.static import UNKNOWN
from smtbisim.trusted.compiler.ir.positions import At
from smtbisim.trusted.compiler.ir.program import Op
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.ir.values import MUTABLE, is_value

_IN_PLACE = {
    ast.Add: operator.iadd, ast.Sub: operator.isub, ast.Mult: operator.imul, ast.MatMult: operator.imatmul,
    ast.Div: operator.itruediv, ast.FloorDiv: operator.ifloordiv, ast.Mod: operator.imod, ast.Pow: operator.ipow,
    ast.LShift: operator.ilshift, ast.RShift: operator.irshift, ast.BitOr: operator.ior, ast.BitXor: operator.ixor,
    ast.BitAnd: operator.iand,
}  # fmt: skip
_TWO_KINDS = "one name cannot be both a list of length n and something else"
_SECOND_NAME = "this would give one list a second name"


def bind(ctx: Context, target: ast.expr, item: Item, may_borrow: bool = False) -> None:
    """Assign an item to a target: a name, a tuple of targets, or an entry of a list."""
    out = ctx.out
    match target:
        case ast.Name(name):
            binding = ctx.scope.find(name)
            assert binding is not None
            if may_borrow and isinstance(item, TapeList) and _has_no_storage(binding):
                binding.field = item.field
                binding.borrowed = True
                _record(ctx, binding, True, materialized=False)
            else:
                assign(ctx, binding, item)
        case ast.Tuple(targets) | ast.List(targets):
            parts = _unpack(out, targets, item)
            already_in_use = len(ctx.fields_in_use)
            for number, inner in enumerate(targets):
                # The lists that later targets will get must not be overwritten by this one.
                ctx.fields_in_use[already_in_use:] = fields_in(parts[number + 1 :])
                bind(ctx, inner.value if isinstance(inner, ast.Starred) else inner, parts[number], may_borrow)
        case ast.Subscript(owner, index) if ctx.scope.is_list(owner) and not isinstance(index, ast.Slice):
            value = as_entry(item)
            if needs(ctx, index):
                value = out.save(value, target)
            field = _field_of(ctx, owner)
            out.emit(Op.STORE, ctx.lower_value(index), value, field=field)
        case _:
            binding = _mutable_binding(ctx, target.value if isinstance(target, ast.Subscript) else target)
            value = out.save(as_entry(item), target)
            out.emit(Op.DO, ast.Assign([lower_operation(ctx, target)], value), writes=(binding.variable,))


def bind_each(ctx: Context, targets: Sequence[ast.expr], item: Item) -> None:
    """Lower `a = b = item`, for an item that has been saved."""
    for target in targets:
        if isinstance(item, ast.expr):
            bind(ctx, target, ctx.out.template("f(value)", f=_unshared, value=item))
        else:
            bind(ctx, target, item)


def bind_function(ctx: Context, binding: Binding, function: LocalFunction) -> None:
    """Let a name stand for a function that the protocol defines. This emits nothing."""
    if binding.variable in ctx.walrus_variables:
        raise Unsupported("one name cannot be both a function and the target of `:=`", "Use two names.")
    if binding.field:
        raise Unsupported(_TWO_KINDS, "Use two names.")
    _record(ctx, binding, function, materialized=False)


def assign(ctx: Context, binding: Binding, item: Item) -> None:
    """Assign an item to one name."""
    if isinstance(item, TapeList):
        _assign_list(ctx, binding, item)
    else:
        _assign_value(ctx, binding, item)


def lower_augmented_assignment(ctx: Context, node: ast.AugAssign) -> None:
    """Lower a statement such as `x += y` or `xs[i] ^= y`."""
    out = ctx.out
    target = node.target
    if (
        isinstance(target, ast.Subscript)
        and ctx.scope.is_list(target.value)
        and not isinstance(target.slice, ast.Slice)
    ):
        _update_entry(ctx, target, node)
        return
    binding = _mutable_binding(ctx, target.value if isinstance(target, ast.Subscript) else target)
    if any(isinstance(part, ast.NamedExpr) for part in ast.walk(node)):
        raise Unsupported("`:=` cannot stand in an augmented assignment", "Give it a line of its own.")
    first = len(out.code)
    lowered: Any = copy(lower_operation(ctx, target)) if isinstance(target, ast.Subscript) else load(binding.variable)
    lowered.ctx = ast.Store()
    statement = ast.AugAssign(lowered, node.op, ctx.lower_value(node.value))
    if any(binding.variable in instruction.writes for instruction in out.code[first:]):
        raise Unsupported("the right side changes what is being updated", "Give it a line of its own.")
    out.emit(Op.DO, statement, writes=(binding.variable,))


def is_mutable_variable(ctx: Context, name: str) -> bool:
    """Tell whether a name stands for a variable whose object the protocol may change in place."""
    binding = ctx.scope.lookup(name)
    return binding.variable in ctx.mutated_variables and not binding.field


def _mutable_binding(ctx: Context, owner: ast.expr) -> Binding:
    if not isinstance(owner, ast.Name) or not is_mutable_variable(ctx, owner.id):
        hint = "Assign to one entry at a time, of a list that the protocol has made and named. Lists cannot be nested."
        raise Unsupported("this cannot be changed in place", hint)
    binding = ctx.scope.lookup(owner.id)
    binding.scalar = True
    return binding


def _field_of(ctx: Context, name: ast.expr) -> str:
    """Read the name of a list of length n, and return its field."""
    item = ctx.lower(name)
    assert isinstance(item, TapeList)
    return item.field


def _update_entry(ctx: Context, target: ast.Subscript, node: ast.AugAssign) -> None:
    """Lower an augmented assignment to an entry of a list of length n, as a load and a store."""
    out = ctx.out
    field = _field_of(ctx, target.value)
    index = ctx.lower_value(target.slice)
    if Needs.EFFECT in needs(ctx, node.value):
        index = out.save(index, target.slice)
    old = out.result_of(Op.LOAD, target, index, field)
    new = out.template("f(old, operand)", f=_IN_PLACE[type(node.op)], old=old, operand=ctx.lower_value(node.value))
    out.emit(Op.STORE, index, new, field=field)


def _has_no_storage(binding: Binding) -> bool:
    """Tell whether a name has so far had neither a value nor a list of its own."""
    return not binding.scalar and (binding.borrowed or not binding.field)


def _unpack(out: Emitter, targets: Sequence[ast.expr], item: Item) -> list[Item]:
    """Evaluate an item, and return one part for each target."""
    parts = split_tuple(item)
    if not isinstance(parts, list):
        known = out.static_value(as_value(item))
        if type(known) is tuple:
            parts = [out.constant(part) for part in known]
    if isinstance(parts, list) and len(parts) == len(targets) and not has_star(targets):
        return [out.save_item(part, target) for part, target in zip(parts, targets)]

    # Let Python unpack it into temporaries. That also raises the right error if the length is wrong.
    temporaries = [out.temporary(target) for target in targets]
    pattern: list[ast.expr] = []
    for temporary, target in zip(temporaries, targets):
        name = ast.Name(temporary.id, ast.Store())
        pattern.append(ast.Starred(name, ast.Store()) if isinstance(target, ast.Starred) else name)
    statement = ast.Assign([ast.Tuple(pattern, ast.Store())], as_value(item))
    out.emit(Op.DO, statement, writes=tuple(temporary.id for temporary in temporaries))
    return list(temporaries)


def _assign_value(ctx: Context, binding: Binding, item: Item) -> None:
    out = ctx.out
    if binding.field:
        raise Unsupported(_TWO_KINDS, "Use two names.")
    value = as_value(item)
    known = UNKNOWN if binding.volatile else out.static_value(value)
    fits_a_variable = known is UNKNOWN or type(known) is At or is_value(known)
    if fits_a_variable:
        binding.scalar = True
        # Constant propagation may hand this very list to other names. The variable gets it from the pool of constants,
        # and so is known to share it.
        out.assign(load(binding.variable), out.constant(known) if type(known) in MUTABLE else value)
    if isinstance(value, ast.Name) and any(secret.storage == value.id for secret in ctx.declared.secrets):
        ctx.titles.setdefault(value.id, binding.variable)
    _record(ctx, binding, known, materialized=fits_a_variable)


def _assign_list(ctx: Context, binding: Binding, item: TapeList) -> None:
    """Assign a list of length n. A name takes over the field of its first list, and later ones are copied into that."""
    if binding.scalar:
        raise Unsupported(_TWO_KINDS, "Use two names.")
    if item.field == binding.field:
        return
    if not item.fresh or item.field in ctx.titles:
        raise Unsupported(_SECOND_NAME, "Copy it with `list(...)`, or use the first name.")
    if binding.borrowed:  # the old field belongs to another name, and must not be overwritten
        binding.field = item.field
        ctx.titles[item.field] = item.field
        _record(ctx, binding, True, materialized=False)
        return
    if binding.field in ctx.fields_in_use:
        raise Unsupported("this list is in use under another name, so its own cannot be bound again", "Use a new name.")
    if binding.field is None:
        binding.field = item.field
        ctx.titles[item.field] = binding.variable
    else:
        ctx.titles[item.field] = item.field
        _copy_entries(ctx, span_of_list(ctx.out, item, load(binding.variable)), binding.field)
    ctx.out.assign(load(binding.variable), ast.Constant(True))
    _record(ctx, binding, True, materialized=True)


def _copy_entries(ctx: Context, entries: Span, field: str) -> None:
    repeat(ctx, with_positions(entries), lambda pair: ctx.out.emit(Op.STORE, *as_pair(pair), field=field))


def _record(ctx: Context, binding: Binding, constant: Any, materialized: bool) -> None:
    """Note in the symbol table what a name stands for after an assignment."""
    if ctx.loops and binding.scalar and not materialized:  # an earlier line may read the variable in a later iteration
        raise Unsupported("in a loop, one name cannot be both a value and a function or table", "Use two names.")
    binding.constant = constant
    binding.lost = False
    if not materialized:
        binding.materialized = False


def _unshared(value: Any) -> Any:
    """Run in the compiled program, on a value that is about to get several names."""
    if type(value) in MUTABLE:
        raise Unsupported(_SECOND_NAME, "Assign to each name on a line of its own.")
    return value
