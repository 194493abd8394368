"""`smtbisim identify`."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Annotated

import typer

from smtbisim.cli.common import AsJson, Memory, Status, Timeout, live_progress, print_json, warn
from smtbisim.trusted.support.errors import LimitReached, counted


def identify(
    samples: Annotated[Path, typer.Argument(metavar="SAMPLES", help="A file in the Abbadingo format.")],
    max_states: Annotated[int, typer.Option(metavar="K", help="The largest DFA to look for.")] = 100,
    timeout: Timeout = None,
    memory: Memory = None,
    solver: Annotated[str, typer.Option(metavar="NAME", help="z3, or any solver that pysmt can drive.")] = "z3",
    as_json: AsJson = False,
) -> Status:
    """Find a smallest complete DFA for labelled words."""
    from smtbisim.engines.base.options import Options
    from smtbisim.engines.base.record import Record
    from smtbisim.engines.sat.encoding.solvers import Solvers
    from smtbisim.engines.sat.identification.abbadingo import read_abbadingo
    from smtbisim.engines.sat.identification.identify import identify
    from smtbisim.trusted.support.limits import limits

    options = Options(max_states, solver=solver)
    started = time.perf_counter()
    with live_progress() as progress:
        record = Record(progress)
        try:
            with limits(timeout, memory=memory):
                words = read_abbadingo(samples)
                warn(words.warnings)
                with Solvers(options.solver) as solvers:
                    dfa = identify(words.labels, len(words.alphabet), options.max_states, solvers, record)
        except LimitReached as limit:
            least = counted(record.lower_bound(record.hypothesis_class), "state")
            raise LimitReached(f"{limit}; the smallest has at least {least}") from None
    edges = [[(words.alphabet[letter], target) for (letter,), target in row.items()] for row in dfa.transitions]
    if as_json:
        print_json(
            {
                "states": len(dfa),
                "minimal": True,
                "seconds": round(time.perf_counter() - started, 6),
                "alphabet": words.alphabet,
                "initial": 0,
                "accepting": sorted(dfa.accepting),
                "transitions": [[source, *edge] for source, row in enumerate(edges) for edge in row],
                "warnings": words.warnings,
            }
        )
        return Status.YES
    print(f"{counted(len(dfa), 'state')}: no smaller complete DFA agrees with the {counted(record.samples, 'sample')}")
    for state, row in enumerate(edges):
        arrows = "  ".join(f"{letter} -> {target:<2}" for letter, target in row).rstrip()
        start = "start" if state == 0 else ""
        label = "accept" if state in dfa.accepting else "reject"
        print(f"  {start:5} {state:>2} {label}  {arrows}")
    return Status.YES
