"""Run another program, such as MONA, within our limits.

It is killed, with all that it has started, at our limit on time or memory, at Ctrl-C, and when our process dies.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from smtbisim.runtime.watchdog import ProcessTree, kill_group
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import consume, counting_memory_of

_SHARE_OF_MEMORY = 0.75
_TICK = 0.05

# In both scripts, `read` waits on a pipe that we never write to. It returns when the system closes our end.
_LEADER = "read line; kill -s KILL 0"
_CLEANER = 'read line; kill -s KILL -- "-$1"; shift; rm -rf -- "$@"'


class Ending(NamedTuple):
    """How a program ended. A negative status is the signal that killed it."""

    status: int
    output: str
    errors: str


def execute(program: str, options: Sequence[str], text: str) -> Ending:
    """Run a program on a temporary file that holds `text`."""
    consume(0)
    with tempfile.TemporaryDirectory(prefix="smtbisim-") as folder, tied_group(folder) as group:
        Path(folder, "input").write_bytes(text.encode(errors="backslashreplace"))
        try:
            process = subprocess.Popen(
                [os.path.abspath(program), *options, "input"],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                process_group=group,
            )
        except OSError as error:
            raise InputError(f"cannot run {program}: {error.strerror}") from None
        with process, counting_memory_of(process.pid):
            try:
                _confine(process.pid)
                while True:
                    with suppress(subprocess.TimeoutExpired):
                        output, errors = process.communicate(timeout=_TICK)
                        break
                    consume(0)  # this raises a limit that has been reached
            finally:
                if process.poll() is None:
                    ProcessTree(process.pid).kill()  # the program may be a script around the real one
                process.wait()
    return Ending(process.returncode, output.decode(errors="replace"), errors.decode(errors="replace"))


@contextmanager
def tied_group(*folders: str) -> Iterator[int | None]:
    """Yield a new process group, for `Popen`, that is killed when the block ends or this process dies.

    After `kill -9` we can do nothing, so two idle shells stand by. The *leader* makes the group exist before any
    program starts in it. The *cleaner* kills the group and then removes the `folders`. It has a session of its own,
    so that it outlives the group, and so that the command's supervisor lets it finish.

    A program that moves to a group of its own, as `setsid` and `timeout` do, is out of their reach.
    Windows has no such groups, and gets `None`.
    """
    if sys.platform == "win32":
        yield None
        return
    with ExitStack() as stack:
        leader = stack.enter_context(_start_shell(_LEADER, [], own_session=False))
        stack.callback(kill_group, leader.pid)
        cleaner = stack.enter_context(_start_shell(_CLEANER, [str(leader.pid), *folders], own_session=True))
        stack.callback(cleaner.kill)
        yield leader.pid


def _start_shell(script: str, arguments: Sequence[str], own_session: bool) -> subprocess.Popen[bytes]:
    """Start a script as the leader of a new process group, with a pipe from us as its input."""
    try:
        return subprocess.Popen(
            ["/bin/sh", "-c", script, "sh", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={"PATH": os.pathsep.join([os.defpath, *os.get_exec_path()])},
            start_new_session=own_session,
            process_group=None if own_session else 0,
        )
    except OSError as error:
        raise InputError(f"cannot run /bin/sh: {error.strerror}") from None


def _confine(pid: int) -> None:
    """Let a program run out of memory before the machine does, and leave no core file when it aborts."""
    if sys.platform == "linux":
        import resource

        from smtbisim.trusted.support.memory import available, resident

        memory = int(_SHARE_OF_MEMORY * available(resident([os.getpid()])))
        for kind, limit in ((resource.RLIMIT_AS, memory), (resource.RLIMIT_CORE, 0)):
            soft, hard = resource.getrlimit(kind)
            if soft == resource.RLIM_INFINITY or soft > limit:
                with suppress(OSError):  # it may have ended already
                    resource.prlimit(pid, kind, (limit, hard))
