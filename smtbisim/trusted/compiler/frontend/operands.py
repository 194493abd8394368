"""Tools for lowering the parts of a construct: pure Python, operands in Python's order, and conditions."""

from __future__ import annotations

import ast
from collections.abc import Callable, Container, Iterator, Sequence
from copy import copy
from typing import Any, NamedTuple

from smtbisim.trusted.compiler.frontend.needs import needs
from smtbisim.trusted.compiler.frontend.ordering import mark_read
from smtbisim.trusted.compiler.frontend.state.context import Context
from smtbisim.trusted.compiler.frontend.state.items import load, negated
from smtbisim.trusted.compiler.frontend.state.scope import Scope
from smtbisim.trusted.compiler.frontend.state.static import UNKNOWN
from smtbisim.trusted.compiler.ir.program import substituted


def lower_pure(ctx: Context, node: ast.expr) -> ast.expr:
    """Return an expression as it stands, but with the program's variables and constants in place of its free names.

    The substitution avoids capture. If a comprehension or a lambda binds a name that a substituted name now clashes
    with, the bound name gets a dot at its end, which no name of the user's can have.
    """
    attributes: dict[ast.expr, list[str]] = {}  # for `module.a.b`, this maps `module` to a and b
    for part in ast.walk(node):  # from the outside in
        if isinstance(part, ast.Attribute):
            attributes[part.value] = [part.attr, *attributes.get(part, ())]
    replacements: set[ast.expr] = set()
    new_names: set[str] = set()

    def resolve(name: ast.Name) -> ast.expr:
        with ctx.at(name):
            binding = ctx.scope.lookup(name.id)
            if binding.constant is UNKNOWN:
                found: ast.expr = mark_read(load(binding.variable), len(ctx.out.code))
                binding.scalar = True
            else:
                found = ctx.out.constant(binding.constant, name.id, attributes.get(name, ()))
        replacements.add(found)
        if isinstance(found, ast.Name) and found.id != name.id:  # a name that stays the same cannot be captured
            new_names.add(found.id)
        return found

    tree = substituted(node, resolve)
    for part in list(ast.walk(tree)):
        if isinstance(part, ast.Name) and part not in replacements and part.id in new_names:
            part.id += "."
        elif isinstance(part, ast.Lambda):
            _rename_parameters(part, new_names)
    return tree


def _rename_parameters(function: ast.Lambda, taken: Container[str]) -> None:
    """Let the body of a lambda know each parameter whose name is taken by that name and a dot.

    A caller may pass keywords, so the parameters themselves must keep their names. The body therefore moves to a second
    lambda. That is the default of an extra parameter, and so lies outside the scope of the others. In effect,
    `lambda x: body` becomes `lambda x, *, inner=(lambda x.: body): inner(x)`.
    """
    names = [part.arg for part in ast.iter_child_nodes(function.args) if isinstance(part, ast.arg)]
    if not any(name in taken for name in names):
        return
    renamed = [f"{name}." if name in taken else name for name in names]
    function.args.kwonlyargs = [*function.args.kwonlyargs, ast.arg(".body")]
    function.args.kw_defaults = [*function.args.kw_defaults, make_lambda(renamed, function.body)]
    function.body = ast.Call(load(".body"), [load(name) for name in names], [])


def make_lambda(parameters: Sequence[str], body: ast.expr) -> ast.Lambda:
    """Return the tree of a lambda with plain parameters."""
    return ast.Lambda(ast.arguments([], [ast.arg(name) for name in parameters], None, [], [], None, []), body)


def peek_constant(ctx: Context, node: ast.expr) -> Any:
    """Return the value of one of the user's expressions if it is a constant, or else `UNKNOWN`. Emit nothing."""
    if needs(ctx, node):
        return UNKNOWN
    return ctx.out.static_value(lower_pure(ctx, node))


def lower_in_order(
    ctx: Context, nodes: Sequence[ast.expr], lower: Callable[[ast.expr], Any], unpacked: Container[ast.expr] = ()
) -> list[Any]:
    """Lower the operands of one operation, so that each is evaluated before the instructions of the next.

    An operand is saved in a variable if a later one needs instructions. A plain name is not saved, unless a `:=` binds
    it. It is a reference: if a later operand changes its list in place, Python's operation sees that change too. So it
    counts as read after all the operands. The exception is a name that is `unpacked` or formatted where it stands.
    """
    items = []
    references = []
    for number, node in enumerate(nodes):
        item = lower(node)
        if isinstance(item, ast.Name) and item.id not in ctx.walrus_variables:
            if node not in unpacked:
                references.append(number)
        elif _is_eager(item) and any(needs(ctx, later) for later in nodes[number + 1 :]):
            with ctx.at(node):
                item = ctx.out.save(item, node)
        items.append(item)
    for number in references:
        items[number] = mark_read(items[number], len(ctx.out.code))
    return items


def _is_eager(item: object) -> bool:
    """Tell whether an item is pure Python that has done all its reading once it is evaluated."""
    return isinstance(item, ast.expr) and not isinstance(item, ast.Lambda | ast.GeneratorExp)


def lower_operation(ctx: Context, node: ast.expr, lower: Callable[[ast.expr], ast.expr] | None = None) -> ast.expr:
    """Lower an operation that evaluates all its operands: return a copy of it, over the lowered operands.

    The operands are lowered as values, unless there is another function to `lower` them.
    """
    operands = list(_operands(ctx.scope, node))
    nodes = [operand.node for operand in operands]
    unpacked = [operand.node for operand in operands if operand.unpacked]
    lowered = dict(zip(nodes, lower_in_order(ctx, nodes, lower or ctx.lower_value, unpacked)))

    def rebuild(part: Any) -> Any:
        if isinstance(part, list):
            return list(map(rebuild, part))
        if not isinstance(part, ast.AST):
            return part
        if part in lowered:
            return lowered[part]
        twin = copy(part)
        for name, inner in ast.iter_fields(part):
            setattr(twin, name, rebuild(inner))
        return twin

    result: ast.expr = rebuild(node)
    return result


class _Operand(NamedTuple):
    node: ast.expr
    unpacked: bool
    """Whether Python reads its contents before it evaluates the next operand, as for `*x`, `**x` and `f"{x}"`."""


def _operands(scope: Scope, node: ast.AST, unpacked: bool = False) -> Iterator[_Operand]:
    """Yield the operands of an operation, in Python's order of evaluation."""
    if isinstance(node, ast.Dict):
        for key, value in zip(node.keys, node.values):
            if key is not None:
                yield _Operand(key, unpacked=False)
            yield _Operand(value, unpacked=key is None)
        return
    for part in ast.iter_child_nodes(node):
        is_callee = isinstance(node, ast.Call) and part is node.func
        is_method = is_callee and isinstance(part, ast.Attribute) and scope.constant_of(part) is UNKNOWN
        is_format = isinstance(node, ast.FormattedValue) and part is node.format_spec
        if isinstance(part, ast.Starred | ast.FormattedValue):
            yield from _operands(scope, part, unpacked=True)
        elif isinstance(part, ast.keyword):
            yield from _operands(scope, part, unpacked=part.arg is None)
        elif is_method or is_format or isinstance(part, ast.Slice):  # a variable could not hold one of these
            yield from _operands(scope, part)
        elif isinstance(part, ast.expr):
            yield _Operand(part, unpacked)


def lower_condition(ctx: Context, test: ast.expr, otherwise: int) -> bool | None:
    """Go to the label `otherwise` unless a test holds. If the test is a constant, emit no jump and return its truth."""
    condition = ctx.lower_value(test)
    fails = ctx.out.static_value(negated(condition))
    if fails is not UNKNOWN:
        return not fails
    with ctx.at(test):
        ctx.out.jump_unless(condition, otherwise, branch=True)
    return None
