"""The table of the primitives. To add one, write a function that lowers it, and give it a row here."""

from __future__ import annotations

import ast
import inspect
import types
from collections.abc import Callable
from dataclasses import dataclass

from smtbisim.trusted.compiler.frontend.primitives import actions, claims, inputs, uniform
from smtbisim.trusted.compiler.frontend.state.context import Context
from smtbisim.trusted.compiler.frontend.state.items import Item, has_star
from smtbisim.trusted.compiler.ir.unsupported import Unsupported
from smtbisim.trusted.compiler.python.objects import LANGUAGE


@dataclass
class Primitive:
    """How to lower the calls of one function of `smtbisim.protocol`."""

    lower: Callable[..., Item | None]
    """Takes the context, the call, and the trees of its arguments in the order of the function's parameters."""
    is_declaration: bool = False
    """Whether it describes the inputs. All such calls must come before the first call of any other primitive."""
    takes_star: bool = False


PRIMITIVES = {
    "size": Primitive(inputs.lower_size, is_declaration=True),
    "secret": Primitive(inputs.lower_secret, is_declaration=True),
    "assume": Primitive(claims.lower_assume, is_declaration=True),
    "allow": Primitive(claims.lower_allow, is_declaration=True, takes_star=True),
    "sample": Primitive(actions.lower_sample),
    "choose": Primitive(actions.lower_choose),
    "reveal": Primitive(actions.lower_reveal, takes_star=True),
    "uniform": Primitive(uniform.lower_uniform),
}


def is_primitive(thing: object) -> bool:
    """Tell whether a constant is one of the functions of `smtbisim.protocol`."""
    return inspect.isfunction(thing) and thing in LANGUAGE


def lower_primitive_call(ctx: Context, call: ast.Call, function: types.FunctionType) -> Item:
    """Check a call of a primitive against its signature and its place in the protocol, and lower it."""
    name = LANGUAGE[function]
    primitive = PRIMITIVES[name]
    if has_star(call.args) and not primitive.takes_star:
        raise Unsupported(f"`{name}` cannot take `*`", "Write its arguments out.")
    arguments = _bind_arguments(call, name, inspect.signature(function))
    ctx.declared.primitive_calls += 1
    if primitive.is_declaration:
        _check_still_open(ctx, name)
        result = primitive.lower(ctx, call, *arguments)
        _check_still_open(ctx, name)  # its own arguments are evaluated before it too
    else:
        result = primitive.lower(ctx, call, *arguments)
        ctx.declared.closed = True
    return ast.Constant(None) if result is None else result


def _bind_arguments(call: ast.Call, name: str, signature: inspect.Signature) -> tuple[ast.expr, ...]:
    try:
        return signature.bind(*call.args, **{str(keyword.arg): keyword.value for keyword in call.keywords}).args
    except TypeError as error:
        parameters = [str(each.replace(annotation=each.empty)) for each in signature.parameters.values()]
        raise Unsupported(f"`{name}` is called wrongly: {error}", f"It is {name}({', '.join(parameters)}).") from None


def _check_still_open(ctx: Context, name: str) -> None:
    if ctx.declared.closed:
        hint = "Move it up. For something that is decided later, use `sample` or `choose`."
        raise Unsupported(f"`{name}` must come before the first `sample`, `reveal`, `choose` or `uniform`", hint)
