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
from smtbisim.runtime.tuning import tune_interpreter
from smtbisim.runtime.version import __version__
from smtbisim.trusted.support.errors import InputError, LimitReached

GROUPS = {
    "Protocols of every size": {
        "synth": "Prove or refute a model's claim, for every size.",
        "check": "Check a proof, with no solver.",
        "validate": "Check that a model is well formed, and summarise it.",
        "run": "Show some runs at one size, or the exact distribution of what is observed.",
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
"""Each is a function in the module of the same name. A module's `unanswered`, if any, prints its "unknown"."""

_LIMITS_EACH_RUN = ("compare", "sweep")
"""For these commands, `--timeout` and `--memory` limit each run and not the whole command."""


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


def _with_exit_status(command: Callable[..., Status], supervise: bool = False) -> Callable[..., None]:
    """Wrap a command so that each outcome has its exit status. An uncaught exception would give 1, or "refuted"."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        started = time.perf_counter()

        def unknown(reason: str) -> Status:
            answer = getattr(sys.modules[command.__module__], "unanswered", _unanswered)
            answer(reason, time.perf_counter() - started, arguments.get("as_json", False))
            return Status.UNKNOWN

        def run_here() -> Status:
            return _status_of(lambda: command(**arguments), unknown)

        def run_supervised() -> Status:
            from smtbisim.cli.supervisor import supervised

            if command.__name__ in _LIMITS_EACH_RUN:
                return supervised(run_here, unknown, None, None)
            return supervised(run_here, unknown, arguments.get("timeout"), arguments.get("memory"))

        status = _status_of(run_supervised, unknown) if supervise else run_here()
        raise typer.Exit(int(status))

    return run


def _status_of(job: Callable[[], Status], unknown: Callable[[str], Status]) -> Status:
    """Run a job, and report the exception that ends it, if any. `unknown` prints the answer for a limit."""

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
        return unknown(reason)  # outside the handler, so that what the job held can be freed first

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

    With `supervise` the command forks, which is safe only in the program's own process.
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
    for name in _commands_needed(list(arguments)):
        command = getattr(importlib.import_module(f"smtbisim.cli.{name}"), name)
        app.command(name, cls=Command)(_with_exit_status(command, supervise))
    return app


def _commands_needed(arguments: list[str]) -> Sequence[str]:
    if arguments in (["-h"], ["--help"], ["--version"]):
        return ()  # the main help is written from `GROUPS`
    if arguments and arguments[0] in COMMANDS:
        return arguments[:1]
    return COMMANDS


def main() -> None:
    """Run the program."""
    tune_interpreter()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        application(sys.argv[1:], supervise=True)(prog_name="smtbisim")
    except KeyboardInterrupt:
        sys.exit(Status.INTERRUPTED)
    finally:
        gc.freeze()  # skip the garbage collection at exit
