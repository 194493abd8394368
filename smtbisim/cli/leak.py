"""`smtbisim leak`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from smtbisim.cli.common import AsJson, Memory, ModelFile, Params, Status, Timeout, parse_params, print_json, warn
from smtbisim.trusted.support.errors import counted

if TYPE_CHECKING:
    from smtbisim.analysis.leakage.leak import Leak
    from smtbisim.analysis.leakage.protocols import ProtocolLeak
    from smtbisim.trusted.model.model import Model


def leak(
    model: ModelFile,
    length: Annotated[
        int, typer.Option("--length", "--size", metavar="N", help="A protocol's n, or the length of a model's words.")
    ],
    param: Params = None,
    timeout: Timeout = None,
    memory: Memory = None,
    as_json: AsJson = False,
) -> Status:
    """Say how much an adversary learns from one finite instance."""
    from smtbisim.analysis.leakage.leak import measure_leak
    from smtbisim.analysis.leakage.protocols import measure_protocol_leak
    from smtbisim.analysis.lint.claims import model_warnings
    from smtbisim.analysis.lint.protocols import unobserved_options_warning
    from smtbisim.analysis.validation.observations import RegularObservations
    from smtbisim.analysis.validation.validator import validated
    from smtbisim.trusted.compiler.pipeline import protocol_of
    from smtbisim.trusted.loader import load_model
    from smtbisim.trusted.support.limits import limits

    with limits(timeout, memory=memory):
        loaded = load_model(model, **parse_params(param))
        warnings = model_warnings(loaded)
        protocol = protocol_of(loaded)
        protocol_leak = validation = None
        if protocol:
            protocol_leak = measure_protocol_leak(protocol, length, lambda: _proves(loaded))
            worst, prior = protocol_leak.leak, protocol_leak.prior
            validation, validation_warnings = validated(RegularObservations(protocol), length)
            warnings += validation_warnings + unobserved_options_warning(protocol)
        else:
            worst = measure_leak(loaded, length, _proves)
            prior = worst.prior
    warn(warnings)
    leaks = worst.posterior > prior
    if as_json:
        report = {"verdict": "leak" if leaks else "no leak", "length": length, **_json(worst)}
        if protocol_leak and validation:
            report |= _protocol_json(protocol_leak, length)
            report["validation"] = validation.to_json()
        print_json({**report, "warnings": warnings})
    elif not leaks:
        where = f"n = {length}" if protocol_leak else f"length {length}"
        print(f"no leak at {where}: every posterior equals its prior, in {counted(worst.groups, 'group')}")
    elif protocol_leak:
        print(*_protocol_lines(protocol_leak, length), sep="\n")
    else:
        print(*_model_lines(worst), sep="\n")
    return Status.NO if leaks else Status.YES


def _model_lines(worst: Leak) -> Iterator[str]:
    from smtbisim.trusted.automata.alphabet import shown

    yield f"leak: the adversary can raise a probability {_rise(worst)}"
    yield f"  suspect  {shown(worst.suspect)}  (one of {worst.group_size:,} that the claim relates)"
    yield "  trace    " + " ".join(
        f"{action}" if taken else f"({action} is refused)" for action, taken in worst.attempts
    )
    yield _exactness(worst)


def _protocol_lines(found: ProtocolLeak, n: int) -> Iterator[str]:
    from smtbisim.analysis.simulation.values import show

    worst, uniform = found.leak, found.uniform
    if uniform is None:
        yield f"leak at n = {n}: the observer can raise a probability {_rise(worst)}"
        yield f"  suspect  {_inputs(found)}  (one of {worst.group_size:,} that agree on all that is allowed)"
        yield f"  seen     {_observed(found)}"
        yield _exactness(worst)
        return
    at = "" if uniform.round is None else f", at position {uniform.round} of its loop,"
    yield f"leak at n = {n}: `{uniform.name}` on line {uniform.place.line}{at} is not uniform"
    if found.inputs:
        yield f"  inputs   {_inputs(found)}"
    yield f"  seen     {_observed(found)}"
    value = show(uniform.value).text
    if uniform.outside:
        yield f"With probability {worst.posterior}, that is seen and then it holds {value}, which is not in its values."
    else:
        yield f"Given that, it is {value} with probability {worst.posterior}, not {worst.prior}. {_exactness(worst)}"


def _observed(found: ProtocolLeak) -> str:
    from smtbisim.analysis.simulation.values import show

    values = ", ".join(show(value).text for value in found.observed)
    if found.ending is None:
        return values or "(nothing)"
    ending = "(the run ends)" if found.ending == "end" else "(nothing more, and the run does not end)"
    return f"{values} {ending}" if values else ending


def _rise(worst: Leak) -> str:
    if worst.reason is None:
        return f"from {worst.prior} to {worst.posterior}"
    return f"from {worst.prior} to at least {worst.posterior}"


def _exactness(worst: Leak) -> str:
    if worst.reason is None:
        return "No trace does better."
    return f"This is not exact: {worst.reason}, so another trace may do better."


def _inputs(found: ProtocolLeak) -> str:
    from smtbisim.analysis.simulation.values import assigned, show

    return ", ".join(assigned({name: show(value) for name, value in found.inputs.items()}))


def _proves(model: Model) -> bool:
    from smtbisim.engines.synthesize import synthesize

    return bool(synthesize(model))


def _json(worst: Leak) -> dict[str, object]:
    return {
        "groups": worst.groups,
        "group_size": worst.group_size,
        "suspect": worst.suspect,
        "prior": str(worst.prior),
        "posterior": str(worst.posterior),
        "attempts": [attempt._asdict() for attempt in worst.attempts],
        "trace": [action for action, taken in worst.attempts if taken],
        "refused": next((action for action, taken in reversed(worst.attempts) if not taken), None),
        "exact": worst.reason is None,
        "reason": worst.reason,
    }


def _protocol_json(found: ProtocolLeak, n: int) -> dict[str, object]:
    from smtbisim.analysis.simulation.values import show

    uniform = None
    if found.uniform:
        name, place, at, value, outside = found.uniform
        uniform = {"name": name, "line": place.line, "round": at, "value": show(value).data, "outside": outside}
    protocol = {
        "size": n,
        "inputs": {name: show(value).data for name, value in found.inputs.items()},
        "seen": show(found.observed).data,
        "ending": found.ending,
        "uniform": uniform,
    }
    return {"suspect": _inputs(found), "prior": str(found.prior), "protocol": protocol}
