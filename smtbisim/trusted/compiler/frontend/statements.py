"""Statements. `lower_block` is the entry, and `_lower_statement` has a case for each kind."""

from __future__ import annotations

import ast
import sys
from collections.abc import Sequence
from typing import NoReturn

from smtbisim.trusted.compiler.frontend import assignments
from smtbisim.trusted.compiler.frontend.comprehensions import for_each
from smtbisim.trusted.compiler.frontend.iterables import span_of_list
from smtbisim.trusted.compiler.frontend.lists.construction import collect
from smtbisim.trusted.compiler.frontend.loops import early_exit, looping
from smtbisim.trusted.compiler.frontend.operands import lower_condition, peek_constant
from smtbisim.trusted.compiler.frontend.state.context import Context, LoopLabels
from smtbisim.trusted.compiler.frontend.state.emitter import Emitter
from smtbisim.trusted.compiler.frontend.state.items import Item, TapeList, as_value, load, negated
from smtbisim.trusted.compiler.frontend.state.scope import LocalFunction
from smtbisim.trusted.compiler.frontend.state.static import UNKNOWN
from smtbisim.trusted.compiler.ir.program import Op, free_names, stored
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.python.source import Definition

_UNSUPPORTED: dict[type, tuple[str, str]] = {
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
_ANY_OTHER = "this statement", "Move it to a function that works on plain values."


def lower_block(ctx: Context, statements: Sequence[ast.stmt]) -> None:
    """Lower statements, as far as they can be reached."""
    for statement in statements:
        if not ctx.out.unreachable:
            with ctx.at(statement):
                _lower_statement(ctx, statement)


def reject(ctx: Context, node: ast.stmt | ast.expr) -> NoReturn:
    """Report a statement, or a `yield`, that a protocol cannot have."""
    what, hint = _UNSUPPORTED.get(type(node), _ANY_OTHER)
    with ctx.at(node):
        raise Unsupported(f"{what} is not supported in a protocol", hint)


def _lower_statement(ctx: Context, node: ast.stmt) -> None:
    out = ctx.out
    match node:
        case ast.Assign([ast.Name(name)], ast.Lambda() as definition) | (ast.FunctionDef(name) as definition):
            _define_function(ctx, name, definition)
        case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
            assignments.bind(ctx, target, ctx.lower(value))
        case ast.Assign(targets, value):
            assignments.bind_each(ctx, targets, out.save_item(ctx.lower(value), value))
        case ast.AugAssign():
            assignments.lower_augmented_assignment(ctx, node)
        case ast.Expr(ast.Call(ast.Attribute(ast.Name(name))) as value) if assignments.is_mutable_variable(ctx, name):
            variable = ctx.scope.lookup(name).variable  # a call such as `xs.append(x)` counts as a write of `xs`
            out.emit(Op.DO, ctx.lower_value(value), writes=(variable,))
        case ast.Expr(value):
            _evaluate_and_discard(out, ctx.lower(value))
        case ast.If():
            _lower_if(ctx, node)
        case ast.For() | ast.While():
            _lower_loop(ctx, node)
        case ast.Break():
            out.jump(ctx.calls[-1].loops[-1].on_break)
        case ast.Continue():
            out.jump(ctx.calls[-1].loops[-1].on_continue)
        case ast.Return():
            _lower_return(ctx, node)
        case ast.Assert():
            _lower_assert(ctx, node)
        case ast.Raise(ast.expr() as exception, None):
            _emit_raise(out, ctx.lower_value(exception))
        case ast.Pass() | ast.AnnAssign(ast.Name()):
            pass
        case _:
            reject(ctx, node)


def _evaluate_and_discard(out: Emitter, item: Item) -> None:
    """Evaluate an item whose value is not used, since it may still raise an exception."""
    if isinstance(item, list):
        for part in item:
            _evaluate_and_discard(out, part)
    elif isinstance(item, ast.expr) and not isinstance(item, ast.Constant):
        out.emit(Op.DO, item)


def _emit_raise(out: Emitter, exception: ast.expr) -> None:
    out.emit(Op.DO, ast.Raise(exception, None))
    out.unreachable = True


def _lower_assert(ctx: Context, node: ast.Assert) -> None:
    if sys.flags.optimize:  # Python drops the statement too
        return
    out = ctx.out
    with out.only_if(negated(ctx.lower_value(node.test))):
        arguments = as_value([ctx.lower_value(node.msg)] if node.msg else [])
        _emit_raise(out, out.template("error(*arguments)", error=AssertionError, arguments=arguments))


def _lower_return(ctx: Context, node: ast.Return) -> None:
    call = ctx.calls[-1]
    item = ctx.lower(node.value) if node.value else ast.Constant(None)
    if len(ctx.calls) == 1:  # nobody sees what the protocol itself returns
        _evaluate_and_discard(ctx.out, item)
    else:
        if isinstance(item, TapeList) and item.field not in call.outer_fields:
            # The list may have a local name, and cannot get a second one. So the result is a copy.
            name = load("result")
            item = collect(ctx, span_of_list(ctx.out, item, name), name)
        assignments.assign(ctx, call.result, item)
    ctx.out.jump(call.on_return)


def _define_function(ctx: Context, name: str, definition: Definition) -> None:
    arguments = definition.args
    positional = [argument.arg for argument in arguments.posonlyargs + arguments.args]
    default_nodes = dict(zip(reversed(positional), reversed(arguments.defaults)))
    for argument, default in zip(arguments.kwonlyargs, arguments.kw_defaults):
        if default is not None:
            default_nodes[argument.arg] = default
    defaults = {parameter: peek_constant(ctx, node) for parameter, node in default_nodes.items()}
    is_decorated = isinstance(definition, ast.FunctionDef) and bool(definition.decorator_list)
    if is_decorated or any(value is UNKNOWN for value in defaults.values()):
        cause = "a function within a protocol can have no decorator, and only constant defaults"
        raise Unsupported(cause, "Move it out.")
    _check_annotations(ctx, definition)
    assignments.bind_function(ctx, ctx.scope.names[name], LocalFunction(definition, ctx.scope, defaults))


def _check_annotations(ctx: Context, definition: Definition) -> None:
    """Python may evaluate the annotations of a `def`, and the program does not. So they must not act or fail."""
    annotations = [getattr(part, "annotation", None) for part in ast.iter_child_nodes(definition.args)]
    annotations.append(getattr(definition, "returns", None))
    for annotation in filter(None, annotations):
        if any(isinstance(part, ast.Call | ast.NamedExpr) for part in ast.walk(annotation)):
            raise Unsupported("an annotation within a protocol cannot call a function", "Leave it out.")
        if sys.version_info < (3, 14):  # later versions evaluate an annotation only on demand
            for name in free_names(annotation):
                if name in ctx.globals_read:
                    ctx.scope.lookup(name)  # which raises if the name is not defined


def _lower_if(ctx: Context, node: ast.If) -> None:
    """Lower an `if`. A chain of `elif` may have hundreds of links, so this follows it by a loop, not by recursion."""
    out = ctx.out
    done = out.new_label()
    uncertain: list[ast.stmt] | None = None  # all that comes after the first test that is not a constant
    while True:
        otherwise = out.new_label()
        with ctx.at(node):
            known = lower_condition(ctx, node.test, otherwise)
        if known is None:
            lower_block(ctx, node.body)
            ctx.scope.forget(stored(*node.body))
            out.jump(done)
            out.place_label(otherwise)
            if uncertain is None:
                uncertain = node.orelse
        rest = node.body if known else node.orelse
        if out.unreachable or len(rest) != 1 or not isinstance(rest[0], ast.If):
            break
        node = rest[0]
    lower_block(ctx, rest)
    if uncertain is not None:
        ctx.scope.forget(stored(*uncertain))
    out.place_label(done)


def _lower_loop(ctx: Context, node: ast.For | ast.While) -> None:
    """Lower a loop with its `else` clause."""
    scope = ctx.scope
    rebinds = list(stored(*node.body))
    with early_exit(ctx) as on_break:
        if isinstance(node, ast.For):
            rebinds += stored(node.target)
            _lower_for(ctx, node, rebinds, on_break)
        else:
            _lower_while(ctx, node, rebinds, on_break)
        for name in rebinds:
            if scope.names[name].borrowed:  # which list it stands for now may depend on where the loop was left
                scope.names[name].lost = True
        lower_block(ctx, node.orelse)
        if ctx.out.pending_jumps[on_break]:
            scope.forget([*rebinds, *stored(*node.orelse)])


def _lower_for(ctx: Context, node: ast.For, rebinds: Sequence[str], on_break: int) -> None:
    def iteration(entry: Item) -> None:
        assignments.bind(ctx, node.target, entry, may_borrow=True)
        _lower_loop_body(ctx, node.body, rebinds, on_break)

    for_each(ctx, node.iter, iteration, rebinds)


def _lower_while(ctx: Context, node: ast.While, rebinds: Sequence[str], on_break: int) -> None:
    ctx.while_loops += 1
    ctx.scope.forget(rebinds)
    with looping(ctx) as done:
        if lower_condition(ctx, node.test, done) is False:
            ctx.out.jump(done)
        _lower_loop_body(ctx, node.body, rebinds, on_break)
    ctx.scope.forget(rebinds)


def _lower_loop_body(ctx: Context, body: Sequence[ast.stmt], rebinds: Sequence[str], on_break: int) -> None:
    on_continue = ctx.out.new_label()
    loops = ctx.calls[-1].loops
    loops.append(LoopLabels(on_continue, on_break))
    lower_block(ctx, body)
    loops.pop()
    if ctx.out.pending_jumps[on_continue]:
        ctx.scope.forget(rebinds)
    ctx.out.place_label(on_continue)
