"""`uniform(x, values)`, which is reduced to a question of secrecy.

The program gets a hidden input, the *guess*, which ranges over the values. A run stops at the call unless `x` equals
the guess, and a run that goes on says at its end that the guess was right. So `x` is uniform, and independent of all
that is observed, exactly if that is equally likely under every guess.

A protocol may have several properties. Another input, the *selector*, has the number of the one that a run is about,
and every other `uniform` is skipped. For a call in a loop, a third input says which iteration is meant.
"""

from __future__ import annotations

import ast
from typing import Any

from smtbisim.trusted.compiler.frontend.loops import Body, repeat, require_unconditional
from smtbisim.trusted.compiler.frontend.primitives.inputs import constant_domain
from smtbisim.trusted.compiler.frontend.spans import over_positions
from smtbisim.trusted.compiler.frontend.state.context import Context
from smtbisim.trusted.compiler.frontend.state.items import Item, TapeList, as_pair, as_value, load
from smtbisim.trusted.compiler.ir.program import Op
from smtbisim.trusted.compiler.ir.properties import GuessResult, Input, Uniformity
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.ir.values import plain

_GUESSED_RIGHT = -1
"""What the selector becomes once a guess has been right."""


def lower_uniform(ctx: Context, call: ast.Call, x: ast.expr, values: ast.expr) -> None:
    """Lower `uniform(x, values)`. `x` is one value, or a list of length n whose entries each range over the values."""
    out, declared = ctx.out, ctx.declared
    item = out.save_item(ctx.lower(x), x)
    domain = constant_domain(ctx, values, "uniform")
    declared.closed = True
    if len(domain) < 2 or out.static_value(out.template("f(domain)", f=_are_different, domain=domain)) is not True:
        raise Unsupported("`uniform` needs two values or more, all different", "For one value, use `assert`.")
    position = None
    if ctx.loops or ctx.unrolled_depth:
        position = require_unconditional(ctx)
    if position is not None and declared.least == 0:
        raise Unsupported("`uniform` can stand in a loop only if n is at least 1", "Write `size(least=1)`.")

    claim = _declare(ctx, x, domain, is_list=isinstance(item, TapeList), in_loop=position is not None)
    if declared.selector is None:
        declared.selector = out.temporary("`claim`")
    skip = out.new_label()
    out.jump_unless(out.template("selector == number", selector=declared.selector, number=claim.number), skip)
    if claim.round is not None:
        out.jump_unless(out.template("position == meant", position=position, meant=load(claim.round.storage)), skip)
    _test_guess(ctx, x, item, claim.guess)
    out.assign(declared.selector, ast.Constant(_GUESSED_RIGHT))
    out.place_label(skip)
    # The runs that have jumped to the end are about this property alone. So a later `uniform` still counts as
    # unconditional.
    del out.pending_jumps[ctx.end_label]


def _declare(ctx: Context, x: ast.expr, domain: tuple[Any, ...], is_list: bool, in_loop: bool) -> Uniformity:
    """Add the property, with its inputs. The next instructions must be its gates: the tests that skip the call."""
    out = ctx.out
    storage = out.new_field("`guess`") if is_list else out.new_variable("`guess`")
    guess = Input("guess", storage, domain, is_list, out.place)
    iteration = None
    gates = [len(out.code)]
    if in_loop:
        iteration = Input("round", out.new_variable("`at`"), None, False, out.place)
        gates.append(len(out.code) + 1)
    number = len(ctx.declared.uniformities) + 1
    claim = Uniformity(number, ast.unparse(x), out.place, guess, iteration, tuple(gates))
    ctx.declared.uniformities.append(claim)
    return claim


def _test_guess(ctx: Context, x: ast.expr, item: Item, guess: Input) -> None:
    """End the run unless the item equals the guess."""
    out = ctx.out

    def for_each_pair(body: Body) -> None:
        if isinstance(item, TapeList):
            fields = item.field, guess.storage
            pairs = over_positions(out, lambda at: [out.result_of(Op.LOAD, x, at, field) for field in fields])
            repeat(ctx, pairs, body)
        else:
            body([as_value(item), load(guess.storage)])

    def check_domain(pair: Item) -> None:
        # A value outside the domain equals no guess, so it would go unnoticed. To reveal the guess refutes the claim.
        value, guessed = as_pair(pair)
        with out.only_if(out.template("f(value) not in domain", f=_one_value, value=value, domain=guess.values)):
            outside = "result(False, plain(value), guessed)"
            out.emit(Op.REVEAL, out.template(outside, result=GuessResult, plain=plain, value=value, guessed=guessed))
            out.jump(ctx.end_label)

    def check_equal(pair: Item) -> None:
        value, guessed = as_pair(pair)
        out.jump_unless(out.template("value == guessed", value=value, guessed=guessed), ctx.end_label)

    for_each_pair(check_domain)
    for_each_pair(check_equal)


def reveal_if_guessed_right(ctx: Context) -> Input | None:
    """Emit what a run does when the protocol returns, and return the selector. Without a `uniform`, there is none."""
    out, declared = ctx.out, ctx.declared
    if declared.selector is None:
        return None
    first = 0 if declared.secrets else 1  # secrecy has the number 0
    numbers = tuple(range(first, len(declared.uniformities) + 1))
    out.jump_unless(out.template(f"selector == {_GUESSED_RIGHT}", selector=declared.selector), ctx.end_label)
    out.emit(Op.REVEAL, out.constant(GuessResult(True), "right"))
    return Input("claim", declared.selector.id, numbers, False, out.place)


def _are_different(values: tuple[Any, ...]) -> bool:
    """Compare by `==`, which a class of the user's may define without a hash to match."""
    return all(values.index(value) == at for at, value in enumerate(values))


def _one_value(x: Any) -> Any:
    """Run in the compiled program, on the argument of `uniform`."""
    if type(x) is list:
        hint = "Make it a tuple, and let the values be `itertools.product(values, repeat=k)`."
        raise Unsupported("the only lists that `uniform` takes are of length n", hint)
    return plain(x)
