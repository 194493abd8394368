"""`smtbisim demonic`: check a `.ccs` file, or run its processes under a scheduler."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smtbisim.cli.common import AsJson, Memory, Params, Status, Timeout, parse_params, print_json, warn
from smtbisim.cli.minimize import no_collection
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.files import read_text
from smtbisim.trusted.support.limits import limits

if TYPE_CHECKING:
    from smtbisim.demonic import Comparison, Report, Run, Witness

_Traces = Mapping[tuple[str, ...], Fraction]

_STATUS = {"holds": Status.YES, "fails": Status.NO, "unknown": Status.UNKNOWN}
_SHOWN_TRACES = 12
_SHOWN_NAME = 24
_SHOWN_PROCESS = 100


def demonic(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A .ccs file: definitions and checks.")],
    param: Params = None,
    processes: Annotated[
        list[str] | None,
        typer.Option(
            "--run", metavar="PROCESS", help="Print its trace distribution, and check nothing. May be repeated."
        ),
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="TEXT", help="The scheduler for --run.")] = None,
    scheduler_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Read that scheduler from a file.")
    ] = None,
    with_tau: Annotated[bool, typer.Option("--tau", help="Show silent steps in the traces of --run.")] = False,
    max_states: Annotated[
        int | None, typer.Option(metavar="N", help='Answer "unknown" past N states in a check.  [default: 1000000]')
    ] = None,
    timeout: Timeout = None,
    memory: Memory = None,
    as_json: AsJson = False,
) -> Status:
    """Check that CCS processes are bisimilar under every scheduler, or find one that tells them apart."""
    from smtbisim.demonic import load, run, verify
    from smtbisim.demonic.checker import DEFAULT_MAX_STATES
    from smtbisim.demonic.program import MAX_BYTES

    if processes and (scheduler is None) == (scheduler_file is None):
        raise InputError("--run needs one scheduler", None, "Give either --scheduler or --scheduler-file.")
    if not processes and (scheduler is not None or scheduler_file or with_tau):
        raise InputError("--scheduler, --scheduler-file and --tau need a process", None, "Name it with --run.")
    max_states = DEFAULT_MAX_STATES if max_states is None else max_states
    started = time.monotonic()
    with limits(timeout, memory=memory), no_collection():
        program = load(file, parse_params(param))
        if processes:
            text = read_text(scheduler_file, MAX_BYTES) if scheduler_file else scheduler or ""
            source = str(scheduler_file or "<scheduler>")
            runs = [run(program, process, text, max_states=max_states, scheduler_file=source) for process in processes]
        else:
            report = verify(program, max_states=max_states)
    if processes:
        _show_runs(processes, runs, with_tau, as_json)
        return Status.YES
    _show_report(report, time.monotonic() - started, as_json)
    return _STATUS[report.verdict.value]


def _show_runs(names: list[str], runs: list[Run], with_tau: bool, as_json: bool) -> None:
    warnings = list(dict.fromkeys(warning for run in runs for warning in run.warnings))
    warn(warnings)
    if as_json:
        listed = [{"process": name, **_run_json(run)} for name, run in zip(names, runs)]
        print_json({"verdict": "ran", "runs": listed, "warnings": warnings})
        return
    traces = [run.traces_with_tau if with_tau else run.traces for run in runs]
    print(*_table(names, traces, sorted({trace for found in traces for trace in found})), sep="\n")
    print(_blocking(names, runs))


def _show_report(report: Report, seconds: float, as_json: bool) -> None:
    comparisons = report.comparisons
    verdict = report.verdict.value
    deciding = [comparison for comparison in comparisons if comparison.demonic is report.verdict]
    warn(report.warnings)
    if as_json:
        reason = {"reason": deciding[0].reason} if verdict == "unknown" else {}
        checks = [_comparison_json(comparison) for comparison in comparisons]
        result = {"verdict": verdict, **reason, "seconds": round(seconds, 3), "checks": checks}
        print_json(result | {"warnings": report.warnings})
        return
    for comparison in comparisons:
        print(*_comparison_lines(comparison), "", sep="\n")
    summary = {"holds": "demonically bisimilar", "fails": "not demonically bisimilar", "unknown": "undecided"}[verdict]
    print(f"{verdict}: {len(deciding)} of {len(comparisons)} {'pair' if len(comparisons) == 1 else 'pairs'} {summary}")


def _comparison_lines(comparison: Comparison) -> list[str]:
    from smtbisim.demonic.values import show_values

    bindings = ", ".join(f"{name} = {show_values([value])}" for name, value in comparison.bindings.items())
    where = f"line {comparison.place.line}" + (f", {bindings}" if bindings else "")
    lines = [f"demonic:   {comparison.demonic.value}", f"classical: {comparison.classical.value}"]
    if comparison.states is not None:
        lines.append(
            f"labelling: deterministic (states: {comparison.states:,}, transitions: {comparison.transitions:,})"
        )
    elif comparison.witness:
        lines.append("labelling: deterministic as far as it was explored")
    if comparison.reason:
        lines.append(f"reason:    {comparison.reason}")
    if comparison.witness:
        names = [comparison.left, comparison.right]
        if max(map(len, names)) > _SHOWN_NAME:
            names = ["left", "right"]
        lines += _witness_lines(comparison.witness, names)
    left, right = (
        text if len(text) <= _SHOWN_PROCESS else f"{text[:_SHOWN_PROCESS]}..."
        for text in (comparison.left, comparison.right)
    )
    return [f"{left} ~ {right}  ({where})", *_indented(lines)]


def _witness_lines(witness: Witness, names: list[str]) -> list[str]:
    from smtbisim.demonic import Evidence

    lines = ["This scheduler tells them apart:", *_indented(str(witness.scheduler).splitlines())]
    runs = [witness.left, witness.right]
    if witness.probabilities:
        left, right = witness.probabilities
        lines += [f"After it, this formula holds with probability {left} in {names[0]} and {right} in {names[1]}:"]
        lines += [f"  {witness.formula}"]
        if witness.evidence is Evidence.BRANCHING:
            return [*lines, "They differ only in branching: every scheduler gives them equal trace distributions."]
        return [*lines, "The search for differing trace distributions ran out of its budget."]
    if witness.evidence is Evidence.TRACES:
        traces = [run.traces for run in runs]
        lines.append("Under it, these traces have different probabilities:")
    else:
        traces = [run.traces_with_tau for run in runs]
        lines.append("Under it, the visible traces agree, but not if silent steps are counted:")
    ours, theirs = traces
    differing = sorted(trace for trace in {*ours, *theirs} if ours.get(trace) != theirs.get(trace))
    lines += _indented(_table(names, traces, differing[:_SHOWN_TRACES]))
    if len(differing) > _SHOWN_TRACES:
        lines.append(f"  and {len(differing) - _SHOWN_TRACES:,} more, which --json lists")
    return [*lines, _blocking(names, runs)]


def _blocking(names: Sequence[str], runs: Sequence[Run]) -> str:
    if not any(run.stalled for run in runs):
        return "The scheduler is non-blocking."
    chances = ", ".join(f"{run.stalled} in {name}" for name, run in zip(names, runs))
    return f"The scheduler stops while the process could still move, with probability {chances}."


def _table(names: Sequence[str], distributions: Sequence[_Traces], traces: Sequence[tuple[str, ...]]) -> list[str]:
    """Lay out a row for each trace, with its probability in each distribution."""
    rows = [[*names, "trace"]]
    for trace in traces:
        probabilities = [str(distribution.get(trace, 0)) for distribution in distributions]
        rows.append([*probabilities, " ".join(trace) or "(empty)"])
    widths = [max(len(row[column]) for row in rows) for column in range(len(names))]
    return ["  ".join([*(cell.ljust(width) for cell, width in zip(row, widths)), row[-1]]) for row in rows]


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _comparison_json(comparison: Comparison) -> dict[str, object]:
    return {
        "line": comparison.place.line,
        "left": comparison.left,
        "right": comparison.right,
        "bindings": {name: v if isinstance(v, int) else str(v) for name, v in comparison.bindings.items()},
        "demonic": comparison.demonic.value,
        "classical": comparison.classical.value,
        "states": comparison.states,
        "transitions": comparison.transitions,
        "reason": comparison.reason,
        "witness": _witness_json(comparison.witness) if comparison.witness else None,
    }


def _witness_json(witness: Witness) -> dict[str, object]:
    return {
        "evidence": witness.evidence.value,
        "scheduler": str(witness.scheduler),
        "left": _run_json(witness.left),
        "right": _run_json(witness.right),
        "formula": str(witness.formula) if witness.formula else None,
        "probabilities": [str(p) for p in witness.probabilities] if witness.probabilities else None,
    }


def _run_json(run: Run) -> dict[str, object]:
    def listed(traces: _Traces) -> list[dict[str, object]]:
        return [{"trace": trace, "probability": str(probability)} for trace, probability in traces.items()]

    return {"traces": listed(run.traces), "traces_with_tau": listed(run.traces_with_tau), "stalled": str(run.stalled)}
