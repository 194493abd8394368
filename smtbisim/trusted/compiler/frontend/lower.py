"""`lower`, the entry to the front end. It lowers a protocol's body, adds the readout, and assembles the `Program`."""

from __future__ import annotations

import ast
import types
from collections.abc import Mapping
from dataclasses import replace

from smtbisim.trusted.compiler.frontend.calls import HiddenEffect, inline
from smtbisim.trusted.compiler.frontend.expressions import lower_expression
from smtbisim.trusted.compiler.frontend.lists.construction import collect
from smtbisim.trusted.compiler.frontend.ordering import check_reads
from smtbisim.trusted.compiler.frontend.primitives.uniform import reveal_if_guessed_right
from smtbisim.trusted.compiler.frontend.spans import over_positions
from smtbisim.trusted.compiler.frontend.state.context import Context
from smtbisim.trusted.compiler.frontend.state.items import TapeList, as_value, load
from smtbisim.trusted.compiler.ir.dataflow import position_variables
from smtbisim.trusted.compiler.ir.positions import beyond
from smtbisim.trusted.compiler.ir.program import Op, Program
from smtbisim.trusted.compiler.ir.properties import Input, Property, Secrecy
from smtbisim.trusted.compiler.ir.unsupported import reporting_unsupported
from smtbisim.trusted.compiler.python.purity import PurityChecker
from smtbisim.trusted.support.errors import Place


def lower(function: types.FunctionType, arguments: Mapping[str, object], purity: PurityChecker) -> Program:
    """Return the program of a protocol with these arguments. Raise `InputError` for an unsupported construct."""
    place = Place(function.__code__.co_filename, function.__code__.co_firstlineno)
    with reporting_unsupported(place):
        ctx = _lower_body(function, arguments, place, purity)
        selector = reveal_if_guessed_right(ctx)
        ctx.out.place_label(ctx.end_label)
        ctx.out.emit(Op.END)
        readout = len(ctx.out.code)
        _emit_readout(ctx)
    check_reads(ctx.out.resolved_code())
    return _assemble(ctx, readout, selector, place)


def _lower_body(
    function: types.FunctionType, arguments: Mapping[str, object], place: Place, purity: PurityChecker
) -> Context:
    """Lower the function. Start again whenever a call turns out to have an effect, which each can do only once."""
    effectful_calls: set[ast.AST] = set()
    while True:
        ctx = Context(place, purity, effectful_calls, lower_expression)
        try:
            inline(ctx, function, [], {name: ctx.out.constant(value, name) for name, value in arguments.items()})
        except HiddenEffect as found:
            effectful_calls.add(found.call)
        else:
            return ctx


def _emit_readout(ctx: Context) -> None:
    """Emit the code that reports what is allowed, in a form in which equal values give equal words."""
    out = ctx.out
    out.unreachable = False  # the prologue jumps here
    secret_positions = [secret.storage for secret in ctx.declared.secrets if secret.values is None]
    may_hold_a_position = position_variables(out.code, out.constants, secret_positions)
    storage = list(ctx.declared.allowed_storage)
    for name in ctx.declared.allowed_storage:
        if name in may_hold_a_position:
            storage.append(_encode_position(ctx, load(name)))
    # The head goes to both ends, so that every entry that it still holds is written back to the tape.
    out.emit(Op.SEEK, ast.Constant("the right end"))
    out.emit(Op.SEEK, ast.Constant("the left end"))
    out.emit(Op.REPORT, as_value([load(name) for name in storage if name in out.variables]))
    out.code[-1] = replace(out.code[-1], lists=tuple(name for name in storage if name in out.fields))


def _encode_position(ctx: Context, variable: ast.Name) -> str:
    """Write an allowed position as a list of Booleans, and return the field of that.

    One position has several representations, such as 2 and n - 1 for n = 3, but only one such list. The variable keeps
    what the list cannot say, which is any value outside 0, ..., n - 1.
    """
    out = ctx.out
    outer = out.place
    out.place = next(instruction.place for instruction in out.code if variable.id in instruction.writes)
    marks = collect(ctx, over_positions(out, lambda at: out.template("a == b", a=at, b=variable)), variable)
    assert isinstance(marks, TapeList)
    out.assign(variable, out.template("beyond(value, n)", beyond=beyond, value=variable, n=out.n))
    out.place = outer
    return marks.field


def _assemble(ctx: Context, readout: int, selector: Input | None, place: Place) -> Program:
    """Build the program. Its fields and secrets get the names that the user has assigned them to."""
    out, declared = ctx.out, ctx.declared
    field_titles = {field: f"{title}[]" for field, title in ctx.titles.items() if field in out.fields}
    secret_names = _name_secrets(ctx)

    def titled(storage: str) -> str:
        return field_titles.get(storage, storage)

    def named(secret: Input) -> Input:
        return secret._replace(name=secret_names[secret.storage], storage=titled(secret.storage))

    code = []
    for instruction in out.resolved_code():
        field = None if instruction.field is None else titled(instruction.field)
        code.append(replace(instruction, field=field, lists=tuple(map(titled, instruction.lists))))
    secrets = list(map(named, declared.secrets))
    properties: list[Property] = list(declared.uniformities)
    if secrets or not properties:
        properties.insert(0, Secrecy(0, secrets, declared.allowed))
    return Program(
        code=code,
        readout=readout,
        variables=out.variables,
        fields=list(map(titled, out.fields)),
        constants=out.constants,
        least=1 if declared.least is None else declared.least,
        sized=declared.least is not None,
        secrets=secrets,
        allowed=declared.allowed,
        assumed=declared.assumed,
        counts=[constraint._replace(of=named(constraint.of)) for constraint in declared.counts],
        properties=properties,
        selector=selector,
        place=place,
    )


def _name_secrets(ctx: Context) -> dict[str, str]:
    """Return a distinct name for each secret, by its storage. One that has no name, or shares it, gets a number."""
    secrets = ctx.declared.secrets
    wanted = [ctx.titles.get(secret.storage, secret.storage).rstrip("'") for secret in secrets]
    names: dict[str, str] = {}
    for number, (secret, name) in enumerate(zip(secrets, wanted), 1):
        is_anonymous = name.startswith("`")  # as the names are that the emitter makes from the text of an expression
        if is_anonymous or wanted.count(name) > 1:
            name = f"secret{number}" if is_anonymous else f"{name}_{number}"
            while name in wanted or name in names.values():
                name += "_"
        names[secret.storage] = name
    return names
