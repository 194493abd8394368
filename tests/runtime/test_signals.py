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
    command = ["sh", "-c", 'trap "" INT HUP TERM; exec "$@"', "sh", *suite]
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}  # for a quicker start
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
