"""The `smtbisim` program: its commands, and the exit status for each way of ending."""

from __future__ import annotations

import functools
import gc
import importlib
import io
import os
import sys
from collections.abc import Callable, Sequence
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


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"smtbisim {__version__}")
        raise typer.Exit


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


def application(arguments: Sequence[str] = ()) -> typer.Typer:
    """Return the program for a command line. Setting up a command takes time, so only the one named is set up."""
    app = typer.Typer(
        callback=_program,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    named = [name for name in COMMANDS if name in arguments[:1]]
    listing_only = list(arguments) in (["-h"], ["--help"], ["--version"])
    for name in named or COMMANDS:
        command = getattr(importlib.import_module(f"smtbisim.cli.{name}"), name)
        app.command(name, help=command.__doc__)((lambda: None) if listing_only else _guarded(command))
    return app


def main() -> None:
    """Run the program."""
    gc.set_threshold(200_000, 20, 100)  # automata are many small, acyclic objects: frequent collections only cost
    sys.set_int_max_str_digits(0)  # exact probabilities may be long
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        application(sys.argv[1:])(prog_name="smtbisim")
    except KeyboardInterrupt:
        sys.exit(Status.INTERRUPTED)
    finally:
        gc.freeze()  # spare the exit a last collection
