"""The tests that send signals work however the suite is started: also in the background, or under `nohup`."""

import os
import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it needs a shell and its signals")


@pytest.mark.parametrize("name", ["INT", "HUP", "TERM"])
def test_a_child_hears(name):
    child = subprocess.run(["sh", "-c", f"kill -s {name} $$"])
    assert child.returncode == -signal.Signals[f"SIG{name}"]


def test_children_hear_the_signals_that_the_suite_ignores():
    suite = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", f"{__file__}::test_a_child_hears"]
    done = subprocess.run(["sh", "-c", 'trap "" INT HUP TERM; exec "$@"', "sh", *suite], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
