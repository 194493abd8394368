"""Run another program within our limits. The time limit and Ctrl-C end it."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from smtbisim.errors import InputError
from smtbisim.limits import seconds_left, spend

_SHARE_OF_MEMORY = 0.75


class Ending(NamedTuple):
    """How a program ended. A negative status is the signal that killed it."""

    status: int
    output: str
    errors: str


def execute(program: str, options: Sequence[str], text: str) -> Ending:
    """Run a program on a temporary file that holds `text`."""
    spend(0)
    with tempfile.TemporaryDirectory(prefix="smtbisim-") as folder:
        Path(folder, "input").write_bytes(text.encode())
        try:
            process = subprocess.Popen(
                [os.path.abspath(program), *options, "input"],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
            )
        except OSError as error:
            raise InputError(f"cannot run {program}: {error.strerror}") from None
        with process:
            try:
                _confine(process.pid)
                while True:
                    left = seconds_left()
                    with suppress(subprocess.TimeoutExpired):
                        streams = process.communicate(timeout=None if left is None else min(left, 3600) + 0.01)
                        return Ending(process.returncode, *(stream.decode(errors="replace") for stream in streams))
                    spend(0)
            finally:
                process.kill()
                process.wait()


def _confine(pid: int) -> None:
    """Let a program run out of memory before the machine does, and leave no core file when it aborts."""
    if sys.platform == "linux":
        import resource

        import psutil

        memory = int(_SHARE_OF_MEMORY * psutil.virtual_memory().available)
        for kind, limit in ((resource.RLIMIT_AS, memory), (resource.RLIMIT_CORE, 0)):
            soft, hard = resource.getrlimit(kind)
            if soft == resource.RLIM_INFINITY or soft > limit:
                with suppress(OSError):  # it may have ended already
                    resource.prlimit(pid, kind, (limit, hard))
