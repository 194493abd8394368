"""The `smtbisim` program: its commands, and the exit status for each way of ending."""

from __future__ import annotations

import functools
import gc
import importlib
import io
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from smtbisim import __version__
from smtbisim.cli.common import Status, note, print_json
from smtbisim.errors import InputError, LimitReached

COMMANDS = (
    "synth",
    "check",
    "validate",
    "examples",
    "decide",
    "export",
    "leak",
    "compare",
    "sweep",
    "identify",
    "minimize",
    "equiv",
    "demonic",
    "knowledge",
)
"""Each is a function in the module of the same name."""

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"smtbisim {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Prove probabilistic bisimilarity, and so anonymity, for protocols of every size.

    Exit status: 0 proved or true, 1 refuted or false, 2 bad input, 3 unknown, 70 internal error, 130 interrupted.
    """


def _guarded(command: Callable[..., Status]) -> Callable[..., None]:
    """Turn every outcome into its exit status. Left alone, an exception would exit 1, which means "refuted"."""

    def unknown(reason: str, as_json: bool) -> Status:
        if as_json:
            print_json({"verdict": "unknown", "reason": reason})
        else:
            print(f"unknown: {reason}")
        return Status.UNKNOWN

    def attempt(arguments: dict[str, Any]) -> Status:
        try:
            return command(**arguments)
        except InputError as error:
            note(str(error))
            return Status.BAD_INPUT
        except LimitReached as limit:
            reason = str(limit)
        except MemoryError:
            reason = "the memory ran out"
        return unknown(reason, arguments.get("as_json", False))

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            status = attempt(arguments)
            sys.stdout.flush()
        except KeyboardInterrupt:
            note("interrupted")
            status = Status.INTERRUPTED
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the flush at exit would fail again
            if isinstance(error, BrokenPipeError):
                status = Status.INTERRUPTED
            else:
                note(f"input or output failed: {error}")
                status = Status.BAD_INPUT
        except Exception as error:
            if os.environ.get("SMTBISIM_TRACEBACK"):
                sys.excepthook(type(error), error, error.__traceback__)
            note(f"internal error: {type(error).__name__}: {error}")
            note("  This is a defect in smtbisim. Set SMTBISIM_TRACEBACK=1 to see where, and please report it.")
            status = Status.INTERNAL_ERROR
        raise typer.Exit(int(status))

    return run


for _name in COMMANDS:
    app.command(_name)(_guarded(getattr(importlib.import_module(f"smtbisim.cli.{_name}"), _name)))


def main() -> None:
    """Run the program."""
    gc.set_threshold(200_000, 20, 100)  # automata are many small, acyclic objects: frequent collections only cost
    sys.set_int_max_str_digits(0)  # exact probabilities may be long
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="smtbisim")
