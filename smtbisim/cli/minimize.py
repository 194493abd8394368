"""`smtbisim minimize`: the quotient of a finite system by bisimilarity."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from smtbisim.cli.common import AsJson, Memory, Status, Timeout, note, print_json, warn
from smtbisim.trusted.support.files import check_writable, write_file
from smtbisim.trusted.support.limits import limits

FORMATS = "An .aut, .drn, .pexp or .tra file. A .tra file's labels are read from the .lab file beside it."

KeptLabels = Annotated[
    list[str] | None,
    typer.Option("--labels", metavar="A,B", help="Keep only these state labels; '' keeps none.  [default: all]"),
]
IgnoreActions = Annotated[bool, typer.Option("--ignore-actions", help="Treat all actions as one.")]
Rounded = Annotated[
    bool, typer.Option("--rounded", help="Read 0.3333333333 as 1/3 even if every move already sums to 1.")
]


def parse_labels(options: list[str] | None) -> list[str] | None:
    """Split each `--labels a,b`."""
    if not options:
        return None
    return [name.strip() for option in options for name in option.split(",") if name.strip()]


@contextmanager
def no_collection() -> Iterator[None]:
    """Pause the cycle collector for a block, and then freeze all objects, or its next run would search them all."""
    from smtbisim.finite.settings import collector_paused

    with collector_paused():
        try:
            yield
        finally:
            gc.freeze()


def minimize(
    file: Annotated[Path, typer.Argument(metavar="FILE", help=FORMATS)],
    labels: KeptLabels = None,
    ignore_actions: IgnoreActions = False,
    rounded: Rounded = False,
    show_blocks: Annotated[bool, typer.Option("--blocks", help="Print each state's block.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the quotient, as .aut or .drn.")
    ] = None,
    timeout: Timeout = None,
    memory: Memory = None,
    as_json: AsJson = False,
) -> Status:
    """Merge the bisimilar states of a finite system, exactly."""
    from smtbisim.finite.equivalence import ALIKE
    from smtbisim.finite.formats.detection import read_system, writer_for
    from smtbisim.finite.refine import bisimilarity, quotient

    if output is not None:
        writer = writer_for(output)
        check_writable(output, file)
    with limits(timeout, memory=memory), no_collection():
        reading = read_system(file, labels=parse_labels(labels), ignore_actions=ignore_actions, rounded=rounded)
        system = reading.system
        notes = list(reading.notes)
        for text in notes:
            note(text)
        blocks = bisimilarity(system)
        smallest = quotient(system, blocks)
        warnings = [f"all states {ALIKE}"] if smallest.size == 1 and system.size > 1 else []
        warn(warnings)
        if output is not None:
            write_file(output, writer.text(smallest))
            for text in writer.notes(smallest):
                notes.append(f"{output}: {text}")
                note(notes[-1])
    if as_json:
        print_json(
            {
                "states": smallest.size,
                "transitions": smallest.transitions,
                "branches": smallest.branches,
                "original": {"states": system.size, "transitions": system.transitions, "branches": system.branches},
                "notes": notes,
                "warnings": warnings,
                **({"blocks": blocks} if show_blocks else {}),
            }
        )
    else:
        print(f"states: {system.size} -> {smallest.size}")
        print(f"transitions: {system.transitions} -> {smallest.transitions}")
        if show_blocks:
            print("state block", "\n".join([f"{state} {block}" for state, block in enumerate(blocks)]), sep="\n")
    return Status.YES
