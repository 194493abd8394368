"""The watchdog's decisions, on a clock and a memory that the tests set, and the killing of real process trees."""

import os
import signal
import subprocess
from types import SimpleNamespace

import psutil
import pytest
from leftovers import gone, running

from smtbisim.runtime import watchdog
from smtbisim.runtime.watchdog import Policy, ProcessTree, Watchdog
from smtbisim.trusted.support import memory
from smtbisim.trusted.support.limits import MemoryLimit, TimeLimit

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it needs a shell and its signals")


class Simulation:
    """A watched child on a machine with 1000 MiB. It is nudged after 1 s, and is to be killed after 2."""

    def __init__(self, monkeypatch, timeout, limit, **policy):
        self.now = 0
        self.held = 0
        self.signals = []
        monkeypatch.setattr(watchdog, "time", SimpleNamespace(monotonic=lambda: self.now))
        monkeypatch.setattr(watchdog, "os", SimpleNamespace(kill=lambda _, number: self.signals.append(number)))
        monkeypatch.setattr(memory, "resident", lambda _: self.held)
        monkeypatch.setattr(memory, "available", lambda held: 1000 * memory.MIB - held)
        tree = SimpleNamespace(root=None, pids=[], scan=lambda: None)
        self.watchdog = Watchdog(tree, Policy(nudge_after=1, kill_after=2, **policy), timeout, limit)

    def poll(self, now, mib=0):
        self.now = now
        self.held = mib * memory.MIB
        return self.watchdog.poll()


def test_a_late_child_is_nudged_once_and_then_killed(monkeypatch):
    child = Simulation(monkeypatch, 10, None)
    assert not child.poll(9) and child.watchdog.limit_passed is None
    assert not child.poll(10.5) and child.signals == []
    assert not child.poll(11.2) and not child.poll(11.8) and child.signals == [signal.SIGUSR1]
    assert child.poll(12.1) and isinstance(child.watchdog.limit_passed, TimeLimit)


@pytest.mark.parametrize("limits_peak_memory", [False, True])
def test_memory_that_is_freed_counts_only_against_a_limit_on_the_peak(monkeypatch, limits_peak_memory):
    child = Simulation(monkeypatch, None, 100, limits_peak_memory=limits_peak_memory)
    assert not child.poll(1, mib=120) and isinstance(child.watchdog.limit_passed, MemoryLimit)
    assert child.poll(4, mib=50) == limits_peak_memory
    assert child.watchdog.peak_memory == 120 * memory.MIB


@pytest.mark.parametrize(
    ("limit", "policy", "mib", "at_once", "reason"),
    [
        (100, {}, 160, True, "the memory limit of 100 MiB was reached"),
        (100, {"least_memory_to_kill": 256}, 160, False, "the memory limit of 100 MiB was reached"),
        (None, {"protects_machine": True}, 850, False, "the memory ran out"),
        (None, {"protects_machine": True}, 960, True, "the memory ran out"),
        (None, {}, 960, False, "None"),
    ],
)
def test_a_child_far_past_its_memory_gets_no_time(monkeypatch, limit, policy, mib, at_once, reason):
    child = Simulation(monkeypatch, None, limit, **policy)
    assert (child.poll(1, mib), str(child.watchdog.limit_passed)) == (at_once, reason)


def test_a_tree_remembers_a_descendant_whose_parent_has_ended():
    script = "sleep 600 & echo $!; read line"
    with subprocess.Popen(["sh", "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as root:
        orphan = psutil.Process(int(root.stdout.readline()))
        tree = ProcessTree(root.pid)
        tree.scan()
    assert running(orphan)
    tree.kill_descendants()
    assert gone([orphan])


@pytest.mark.parametrize("spare", [False, True])
def test_a_tree_may_spare_other_sessions(spare):
    command = ["sh", "-c", "sleep 600 & echo $!; wait"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as root:
        child = psutil.Process(int(root.stdout.readline()))
        tree = ProcessTree(root.pid, spare_other_sessions=spare)
        tree.scan()
        found = tree.pids
        tree.kill()  # the child is in the root's group, and so it ends in either case
    assert found == ([root.pid] if spare else [root.pid, child.pid])
    assert root.returncode == -signal.SIGKILL and gone([child])
