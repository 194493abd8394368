"""`smtbisim run`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smtbisim.cli.common import AsJson, Memory, ModelFile, Params, Status, Timeout, parse_params, print_json, warn
from smtbisim.trusted.support.errors import InputError, Place

if TYPE_CHECKING:
    from smtbisim.analysis.simulation.results import Distribution, Outcome, Request, SampledRun, Step
    from smtbisim.analysis.simulation.values import Formatted
    from smtbisim.trusted.loader import ModelFile as LoadedFile

_WIDEST_ALIGNED_CELL = 40
_MOST_INPUTS_NAMED = 20


def run(
    model: ModelFile,
    size: Annotated[int | None, typer.Option(metavar="N", help="A protocol's n, or a model's word length.")] = None,
    inputs: Annotated[
        list[str] | None,
        typer.Option("--input", metavar="NAME=VALUE", help="Fix a protocol's secret. May be repeated."),
    ] = None,
    start: Annotated[str | None, typer.Option("--from", metavar="WORD", help="Start a model at this word.")] = None,
    exact: Annotated[bool, typer.Option("--exact", help="Give the distribution of what is seen.")] = False,
    runs: Annotated[int, typer.Option(metavar="K", help="How many runs to show.")] = 3,
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed gives other runs.")] = 0,
    steps: Annotated[
        int | None, typer.Option(metavar="K", help="Cut a run off after this many.  [default: 50 + 20 N]")
    ] = None,
    param: Params = None,
    timeout: Timeout = None,
    memory: Memory = None,
    as_json: AsJson = False,
) -> Status:
    """Show a few seeded runs step by step, or the exact distribution of what is seen.

    A protocol is run as plain Python, so this works on one that the other commands refuse.
    """
    from smtbisim.analysis.simulation.results import Request
    from smtbisim.trusted.loader import model_file
    from smtbisim.trusted.support.limits import limits

    with limits(timeout, memory=memory):
        given = parse_params(inputs, "--input")
        parameters = parse_params(param)
        file = model_file(model)
        size = _size(size, start, bool(given), bool(file.protocol), Place(file.name))
        request = Request(size, 1 if exact else runs, seed, steps)
        if file.protocol:
            result, warnings = _simulate_protocol(file, parameters, given, request, exact)
        else:
            result, warnings = _simulate_model(file, parameters, start, request, exact)
    warn(warnings)
    if isinstance(result, list):
        if as_json:
            print_json({"size": size, "seed": seed, "runs": list(map(_run_json, result)), "warnings": warnings})
        else:
            print("\n\n".join(_run_text(sampled, number, size, model) for number, sampled in enumerate(result, 1)))
        return Status.YES
    if as_json:
        print_json({"size": size, "seed": seed, **_distribution_json(result), "warnings": warnings})
    else:
        print(*_distribution_lines(result, size, model), sep="\n")
    return Status.UNKNOWN if result.missing else Status.YES


def _simulate_protocol(
    file: LoadedFile, parameters: Mapping[str, str], given: Mapping[str, str], request: Request, exact: bool
) -> tuple[Distribution | list[SampledRun], Sequence[str]]:
    """Return the exact distribution or the sampled runs of a protocol, and the warnings."""
    from smtbisim.analysis.simulation.protocols import ProtocolSimulator

    if exact and request.steps is not None:
        raise InputError("--steps does not bound the distribution of a protocol", None, "Leave it out.")
    simulator = ProtocolSimulator(file, parameters, given, request)
    if not exact:
        return simulator.sample_runs(), []
    distribution = simulator.distribution()
    if not simulator.drawn:
        return distribution, []
    names = ", ".join(list(simulator.drawn)[:_MOST_INPUTS_NAMED])
    return distribution, [f"drawn at random, as no --input gives them: {names}"]


def _simulate_model(
    file: LoadedFile, parameters: Mapping[str, str], start: str | None, request: Request, exact: bool
) -> tuple[Distribution | list[SampledRun], Sequence[str]]:
    """Return the exact distribution or the sampled runs of a hand-written model, and the warnings."""
    from smtbisim.analysis.lint.claims import model_warnings
    from smtbisim.analysis.simulation.models import ModelSimulator

    model = file.build(parameters)
    simulator = ModelSimulator(model, start, request)
    result = simulator.distribution() if exact else simulator.sample_runs()
    return result, model_warnings(model)


def _size(size: int | None, start: str | None, inputs: bool, is_protocol: bool, place: Place) -> int:
    """Check that the options fit the kind of file, and return the size that they give."""
    if is_protocol and start is not None:
        raise InputError("--from is for hand-written models, and this is a protocol", place, "Use --input NAME=VALUE.")
    if inputs and not is_protocol:
        raise InputError("--input is for protocols, and this file defines no `protocol`", place, "Use --from WORD.")
    if start is not None and size not in (None, len(start.split())):
        raise InputError(f"--size is {size}, but --from has length {len(start.split())}", None, "Leave --size out.")
    if start is not None:
        return len(start.split())
    if size is None:
        raise InputError(f"give the size with --size N{'' if is_protocol else ', or a word with --from'}")
    return size


def _start_text(start: Mapping[str, Formatted] | str, size: int) -> str:
    from smtbisim.analysis.simulation.values import assigned
    from smtbisim.trusted.automata.alphabet import shown

    if isinstance(start, str):
        return f"from {shown(start)}"
    return ", ".join([f"n = {size}", *assigned(start)])


def _observed_text(observed: Sequence[Formatted], ended: bool) -> str:
    texts = [value.text for value in observed]
    if not ended:
        texts.append("...")
    return ", ".join(texts) or "(nothing)"


def _line(place: Place, file: Path) -> str:
    return f"line {place.line}" if place.file == str(file) else f"{Path(place.file).name}:{place.line}"


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Align the columns. A very wide cell pushes only the rest of its own row to the right."""
    widths = [min(_WIDEST_ALIGNED_CELL, max(map(len, column))) for column in zip(*rows)]
    return ["  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in rows]


def _run_text(sampled: SampledRun, number: int, size: int, file: Path) -> str:
    lines = [f"run {number}: {_start_text(sampled.start, size)}"]
    lines += _table([_step_row(step, file) for step in sampled.steps])
    lines.append(f"  seen: {_observed_text(sampled.observed, sampled.ended)}")
    if not sampled.ended:
        lines.append("  The run was cut off: it is longer than --steps, or computes for too long.")
    return "\n".join(lines)


def _step_row(step: Step, file: Path) -> list[str]:
    from smtbisim.trusted.automata.alphabet import shown

    text = shown(step.text)
    if step.probability not in (None, 1):
        text += f"  (probability {step.probability})"
    if step.place is None:
        return [step.kind, text]
    return [_line(step.place, file), step.kind, text]


def _distribution_lines(found: Distribution, size: int, file: Path) -> Iterable[str]:
    is_protocol = not isinstance(found.start, str)
    # A protocol's run that was cut off might have gone on to any outcome. A model's is longer than all that ended.
    are_lower_bounds = is_protocol and bool(found.missing)

    def figure(probability: Fraction, ended: bool = True) -> str:
        return f">= {_rounded(probability, ROUND_FLOOR)}" if are_lower_bounds and ended else str(probability)

    rows = [["probability", "seen" if is_protocol else "actions"]]
    for outcome in found.outcomes:
        rows.append([figure(outcome.probability, outcome.ended), _observed_text(outcome.observed, outcome.ended)])
        for name, place, value, probability in outcome.uniform:
            rows.append([figure(probability), f"  and {name} = {value.text} at {_line(place, file)}"])
    yield _start_text(found.start, size)
    if found.outcomes:
        yield from _table(rows)
    else:
        yield "  No run was followed to its end."
    if found.choices:
        who = "observer makes the choices" if is_protocol else "adversary tries the actions"
        yield f"Each probability is given that the {who} on its line."
    if found.missing:
        missing = _rounded(found.missing, ROUND_CEILING)
        if found.choices or Fraction(missing) != found.missing:
            missing = f"at most {missing}"
        yield f"Runs of probability {missing} were cut off: {found.reason}."
        if are_lower_bounds and any(outcome.ended for outcome in found.outcomes):
            yield "Any figure may be that much too low, and outcomes may be missing."


def _rounded(probability: Fraction, rounding: str) -> str:
    """Write a probability as a fraction if that is short, and otherwise to six digits."""
    if probability.denominator < 10**6:
        return str(probability)
    return f"{Context(6, rounding).divide(probability.numerator, probability.denominator):g}"


def _start_json(start: Mapping[str, Formatted] | str) -> dict[str, object]:
    if isinstance(start, str):
        return {"from": start}
    return {"inputs": {name: value.data for name, value in start.items()}}


def _step_json(step: Step) -> dict[str, object]:
    probability = None if step.probability is None else str(step.probability)
    if step.place is None:
        return {"action": step.kind, "to": step.value.data, "probability": probability}
    where = {"file": step.place.file, "line": step.place.line}
    return {"call": step.kind, **where, "name": step.name, "value": step.value.data, "probability": probability}


def _run_json(sampled: SampledRun) -> dict[str, object]:
    steps = [_step_json(step) for step in sampled.steps]
    observed = [value.data for value in sampled.observed]
    return {**_start_json(sampled.start), "steps": steps, "seen": observed, "ended": sampled.ended}


def _outcome_json(outcome: Outcome) -> dict[str, object]:
    uniform = [
        {"name": name, "line": place.line, "value": value.data, "probability": str(probability)}
        for name, place, value, probability in outcome.uniform
    ]
    observed = [value.data for value in outcome.observed]
    return {"seen": observed, "probability": str(outcome.probability), "ended": outcome.ended, "uniform": uniform}


def _distribution_json(found: Distribution) -> dict[str, object]:
    return {
        **_start_json(found.start),
        "outcomes": [_outcome_json(outcome) for outcome in found.outcomes],
        "choices": found.choices,
        "exact": not found.missing,
        "missing": str(found.missing),
        "reason": found.reason,
    }
