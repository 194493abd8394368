"""Fork guards from a server that has imported the package already. The imports are most of the time of a tiny run.

Such a guard is a real process with the real code. Tests that use the `cli` fixture still start guards from scratch.
"""

import multiprocessing
import os
import sys
import tempfile
import threading

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        "smtbisim.experiments.guard",
        "smtbisim.experiments.inside",
        "smtbisim.engines.synthesize",
        "aalpy.learning_algs",
        "ctypes",
        "importlib.metadata",
        "networkx",
        "z3",
    ]
)
_LOCK = threading.Lock()  # starting a process polls the others, which is not safe while a thread waits for one


class WarmGuard:
    """As much of `subprocess.Popen` as `smtbisim.experiments.process` uses."""

    def __init__(self):
        guard_s_input, our_output = _CONTEXT.Pipe(duplex=False)
        our_input, guard_s_output = _CONTEXT.Pipe(duplex=False)
        self._process = _CONTEXT.Process(target=_serve, args=(guard_s_input, guard_s_output, dict(os.environ)))
        with _LOCK, guard_s_input, guard_s_output, our_input, our_output:
            self._process.start()
            self.stdin = os.fdopen(os.dup(our_output.fileno()), "wb")
            self.stdout = os.fdopen(os.dup(our_input.fileno()), "rb")

    def wait(self):
        with _LOCK:
            self._process.join()
            return self._process.exitcode


def _serve(requests, reports, environment):
    from smtbisim.experiments import guard

    os.setsid()
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    with requests, reports:
        os.dup2(requests.fileno(), 0)
        os.dup2(reports.fileno(), 1)
        os.dup2(reports.fileno(), 2)
    sys.stdin = os.fdopen(0, closefd=False)
    guard.main()
