"""What all commands share: exit statuses, options and output."""

from __future__ import annotations

import json
import shlex
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smtbisim.trusted.support.errors import InputError, counted
from smtbisim.trusted.support.files import write_file

if TYPE_CHECKING:
    from smtbisim.engines.base.result import Progress


class Status(IntEnum):
    """The exit statuses. A command returns one."""

    YES = 0
    NO = 1
    BAD_INPUT = 2
    UNKNOWN = 3
    INTERNAL_ERROR = 70
    INTERRUPTED = 130


ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A model file. It is Python, and is executed.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
Params = Annotated[
    list[str] | None, typer.Option("--param", metavar="NAME=VALUE", help="Set a parameter. May be repeated.")
]
Timeout = Annotated[float | None, typer.Option(metavar="SECONDS", help='Answer "unknown" after this long.')]
Memory = Annotated[
    int | None,
    typer.Option(metavar="MIB", help='Answer "unknown" past this much memory.  [default: four fifths of what is free]'),
]
AutomatonSize = Annotated[
    int | None,
    typer.Option(
        metavar="N", help='Answer "unknown" when an automaton passes N states and transitions.  [default: 2000000]'
    ),
]
Minimize = Annotated[str, typer.Option(metavar="no|briefly|fully", help="How long to go on after the first proof.")]
UpTo = Annotated[str, typer.Option(metavar="auto|always|never", help="When to look for a proof up to equivalence.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to this file.")]


def parse_params(assignments: list[str] | None, option: str = "--param") -> dict[str, str]:
    """Split each `name=value` that was given with an option. Errors name that `option`."""
    parameters: dict[str, str] = {}
    for assignment in assignments or ():
        name, equals, value = assignment.partition("=")
        name = name.strip()
        if not name or not equals:
            raise InputError(f"{option} takes NAME=VALUE, not {assignment!r}")
        if name in parameters:
            raise InputError(f"{option} sets {name!r} twice")
        parameters[name] = value
    return parameters


def print_json(result: Mapping[str, object]) -> None:
    """Print a result as one JSON object."""
    print(json.dumps(result))


def note(text: str) -> None:
    """Print a diagnostic on standard error."""
    print(text, file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    """Print a result's warnings on standard error."""
    for warning in warnings:
        note(f"warning: {warning}")


def internal_error(cause: str) -> Status:
    """Report a defect in smtbisim itself, and return the exit status for it."""
    note(f"internal error: {cause}")
    note("  This is a defect in smtbisim. Set SMTBISIM_TRACEBACK=1 to see where, and please report it.")
    return Status.INTERNAL_ERROR


def emit(text: str, output: Path | None) -> None:
    """Write a document to `output`, or to standard output."""
    if output is None:
        sys.stdout.write(text)
    else:
        write_file(output, text)


def rerun(command: str, model: Path, assignments: list[str] | None) -> str:
    """Return the shell command that runs another command on the same model and parameters."""
    parameters = [word for assignment in assignments or () for word in ("--param", assignment)]
    return shlex.join(["smtbisim", command, str(model), *parameters])


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None] | None]:
    """Give a callback that keeps one line of progress up to date, or `None` if standard error is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress as rich
    from rich.console import Console

    columns = rich.SpinnerColumn(), rich.TextColumn("{task.description}"), rich.TimeElapsedColumn()
    # Whatever a model file prints passes through this console, which must not restyle it.
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    with rich.Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        task = display.add_task("reading and compiling the input", total=None)

        def show(now: Progress) -> None:
            search = f"size {now.size}  round {now.rounds}  {counted(now.samples, 'sample')}"
            display.update(task, description=now.stage or search)

        yield show
