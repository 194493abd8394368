"""Wait for processes that should end, and kill those that do not."""

import time
from contextlib import suppress

import psutil

STUCK_IN_C = (
    "import ctypes, signal; signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals()); "
    "ctypes.PyDLL(None).sleep(600)"
)
"""Code that neither a signal handler nor another thread can interrupt, as it holds the GIL. It takes no CPU time."""


def running(process):
    """Tell whether a process still runs. An orphan that has ended may stay a zombie."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def gone(processes):
    """Wait for processes to end. Kill any that stay, so that a test that fails leaves nothing behind."""
    for _ in range(3000):
        if not any(map(running, processes)):
            return True
        time.sleep(0.01)
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    return False
