"""The `smtbisim` program: its commands, and the exit status for each way of ending."""

from __future__ import annotations

import functools
import gc
import importlib
import io
import os
import sys
import time
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from smtbisim.cli.common import Status, internal_error, note, print_json
from smtbisim.cli.help_page import Command
from smtbisim.runtime.version import __version__
from smtbisim.trusted.support.errors import InputError, LimitReached

GROUPS = {
    "Protocols of every size": {
        "synth": "Prove or refute a model's claim, for every size.",
        "check": "Check a proof, with no solver.",
        "validate": "Check that a model is well formed, and summarise it.",
        "run": "Show some runs at one size, or the exact distribution of what is seen.",
        "leak": "Say how much an adversary learns at one size.",
        "export": "Draw a verdict, or hand it to another tool.",
        "examples": "List the bundled models, or print one.",
    },
    "Experiments": {
        "compare": "Run the learners side by side, under one time limit.",
        "sweep": "Run a grid of experiments, or what is missing of it.",
    },
    "Finite systems": {
        "equiv": "Decide whether two systems are bisimilar.",
        "minimize": "Merge the bisimilar states of a system.",
        "demonic": "Find out whether a scheduler can tell CCS processes apart.",
        "knowledge": "Check what agents know, and with what probability.",
    },
    "Words and automata": {
        "decide": "Decide a first-order formula over words.",
        "identify": "Find a smallest complete DFA for labelled words.",
    },
}
COMMANDS = tuple(name for group in GROUPS.values() for name in group)
"""Each is a function in the module of the same name. The module may have its own `unanswered`."""

_LIMITS_EACH_RUN = ("compare", "sweep")


class _Grouped(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for title, commands in GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), summary) for name, summary in commands.items()])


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


def _unanswered(reason: str, seconds: float, as_json: bool) -> None:
    if as_json:
        print_json({"verdict": "unknown", "reason": reason, "warnings": []})
    else:
        print(f"unknown: {reason}")


def _guarded(command: Callable[..., Status], supervise: bool = False) -> Callable[..., None]:
    """Turn every outcome into its exit status. Left alone, an exception would exit 1, which means "refuted"."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        started = time.perf_counter()

        def unknown(reason: str) -> Status:
            answer = getattr(sys.modules[command.__module__], "unanswered", _unanswered)
            answer(reason, time.perf_counter() - started, arguments.get("as_json", False))
            return Status.UNKNOWN

        def fuel() -> Status:
            return _status_of(lambda: command(**arguments), unknown)

        def watch() -> Status:
            from smtbisim.cli.supervisor import supervised

            own = {} if command.__name__ in _LIMITS_EACH_RUN else arguments
            return supervised(fuel, unknown, own.get("timeout"), own.get("memory"))

        raise typer.Exit(int(_status_of(watch, unknown) if supervise else fuel()))

    return run


def _status_of(job: Callable[[], Status], unknown: Callable[[str], Status]) -> Status:
    def attempt() -> Status:
        try:
            return job()
        except InputError as error:
            from smtbisim.cli.foreign import explained

            note(str(explained(error)))
            return Status.BAD_INPUT
        except LimitReached as limit:
            reason = str(limit)
        except MemoryError:
            reason = "the memory ran out"
        return unknown(reason)

    try:
        status = attempt()
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        note("interrupted")
        return Status.INTERRUPTED
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the flush at exit would fail again
        if isinstance(error, BrokenPipeError):
            return Status.INTERRUPTED
        note(f"input or output failed: {error}")
        return Status.BAD_INPUT
    except Exception as error:
        if os.environ.get("SMTBISIM_TRACEBACK"):
            sys.excepthook(type(error), error, error.__traceback__)
        return internal_error(f"{type(error).__name__}: {error}")


def application(arguments: Sequence[str] = (), supervise: bool = False) -> typer.Typer:
    """Return the program for a command line. Setting up a command takes time, so only the one named is set up.

    To `supervise` is to fork, which only the program's own process should do.
    """
    app = typer.Typer(
        cls=_Grouped,
        callback=_program,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    named = [name for name in COMMANDS if name in arguments[:1]]
    listing_only = list(arguments) in (["-h"], ["--help"], ["--version"])
    for name in [] if listing_only else named or COMMANDS:
        command = getattr(importlib.import_module(f"smtbisim.cli.{name}"), name)
        app.command(name, cls=Command)(_guarded(command, supervise))
    return app


def main() -> None:
    """Run the program."""
    gc.set_threshold(200_000, 20, 100)  # automata are many small, acyclic objects: frequent collections only cost
    sys.set_int_max_str_digits(0)  # exact probabilities may be long
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        application(sys.argv[1:], supervise=True)(prog_name="smtbisim")
    except KeyboardInterrupt:
        sys.exit(Status.INTERRUPTED)
    finally:
        gc.freeze()  # spare the exit a last collection
