"""Run another program within our limits. Those on time and memory end it, and so does Ctrl-C."""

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
from smtbisim.limits import counting, spend

_SHARE_OF_MEMORY = 0.75
_TICK = 0.05


class Ending(NamedTuple):
    """How a program ended. A negative status is the signal that killed it."""

    status: int
    output: str
    errors: str


def execute(program: str, options: Sequence[str], text: str) -> Ending:
    """Run a program on a temporary file that holds `text`."""
    spend(0)
    with tempfile.TemporaryDirectory(prefix="smtbisim-") as folder:
        Path(folder, "input").write_bytes(text.encode(errors="backslashreplace"))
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
        with process, counting(process.pid):
            try:
                _confine(process.pid)
                while True:
                    with suppress(subprocess.TimeoutExpired):
                        streams = process.communicate(timeout=_TICK)
                        return Ending(process.returncode, *(stream.decode(errors="replace") for stream in streams))
                    spend(0)
            finally:
                _kill(process)


def _kill(process: subprocess.Popen[bytes]) -> None:
    """End a program with all that it has started: what is on the PATH may be a script around the real one."""
    if process.poll() is None:
        import psutil

        with suppress(psutil.Error):
            for child in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    child.kill()
    process.kill()
    process.wait()


def _confine(pid: int) -> None:
    """Let a program run out of memory before the machine does, and leave no core file when it aborts."""
    if sys.platform == "linux":
        import resource

        from smtbisim.memory import available, resident

        memory = int(_SHARE_OF_MEMORY * available(resident([os.getpid()])))
        for kind, limit in ((resource.RLIMIT_AS, memory), (resource.RLIMIT_CORE, 0)):
            soft, hard = resource.getrlimit(kind)
            if soft == resource.RLIM_INFINITY or soft > limit:
                with suppress(OSError):  # it may have ended already
                    resource.prlimit(pid, kind, (limit, hard))
