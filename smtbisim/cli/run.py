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
    from smtbisim.analysis.simulation.models import Walker
    from smtbisim.analysis.simulation.protocols import Simulator
    from smtbisim.analysis.simulation.results import Distribution, Outcome, Step, Story
    from smtbisim.analysis.simulation.values import Shown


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
        given, parameters, file = _parse_inputs(inputs), parse_params(param), model_file(model)
        size = _size(size, start, bool(given), bool(file.protocol), Place(file.name))
        request = Request(size, 1 if exact else runs, seed, steps)
        source: Simulator | Walker
        if file.protocol:
            from smtbisim.analysis.simulation.protocols import Simulator

            if exact and steps is not None:
                raise InputError("--steps does not bound the distribution of a protocol", None, "Leave it out.")
            source = simulator = Simulator(file, parameters, given, request)
            result, warnings = source.distribution() if exact else source.stories(), []
            if exact and simulator.drawn:
                warnings.append(f"drawn at random, as no --input gives them: {', '.join(list(simulator.drawn)[:20])}")
        else:
            from smtbisim.analysis.lint.claims import model_warnings
            from smtbisim.analysis.simulation.models import Walker

            source = Walker(loaded := file.build(parameters), start, request)
            result, warnings = source.distribution() if exact else source.stories(), list(model_warnings(loaded))
    warn(warnings)
    if as_json:
        body = {"runs": list(map(_story_json, result))} if isinstance(result, list) else _distribution_json(result)
        print_json({"size": size, "seed": seed, **body, "warnings": warnings})
    elif isinstance(result, list):
        print("\n\n".join(_story_text(story, number, size, model) for number, story in enumerate(result, 1)))
    else:
        print(*_distribution_lines(result, size, model), sep="\n")
    return Status.YES if isinstance(result, list) or not result.missing else Status.UNKNOWN


def _parse_inputs(assignments: list[str] | None) -> dict[str, str]:
    try:
        return parse_params(assignments)
    except InputError as error:
        raise InputError(error.cause.replace("--param", "--input", 1)) from None


def _size(size: int | None, start: str | None, inputs: bool, is_protocol: bool, place: Place) -> int:
    """Return the size, once the options are seen to fit the kind of file."""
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


def _start_text(start: Mapping[str, Shown] | str, size: int) -> str:
    from smtbisim.analysis.simulation.values import assigned
    from smtbisim.trusted.automata.alphabet import shown

    return f"from {shown(start)}" if isinstance(start, str) else ", ".join([f"n = {size}", *assigned(start)])


def _seen_text(seen: Sequence[Shown], ended: bool) -> str:
    return ", ".join([value.text for value in seen] + ["..."] * (not ended)) or "(nothing)"


def _line(place: Place, file: Path) -> str:
    return f"line {place.line}" if place.file == str(file) else f"{Path(place.file).name}:{place.line}"


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Align all columns but the last, unless a cell is very wide."""
    widths = [min(40, max(map(len, column))) for column in zip(*rows)]
    return ["  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in rows]


def _story_text(story: Story, number: int, size: int, file: Path) -> str:
    from smtbisim.trusted.automata.alphabet import shown

    def row(step: Step) -> list[str]:
        chance = f"  (probability {step.probability})" * (step.probability not in (None, 1))
        return [*([_line(step.place, file)] if step.place else []), step.kind, shown(step.text) + chance]

    lines = [f"run {number}: {_start_text(story.start, size)}", *_table(list(map(row, story.steps)))]
    lines.append(f"  seen: {_seen_text(story.seen, story.ended)}")
    lines += ["  The run was cut off: it is longer than --steps, or computes for too long."] * (not story.ended)
    return "\n".join(lines)


def _distribution_lines(found: Distribution, size: int, file: Path) -> Iterable[str]:
    is_protocol = not isinstance(found.start, str)
    bounds = is_protocol and bool(found.missing)

    def figure(probability: Fraction, ended: bool = True) -> str:
        return f">= {_rounded(probability, ROUND_FLOOR)}" if bounds and ended else str(probability)

    rows = [["probability", "seen" if is_protocol else "actions"]]
    for outcome in found.outcomes:
        rows.append([figure(outcome.probability, outcome.ended), _seen_text(outcome.seen, outcome.ended)])
        for name, place, value, probability in outcome.uniform:
            rows.append([figure(probability), f"  and {name} = {value.text} at {_line(place, file)}"])
    yield _start_text(found.start, size)
    yield from _table(rows) if found.outcomes else ["  No run was followed to its end."]
    if found.choices:
        who = "observer makes the choices" if is_protocol else "adversary tries the actions"
        yield f"Each probability is given that the {who} on its line."
    if found.missing:
        missing = _rounded(found.missing, ROUND_CEILING)
        bound = "at most " * (found.choices or Fraction(missing) != found.missing)
        yield f"Runs of probability {bound}{missing} were cut off: {found.reason}."
        if bounds and any(outcome.ended for outcome in found.outcomes):
            yield "Any figure may be that much too low, and outcomes may be missing."


def _rounded(probability: Fraction, rounding: str) -> str:
    if probability.denominator < 10**6:
        return str(probability)
    return f"{Context(6, rounding).divide(probability.numerator, probability.denominator):g}"


def _start_json(start: Mapping[str, Shown] | str) -> dict[str, object]:
    return {"from": start} if isinstance(start, str) else {"inputs": {name: v.data for name, v in start.items()}}


def _story_json(story: Story) -> dict[str, object]:
    def of(step: Step) -> dict[str, object]:
        probability = None if step.probability is None else str(step.probability)
        if step.place is None:
            return {"action": step.kind, "to": step.value.data, "probability": probability}
        where = {"file": step.place.file, "line": step.place.line}
        return {"call": step.kind, **where, "name": step.name, "value": step.value.data, "probability": probability}

    seen = [value.data for value in story.seen]
    return {**_start_json(story.start), "steps": list(map(of, story.steps)), "seen": seen, "ended": story.ended}


def _distribution_json(found: Distribution) -> dict[str, object]:
    def of(outcome: Outcome) -> dict[str, object]:
        uniform = [
            {"name": name, "line": place.line, "value": value.data, "probability": str(probability)}
            for name, place, value, probability in outcome.uniform
        ]
        seen = [value.data for value in outcome.seen]
        return {"seen": seen, "probability": str(outcome.probability), "ended": outcome.ended, "uniform": uniform}

    return {
        **_start_json(found.start),
        "outcomes": list(map(of, found.outcomes)),
        "choices": found.choices,
        "exact": not found.missing,
        "missing": str(found.missing),
        "reason": found.reason,
    }
