"""The `knowledge` command."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smtbisim.cli.common import AsJson, Memory, Params, Status, Timeout, parse_params, print_json, warn
from smtbisim.trusted.support.errors import counted
from smtbisim.trusted.support.limits import limits

if TYPE_CHECKING:
    from smtbisim.knowledge import Extreme, QueryResult, Report, System, Witness
    from smtbisim.knowledge.results import Reading

_STATUS = {"holds": Status.YES, "fails": Status.NO, "unknown": Status.UNKNOWN}


def knowledge(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A script in the MCK-style language.")],
    param: Params = None,
    spec: Annotated[
        list[str] | None,
        typer.Option(metavar="FORMULA", help="Check this, in place of what the script asks. May be repeated."),
    ] = None,
    query: Annotated[
        list[str] | None,
        typer.Option(metavar="QUANTITY", help="Give its range, in place of what the script asks. May be repeated."),
    ] = None,
    timeout: Timeout = None,
    memory: Memory = None,
    max_diagram_size: Annotated[
        int, typer.Option(metavar="N", help='Answer "unknown" when the decision diagrams need more than N nodes.')
    ] = 5_000_000,
    as_json: AsJson = False,
) -> Status:
    """Check what agents know, and with what probability, in a finite protocol.

    Exit status: 0 if every specification holds, 1 if one fails, 3 if a limit leaves an answer unknown.
    """
    from smtbisim.knowledge import check_system, read_script

    start = time.perf_counter()
    with limits(timeout, memory=memory):
        system = read_script(file, parse_params(param), specifications=spec or (), queries=query or ())
        report = check_system(system, max_diagram_size)
    if as_json:
        print_json(_report_json(system, report) | {"seconds": round(time.perf_counter() - start, 3)})
    else:
        print("\n".join(_report_lines(system, report)))
    warn(report.warnings)
    return _STATUS[report.verdict.value]


def _report_lines(system: System, report: Report) -> Iterator[str]:
    sizes = [(len(system.agents), "agent"), (len(system.indices), "bit"), (report.initial_states, "initial state")]
    summary = ", ".join(_count(number, noun) for number, noun in sizes)
    yield f"{summary} ({_settings(system.parameters)})" if system.parameters else summary
    for result in report.specifications:
        yield f"{result.verdict.value}: {result.name}"
        if result.reason:
            yield f"  {result.reason}"
        if result.witness:
            yield from (f"  {line}" for line in _failure_lines(result.witness))
    for answer in report.queries:
        yield f"{'unknown' if answer.reason else 'query'}: {answer.name}"
        yield from (f"  {line}" for line in _query_lines(answer))


def _failure_lines(witness: Witness) -> Iterator[str]:
    yield f"at time {len(witness.run) - 1}{_with_indices(witness)}"
    for text, probability in witness.probabilities.items():
        undefined = "is undefined, as its condition has probability 0"
        yield f"  {text} {undefined}" if probability is None else f"  {text} = {probability}"
    for text, known in witness.knowledge.items():
        yield f"  {text} is {'true' if known else 'false'}"
    yield from _observation_lines(witness)
    yield f"on this run, which has probability {witness.run_probability} (changes only)"
    yield f"  0: {_readings(witness.run[0])}"
    for moment, (before, actions, after) in enumerate(zip(witness.run, witness.actions, witness.run[1:]), 1):
        changes = _readings({name: value for name, value in after.items() if value != before[name]}) or "no change"
        yield f"  {moment}: <<{', '.join(actions)}>> {changes}" if actions else f"  {moment}: {changes}"


def _observation_lines(witness: Witness) -> Iterator[str]:
    if witness.agent is not None:
        yield f"after {witness.agent} observes this, which has probability {witness.observation_probability}"
        for moment, observation in enumerate(witness.observations):
            yield f"  {moment}: {_readings(observation) or 'nothing'}"


def _query_lines(answer: QueryResult) -> Iterator[str]:
    if answer.reason:
        yield answer.reason
    elif answer.least is None or answer.greatest is None:
        yield f"no value: {'its condition has probability 0' if answer.partial else 'no run meets the condition'}"
    else:
        if answer.least.value == answer.greatest.value:
            yield f"always {_exact(answer.least.value)}"
        else:
            yield f"least {_exact(answer.least.value)}{_with_indices(answer.least.witness)}"
            yield f"greatest {_exact(answer.greatest.value)}{_with_indices(answer.greatest.witness)}"
            yield from _observation_lines(answer.greatest.witness)
        if answer.partial:
            yield "observations under which a condition has probability 0 are left out"


def _count(number: int, noun: str) -> str:
    return counted(number, noun) if number < 10**12 else f"at least 2^{number.bit_length() - 1} {noun}s"


def _exact(value: Fraction) -> str:
    if value.denominator > 1 and 1e-300 < abs(value) < 1e300:
        return f"{value} (about {float(value):.4g})"
    return str(value)


def _settings(numbers: Mapping[str, Fraction | int]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in numbers.items())


def _with_indices(witness: Witness) -> str:
    return f", with {_settings(witness.indices)}" if witness.indices else ""


def _readings(readings: Mapping[str, Reading]) -> str:
    def text(value: Reading) -> str:
        return f"[{' '.join(map(text, value))}]" if isinstance(value, tuple) else str(int(value))

    return " ".join(f"{name}={text(value)}" for name, value in readings.items())


def _report_json(system: System, report: Report) -> dict[str, object]:
    return {
        "verdict": report.verdict.value,
        "reason": report.reason,
        "parameters": {name: str(value) for name, value in system.parameters.items()},
        "bits": len(system.indices),
        "initial_states": str(report.initial_states),
        "diagram_size": report.diagram_size,
        "specifications": [
            {
                "name": result.name,
                "verdict": result.verdict.value,
                "reason": result.reason,
                "witness": _witness_json(result.witness) if result.witness else None,
            }
            for result in report.specifications
        ],
        "queries": [
            {
                "name": answer.name,
                **_extreme_json("least", answer.least),
                **_extreme_json("greatest", answer.greatest),
                "partial": answer.partial,
                "reason": answer.reason,
            }
            for answer in report.queries
        ],
        "warnings": report.warnings,
    }


def _extreme_json(key: str, extreme: Extreme | None) -> dict[str, object]:
    if extreme is None:
        return {key: None, f"{key}_witness": None}
    return {key: str(extreme.value), f"{key}_witness": _witness_json(extreme.witness)}


def _witness_json(witness: Witness) -> dict[str, object]:
    return {
        "agent": witness.agent,
        "indices": witness.indices,
        "probabilities": {text: None if p is None else str(p) for text, p in witness.probabilities.items()},
        "knowledge": witness.knowledge,
        "observations": witness.observations,
        "observation_probability": str(witness.observation_probability),
        "run": witness.run,
        "actions": witness.actions,
        "run_probability": str(witness.run_probability),
    }
