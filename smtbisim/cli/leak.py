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
    from smtbisim.analysis.lint.protocols import unseen_options
    from smtbisim.analysis.validation.observations import RegularObservations
    from smtbisim.analysis.validation.validator import validated
    from smtbisim.trusted.compiler.pipeline import protocol_of
    from smtbisim.trusted.loader import load_model
    from smtbisim.trusted.support.limits import limits

    with limits(timeout, memory=memory):
        loaded = load_model(model, **parse_params(param))
        warnings = model_warnings(loaded)
        told, compared = None, {}
        if protocol := protocol_of(loaded):
            told = measure_protocol_leak(protocol, length, lambda: _proves(loaded))
            validation, missed = validated(RegularObservations(protocol), length)
            compared = {"validation": validation.to_json()}
            warnings += missed + unseen_options(protocol)
        worst = told.leak if told else measure_leak(loaded, length, _proves)
    warn(warnings)
    leaks = worst.posterior > (told or worst).prior
    if as_json:
        keys = _json(worst) | (_protocol_json(told, length) if told else {})
        print_json(
            {"verdict": "leak" if leaks else "no leak", "length": length, **keys, **compared, "warnings": warnings}
        )
    elif leaks:
        print(*_protocol_lines(told, length) if told else _model_lines(worst), sep="\n")
    else:
        where = f"n = {length}" if told else f"length {length}"
        print(f"no leak at {where}: every posterior equals its prior, in {counted(worst.groups, 'group')}")
    return Status.NO if leaks else Status.YES


def _model_lines(worst: Leak) -> Iterator[str]:
    from smtbisim.trusted.automata.alphabet import shown

    yield f"leak: the adversary can raise a probability {_rise(worst)}"
    yield f"  suspect  {shown(worst.suspect)}  (one of {worst.group_size:,} that the claim relates)"
    yield "  trace    " + " ".join(
        f"{action}" if taken else f"({action} is refused)" for action, taken in worst.attempts
    )
    yield _exactness(worst)


def _protocol_lines(told: ProtocolLeak, n: int) -> Iterator[str]:
    from smtbisim.analysis.simulation.values import show

    worst, skewed = told.leak, told.uniform
    ending = {"end": ["(the run ends)"], "hang": ["(nothing more, and the run does not end)"], None: []}[told.ending]
    seen = " ".join(filter(None, [", ".join(show(value).text for value in told.seen), *ending])) or "(nothing)"
    if skewed is None:
        yield f"leak at n = {n}: the observer can raise a probability {_rise(worst)}"
        yield f"  suspect  {_inputs(told)}  (one of {worst.group_size:,} that agree on all that is allowed)"
        yield from (f"  seen     {seen}", _exactness(worst))
        return
    value, at = show(skewed.value).text, "" if skewed.round is None else f", at position {skewed.round} of its loop,"
    yield f"leak at n = {n}: `{skewed.name}` on line {skewed.place.line}{at} is not uniform"
    yield from [f"  inputs   {_inputs(told)}"] * bool(told.inputs)
    yield f"  seen     {seen}"
    if skewed.outside:
        yield f"With probability {worst.posterior}, that is seen and then it holds {value}, which is not in its values."
    else:
        yield f"Given that, it is {value} with probability {worst.posterior}, not {worst.prior}. {_exactness(worst)}"


def _rise(worst: Leak) -> str:
    return f"from {worst.prior} to {'at least ' * (worst.reason is not None)}{worst.posterior}"


def _exactness(worst: Leak) -> str:
    if worst.reason is None:
        return "No trace does better."
    return f"This is not exact: {worst.reason}, so another trace may do better."


def _inputs(told: ProtocolLeak) -> str:
    from smtbisim.analysis.simulation.values import assigned, show

    return ", ".join(assigned({name: show(value) for name, value in told.inputs.items()}))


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


def _protocol_json(told: ProtocolLeak, n: int) -> dict[str, object]:
    from smtbisim.analysis.simulation.values import show

    uniform: dict[str, object] | None = None
    if skewed := told.uniform:
        uniform = {"name": skewed.name, "line": skewed.place.line, "round": skewed.round}
        uniform |= {"value": show(skewed.value).data, "outside": skewed.outside}
    inputs = {name: show(value).data for name, value in told.inputs.items()}
    protocol = {"size": n, "inputs": inputs, "seen": show(told.seen).data, "ending": told.ending, "uniform": uniform}
    return {"suspect": _inputs(told), "prior": str(told.prior), "protocol": protocol}
