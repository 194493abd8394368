"""The conditions under which code from a model file runs."""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from smtbisim.trusted.model.imports import Imports
from smtbisim.trusted.model.printing import printing_to_stderr
from smtbisim.trusted.support.errors import InputError, LimitReached, Place
from smtbisim.trusted.support.limits import preemptive


@contextmanager
def hosting(imports: Imports | None) -> Iterator[None]:
    """Run code from a model file: it can import its modules, it prints to standard error, and limits interrupt it."""
    with imports.active() if imports else nullcontext(), printing_to_stderr(), preemptive():
        yield


@contextmanager
def running(name: str, imports: Imports | None) -> Iterator[None]:
    """Do as `hosting`, and turn whatever the code raises into an `InputError` with its line in the file `name`.

    Limits and Ctrl-C pass through unchanged.
    """
    try:
        with hosting(imports):
            yield
    except (KeyboardInterrupt, LimitReached, MemoryError):
        raise
    except BaseException as error:  # `sys.exit(1)` in a model must not read as a refutation
        lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == name]
        place = Place(name, lines[-1] if lines else None)
        if isinstance(error, InputError):
            error.place = error.place or place
            raise
        if isinstance(error, SyntaxError) and error.filename == name:
            raise InputError(f"SyntaxError: {error.msg}", Place(name, error.lineno, error.offset)) from error
        raise InputError(f"the model file raised {type(error).__name__}: {error}", place) from error
