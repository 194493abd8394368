"""`lower`: a whole protocol function, with the code that ends a run and the code that reports what is allowed."""

from __future__ import annotations

import ast
import types
from collections.abc import Mapping
from dataclasses import replace

from smtbisim.trusted.compiler.frontend.calls import Calls, HasEffect
from smtbisim.trusted.compiler.frontend.emitter import load
from smtbisim.trusted.compiler.frontend.ordering import check_reads
from smtbisim.trusted.compiler.frontend.scope import Listed
from smtbisim.trusted.compiler.ir.dataflow import placed_variables
from smtbisim.trusted.compiler.ir.positions import beyond
from smtbisim.trusted.compiler.ir.program import Op, Program
from smtbisim.trusted.compiler.ir.properties import GuessResult, Input, Property, Secrecy
from smtbisim.trusted.compiler.ir.unsupported import reporting_unsupported
from smtbisim.trusted.compiler.python.purity import PurityChecker
from smtbisim.trusted.support.errors import Place


def lower(function: types.FunctionType, arguments: Mapping[str, object], purity: PurityChecker) -> Program:
    """Return the program of a protocol with these arguments."""
    place = Place(function.__code__.co_filename, function.__code__.co_firstlineno)
    with reporting_unsupported(place):
        out = _body(function, arguments, place, purity)
        question = _finish(out)
        readout = len(out.code)
        _report(out)
    check_reads(out.resolved())
    declared = out.declared
    titles = {storage: f"{title}[]" for storage, title in out.titles.items() if storage in out.fields}
    wanted = [out.titles.get(secret.storage, "`").rstrip("'") for secret in declared.secrets]
    names = dict(zip((secret.storage for secret in declared.secrets), _distinct(wanted)))

    def titled(given: Input) -> Input:
        return given._replace(name=names[given.storage], storage=titles.get(given.storage, given.storage))

    secrets = list(map(titled, declared.secrets))
    properties: list[Property] = list(declared.uniformities)
    if secrets or not properties:
        properties.insert(0, Secrecy(0, secrets, declared.allowed))
    return Program(
        [
            replace(i, field=titles.get(i.field or "", i.field), lists=tuple(titles.get(f, f) for f in i.lists))
            for i in out.resolved()
        ],
        readout,
        out.variables,
        [titles.get(field, field) for field in out.fields],
        out.constants,
        1 if declared.least is None else declared.least,
        declared.least is not None,
        secrets,
        declared.allowed,
        declared.assumed,
        [tally._replace(of=titled(tally.of)) for tally in declared.counts],
        properties,
        question,
        place,
    )


def _distinct(wanted: list[str]) -> list[str]:
    """Name the secrets. One that has no variable, or shares its name, gets a number."""
    names: list[str] = []
    for number, name in enumerate(wanted, 1):
        if name.startswith("`") or wanted.count(name) > 1:
            name = f"secret{number}" if name.startswith("`") else f"{name}_{number}"
            while name in wanted or name in names:
                name += "_"
        names.append(name)
    return names


def _body(function: types.FunctionType, arguments: Mapping[str, object], place: Place, purity: PurityChecker) -> Calls:
    """Lower the function, and start again whenever a call turns out to have an effect."""
    effectful: set[ast.AST] = set()
    while True:
        out = Calls(place, purity, effectful)
        try:
            out.call(function, [], {name: out.constant(value, name) for name, value in arguments.items()})
        except HasEffect as found:
            effectful.add(found.call)
        else:
            return out


def _finish(out: Calls) -> Input | None:
    question, claims = None, len(out.declared.uniformities)
    if claims:
        question = Input("claim", out.question.id, tuple(range(not out.declared.secrets, claims + 1)), False, out.place)
        out.jump(out.finish, unless=out.python("a == -1", a=out.question))
        out.emit(Op.REVEAL, out.constant(GuessResult(True), "right"))
    out.put(out.finish)
    out.emit(Op.END)
    return question


def _report(out: Calls) -> None:
    """Equal values must give equal words. So a position becomes a list of Booleans, and all is written to the tape."""
    out.dead = False
    positions = [secret.storage for secret in out.declared.secrets if secret.values is None]
    placed, slots = placed_variables(out.code, out.constants, positions), list(out.declared.slots)
    for name in [slot for slot in slots if slot in placed]:
        variable, place = load(name), out.place
        out.place = next(instruction.place for instruction in out.code if name in instruction.writes)
        marks = out.collected(out.everywhere(lambda at, v=variable: out.python("a == b", a=at[0], b=v)), variable)  # type: ignore[misc]
        assert isinstance(marks, Listed)
        slots.append(marks.field)
        out.assign(variable, out.python("f(a, n)", f=beyond, a=variable, n=out.n))
        out.place = place
    for end in ("the right end", "the left end"):
        out.emit(Op.SEEK, ast.Constant(end))
    out.emit(Op.REPORT, out.scalar([load(slot) for slot in slots if slot in out.variables]))
    out.code[-1] = replace(out.code[-1], lists=tuple(slot for slot in slots if slot in out.fields))
