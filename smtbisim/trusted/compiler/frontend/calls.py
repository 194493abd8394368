"""Calls of *helpers*, which are the functions that the user wrote.

A pure helper of plain values stays a call in pure Python. Any other is inlined: its body is lowered in place, in a new
scope. The protocol itself is lowered in the same way, as the outermost call.
"""

from __future__ import annotations

import ast
import inspect
import types
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from smtbisim.trusted.compiler.frontend.assignments import bind
from smtbisim.trusted.compiler.frontend.needs import Needs, needs
from smtbisim.trusted.compiler.frontend.operands import lower_in_order, lower_pure
from smtbisim.trusted.compiler.frontend.state.context import Context, InlinedCall
from smtbisim.trusted.compiler.frontend.state.items import Item, TapeList, fields_in, has_star, load, split_tuple
from smtbisim.trusted.compiler.frontend.state.scope import Binding, LocalFunction, Scope
from smtbisim.trusted.compiler.frontend.statements import lower_block, reject
from smtbisim.trusted.compiler.ir.positions import At
from smtbisim.trusted.compiler.ir.program import EFFECTS, Op, stored
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.python.constructs import is_singleton
from smtbisim.trusted.compiler.python.source import Definition, global_names, surroundings

MAX_DEPTH = 12

Helper = LocalFunction | types.FunctionType


class HiddenEffect(BaseException):
    """A call turned out to have an effect that `needs` had not seen in its text.

    The code before it was lowered in the belief that it had none, and may be out of order. So `lower` starts again,
    with this call among `Context.effectful_calls`.
    """

    def __init__(self, call: ast.Call) -> None:
        self.call = call


def lower_helper_call(ctx: Context, call: ast.Call, function: Helper) -> Item | None:
    """Lower a call of a helper. Return `None` for a pure helper with `*` or `**`, which is an ordinary operation."""
    if has_star(call.args) or any(keyword.arg is None for keyword in call.keywords):
        if type(function) is LocalFunction or needs(ctx, call.func):
            cause = "a function that has an effect cannot be called with `*` or `**`"
            raise Unsupported(cause, "Write the arguments out.")
        return None
    items = lower_in_order(ctx, [*call.args, *(keyword.value for keyword in call.keywords)], ctx.lower)
    positional = items[: len(call.args)]
    named = {str(keyword.arg): item for keyword, item in zip(call.keywords, items[len(call.args) :])}
    if needs(ctx, call.func) or not all(_is_plain_value(ctx, item) for item in items):
        return _inline_checking_effects(ctx, call, function, positional, named)
    return ast.Call(lower_pure(ctx, call.func), positional, [ast.keyword(name, item) for name, item in named.items()])


def _is_plain_value(ctx: Context, item: Item) -> bool:
    """Tell whether an argument is one value, and not a constant such as n that a helper might loop up to."""
    return isinstance(item, ast.expr) and type(ctx.out.static_value(item)) is not At


def _inline_checking_effects(
    ctx: Context, call: ast.Call, function: Helper, positional: Sequence[Item], named: Mapping[str, Item]
) -> Item:
    """Inline a call. Raise `HiddenEffect` if it was taken to have no effect, but has one."""
    out = ctx.out
    before = out.checkpoint()
    while_loops = ctx.while_loops
    result = inline(ctx, function, positional, named)
    ops = [instruction.op for instruction in out.code[before.first :]]
    is_observable = any(op in EFFECTS and op is not Op.SAMPLE for op in ops)
    may_not_end = ctx.while_loops > while_loops
    has_effect = is_observable or may_not_end or out.changed_since(before)
    if has_effect and Needs.EFFECT not in needs(ctx, call):
        raise HiddenEffect(call)
    return result


def inline(ctx: Context, function: Helper, positional: Sequence[Item], named: Mapping[str, Item]) -> Item:
    """Lower the body of a function in place, for these arguments. Return its result."""
    if len(ctx.calls) == MAX_DEPTH:
        raise Unsupported(f"calls are nested more than {MAX_DEPTH} deep", "Write a recursion as a loop.")
    definition, scope, defaults = _open_function(ctx, function)
    signature = _signature(definition.args, defaults)
    try:
        arguments = signature.bind(*positional, **named).arguments
    except TypeError as error:
        raise Unsupported(f"this call is wrong: {error}", "Check it against the definition.") from None
    if isinstance(definition, ast.FunctionDef):
        body = definition.body
    else:
        body = [ast.copy_location(ast.Return(definition.body), definition.body)]

    # A fresh list has no name in the caller, so it belongs to the function from now on.
    handed_over = {item.field for item in arguments.values() if isinstance(item, TapeList) and item.fresh}
    outer_fields = set(ctx.out.fields) - handed_over
    already_in_use = len(ctx.fields_in_use)
    with ctx.in_scope(scope):
        _check_inlinable(ctx, definition, body)
        _declare_locals(ctx, definition, [*signature.parameters, *stored(*body)])
        _pass_arguments(ctx, signature, arguments, rebound=set(stored(*body)))
        result = _lower_body(ctx, getattr(definition, "name", "lambda"), body, outer_fields)
    del ctx.fields_in_use[already_in_use:]
    return _release_lists(ctx, result, outer_fields)


def _open_function(ctx: Context, function: Helper) -> tuple[Definition, Scope, Mapping[str, Any]]:
    """Return the syntax tree of a function, an empty scope for a call of it, and its defaults."""
    if isinstance(function, LocalFunction):
        return function.definition, Scope(function.scope.file, function.scope), function.defaults
    code = function.__code__
    ctx.purity.note(function)
    ctx.globals_read.update(global_names(code))
    definition = ctx.purity.sources.definition(function)
    scope = Scope(code.co_filename, surroundings(function))
    positional = code.co_varnames[: code.co_argcount]
    defaults = dict(zip(reversed(positional), reversed(function.__defaults__ or ())))
    return definition, scope, defaults | (function.__kwdefaults__ or {})


def _signature(arguments: ast.arguments, defaults: Mapping[str, Any]) -> inspect.Signature:
    groups: list[tuple[Sequence[ast.arg | None], Any]] = [
        (arguments.posonlyargs, inspect.Parameter.POSITIONAL_ONLY),
        (arguments.args, inspect.Parameter.POSITIONAL_OR_KEYWORD),
        ([arguments.vararg], inspect.Parameter.VAR_POSITIONAL),
        (arguments.kwonlyargs, inspect.Parameter.KEYWORD_ONLY),
        ([arguments.kwarg], inspect.Parameter.VAR_KEYWORD),
    ]
    parameters = []
    for group, kind in groups:
        for argument in filter(None, group):
            default = defaults.get(argument.arg, inspect.Parameter.empty)
            parameters.append(inspect.Parameter(argument.arg, kind, default=default))
    return inspect.Signature(parameters)


def _check_inlinable(ctx: Context, definition: Definition, body: Sequence[ast.stmt]) -> None:
    """Reject what would change its meaning if it were inlined, even where no run reaches it."""
    type_parameters = {parameter.name for parameter in getattr(definition, "type_params", ())}
    is_local = isinstance(ctx.scope.outer, Scope)
    for statement in body:
        for node in ast.walk(statement):
            if isinstance(node, ast.Name) and node.id in type_parameters and is_local:
                raise Unsupported(f"the type parameter `{node.id}` cannot be used here", "Move the function out.")
            if isinstance(node, ast.Yield | ast.YieldFrom | ast.Global | ast.Nonlocal):
                reject(ctx, node)
            elif isinstance(node, ast.Attribute):
                with ctx.at(node):
                    _check_not_private(node.attr)
            elif isinstance(node, ast.Compare) and len(node.ops) > 1:
                with ctx.at(node):
                    _check_chain(node)


def _check_not_private(attribute: str) -> None:
    if attribute.startswith("__") and not attribute.endswith("__"):  # within a class, Python mangles such a name
        raise Unsupported(f"a function that is inlined cannot use the private name `{attribute}`", "Rename it.")


def _check_chain(node: ast.Compare) -> None:
    """The operands of a chain may be saved in variables, which keep values but not the identity of objects."""
    for relation, left, right in zip(node.ops, [node.left, *node.comparators], node.comparators):
        if isinstance(relation, ast.Is | ast.IsNot) and not (is_singleton(left) or is_singleton(right)):
            raise Unsupported("in a chain of comparisons, `is` can test only for None, True or False", "Use `and`.")


def _declare_locals(ctx: Context, definition: Definition, bound_names: Sequence[str]) -> None:
    """Give each local name a variable. `bound_names` has a name once for each place that binds it."""
    walrus_targets = {node.target.id for node in ast.walk(definition) if isinstance(node, ast.NamedExpr)}
    mutated = set(_changed_in_place(definition))
    for name, times in Counter(bound_names).items():
        variable = ctx.out.new_variable(name)
        ctx.scope.names[name] = Binding(
            variable,
            volatile=name in walrus_targets or name in mutated,
            assigned_once=times == 1 and name not in mutated,
        )
        if name in mutated:
            ctx.mutated_variables.add(variable)
        if name in walrus_targets:
            ctx.walrus_variables.add(variable)
    # In a loop, the variables would still have their values from the last call.
    ctx.out.emit(Op.CLEAR, writes=tuple(binding.variable for binding in ctx.scope.names.values()))


def _changed_in_place(definition: Definition) -> Iterator[str]:
    """Yield each name `x` that occurs as `x[i] = ...`, as `x += ...`, or in a statement `x.method(...)`."""
    for node in ast.walk(definition):
        match node:
            case (
                ast.Subscript(ast.Name(name), _, ast.Store())
                | ast.AugAssign(ast.Name(name))
                | ast.Expr(ast.Call(ast.Attribute(ast.Name(name))))
            ):
                yield name


def _pass_arguments(
    ctx: Context, signature: inspect.Signature, arguments: Mapping[str, Any], rebound: set[str]
) -> None:
    """Bind the parameters. `rebound` are the names that the body assigns to."""
    for name, parameter in signature.parameters.items():
        item: Item
        if parameter.kind is parameter.VAR_KEYWORD:
            raise Unsupported("a function that is inlined cannot take `**`", "Name its parameters.")
        if parameter.kind is parameter.VAR_POSITIONAL:
            item = list(arguments.get(name, ()))
        elif name in arguments:
            item = arguments[name]
        else:
            item = ctx.out.constant(parameter.default, name)
        ctx.fields_in_use.extend(fields_in(item))
        if isinstance(item, ast.Name) and item.id in ctx.mutated_variables and name not in rebound:
            # Pass by reference: the parameter shares the caller's variable, so the body can change a short list.
            ctx.out.emit(Op.DO, item)  # which fails if the variable is not bound
            ctx.scope.names[name] = Binding(item.id, volatile=True)
        else:
            bind(ctx, ast.Name(name, ast.Store()), item, may_borrow=True)


def _lower_body(ctx: Context, function_name: str, body: Sequence[ast.stmt], outer_fields: set[str]) -> Item:
    out = ctx.out
    result_variable = out.new_variable(f"`{function_name}()`")
    call = InlinedCall(out.new_label(), Binding(result_variable, volatile=True), outer_fields)
    if isinstance(body[-1], ast.Return):
        statements, last = body[:-1], body[-1]
    else:
        statements, last = body, ast.copy_location(ast.Return(None), body[-1])

    ctx.calls.append(call)
    lower_block(ctx, statements)
    result: Item
    if out.unreachable or out.pending_jumps[call.on_return]:  # the ways out must meet in one variable or field
        lower_block(ctx, [last])
        out.place_label(call.on_return)
        result = TapeList(call.result.field, fresh=True) if call.result.field else load(result_variable)
    else:  # the only way out is the last statement, so its item is the result, whatever kind it is
        result = split_tuple(ctx.lower(last.value)) if last.value else ast.Constant(None)
        if not isinstance(result, ast.Name):
            result = out.save_item(result, last.value or load("None"))
    ctx.calls.pop()
    return result


def _release_lists(ctx: Context, result: Item, outer_fields: set[str]) -> Item:
    """Mark the function's own lists in its result as fresh, since their names have ended with the call."""
    if isinstance(result, list):
        return [_release_lists(ctx, part, outer_fields) for part in result]
    if isinstance(result, TapeList) and result.field not in outer_fields:
        ctx.titles.pop(result.field, None)
        return TapeList(result.field, fresh=True)
    return result
