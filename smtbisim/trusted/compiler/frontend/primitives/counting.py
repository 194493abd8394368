"""`allow` of an exact sum, a count or the sorted form of a secret list.

No finite automaton can compute one of these, so it is not lowered to instructions. It becomes a `CountingConstraint`,
which gives each value of the secret a rank. Two lists then agree on a sum if their ranks have the same total, and on
their sorted form if they have each rank equally often.
"""

from __future__ import annotations

import ast
from fractions import Fraction
from itertools import pairwise
from typing import Any

from smtbisim.trusted.compiler.frontend.lists.sums import counted_list
from smtbisim.trusted.compiler.frontend.loops import require_unconditional
from smtbisim.trusted.compiler.frontend.needs import Needs, needs
from smtbisim.trusted.compiler.frontend.operands import lower_pure, make_lambda
from smtbisim.trusted.compiler.frontend.state.context import Context
from smtbisim.trusted.compiler.frontend.state.static import UNKNOWN
from smtbisim.trusted.compiler.ir.positions import behaves_as_int
from smtbisim.trusted.compiler.ir.program import CountingConstraint, Op
from smtbisim.trusted.compiler.ir.properties import Input
from smtbisim.trusted.compiler.ir.unsupported import Unsupported


def allow_by_counting(ctx: Context, call: ast.Call) -> bool:
    """Allow a call with one argument by a counting constraint. Return `False` if it is not that kind of call."""
    name = _summarized_list(ctx, call)
    if name is None:
        return False
    secret = _unchanged_secret(ctx, name)
    is_sorted = ctx.scope.callee(call) is sorted
    terms = _terms(ctx, call, name, secret)
    order = _sorted_terms(ctx, terms)
    if is_sorted:
        _check_strict_order(ctx, order, terms)
    else:
        _check_evenly_spaced(order, terms)
    constraint = CountingConstraint(secret, tuple(map(order.index, terms)), is_sorted, ctx.out.place)
    for other in ctx.declared.counts:
        if other.of == secret:
            _check_compatible(constraint, other)
    ctx.declared.counts.append(constraint)
    ctx.out.emit(Op.DO, ast.Constant(None))  # a claim needs an instruction, so that the prologue runs up to here
    return True


def _summarized_list(ctx: Context, call: ast.Call) -> str | None:
    """Return the name of the list of length n in `xs.count(v)`, `sum(xs)`, `sum(... for x in xs)` or `sorted(xs)`."""
    function = ctx.scope.callee(call)
    (argument,) = call.args
    owner = counted_list(ctx, call)
    if owner is None and (function is sum or function is sorted):
        owner = argument
        if function is sum and isinstance(argument, ast.GeneratorExp | ast.ListComp) and len(argument.generators) == 1:
            owner = argument.generators[0].iter
    if isinstance(owner, ast.Name) and ctx.scope.is_list(owner):
        return owner.id
    return None


def _unchanged_secret(ctx: Context, name: str) -> Input:
    """Return the secret that a name stands for. The constraint is on the input, so the list must still be as given."""
    field = ctx.scope.lookup(name).field
    secret = next((secret for secret in ctx.declared.secrets if secret.storage == field), None)
    is_changed = any(instruction.op is Op.STORE and instruction.field == field for instruction in ctx.out.code)
    if secret is None or require_unconditional(ctx) is not None or is_changed:
        hint = "Allow it of the list as `secret` gave it, or allow the sum modulo some number."
        raise Unsupported("an exact sum or a sorted list can be allowed only of a secret list that is unchanged", hint)
    return secret


def _terms(ctx: Context, call: ast.Call, name: str, secret: Input) -> Any:
    """Return what each value of the secret contributes, or `UNKNOWN` if that depends on more than the value.

    The call is turned into a function of the list, and run on a list of just that value. For `sum`, the function gives
    the terms without adding them.
    """
    body: ast.expr = call
    if ctx.scope.callee(call) is sum:
        body = ast.List([ast.Starred(call.args[0], ast.Load())], ast.Load())
    function = make_lambda([name], body)
    uses = [node for node in ast.walk(call) if isinstance(node, ast.Name) and node.id == name]
    if len(uses) != 1 or needs(ctx, function) & ~Needs.SIZE:
        return UNKNOWN
    out = ctx.out
    terms = out.template("each(f, values)", each=_one_by_one, f=lower_pure(ctx, function), values=secret.values)
    return out.static_value(terms)


def _sorted_terms(ctx: Context, terms: Any) -> Any:
    """Return the distinct terms in order, or `UNKNOWN`. This may run the user's code, so it too goes by the emitter."""
    if terms is UNKNOWN:
        return UNKNOWN
    return ctx.out.static_value(ctx.out.template("(*sorted({*terms}),)", sorted=sorted, terms=terms))


def _check_strict_order(ctx: Context, order: Any, terms: Any) -> None:
    if order is not UNKNOWN:
        test = ctx.out.template("f(order, terms)", f=_compare_by_rank, order=order, terms=terms)
        if ctx.out.static_value(test) is True:
            return
    raise Unsupported("the values of this list are not in a strict order", "Use numbers.")


def _check_evenly_spaced(order: Any, terms: Any) -> None:
    """Only then do two lists have the same sum exactly if their ranks do."""
    if order is not UNKNOWN and all(type(term) is Fraction or behaves_as_int(type(term)) for term in terms):
        distances = {larger - smaller for smaller, larger in pairwise(order)}
        if len(distances) <= 1:
            return
    cause = "an exact sum can be allowed only of evenly spaced numbers, each of which depends on one entry alone"
    raise Unsupported(cause, "Allow `sorted(...)` instead, or the sum modulo some number.")


def _check_compatible(new: CountingConstraint, old: CountingConstraint) -> None:
    """Of two constraints on one list, one must imply the other."""
    if not new.sorted and not old.sorted and new.ranks != old.ranks:
        raise Unsupported("only one exact sum can be allowed of a list", "Allow `sorted(...)`, which has them all.")
    if new.sorted != old.sorted:
        by_order, by_sum = (new, old) if new.sorted else (old, new)
        if len(set(zip(by_order.ranks, by_sum.ranks))) > len(set(by_order.ranks)):
            raise Unsupported(
                "this sum tells apart entries that `sorted` takes to be equal", "Allow only one of the two."
            )


def _one_by_one(function: Any, values: Any) -> tuple[Any, ...]:
    """Return the result for each value alone. If that is a list, take its entry, or 0 if a filter has left it empty."""
    terms = []
    for value in values:
        term = function([value])
        if type(term) is list:
            term = term[0] if term else 0
        terms.append(term)
    return tuple(terms)


def _compare_by_rank(order: tuple[Any, ...], values: tuple[Any, ...]) -> bool:
    """Tell whether the values compare just as their places in an order do."""
    ranked = [(order.index(value), value) for value in values]
    return all(bool(a < b) == (i < j) and bool(a == b) == (i == j) for i, a in ranked for j, b in ranked)
