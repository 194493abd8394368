"""Watch for processes that should end, and end those that do not."""

import time
from contextlib import suppress

import psutil


def running(process):
    """An orphan that has ended may stay a zombie."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def gone(processes):
    """Wait for processes to end. Kill any that stay, so that a test that fails leaves nothing behind."""
    for _ in range(600):
        if not any(map(running, processes)):
            return True
        time.sleep(0.05)
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    return False
