"""A MONA that is missing, fails or is stopped never gives a verdict. Small scripts stand in for it."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from leftovers import gone

from smtbisim import InputError, LimitReached
from smtbisim.evidence.ws1s.mona import run_mona
from smtbisim.trusted.support.limits import TimeLimit, limits

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-ins are shell scripts")


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    def install(script):
        (tmp_path / "mona").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "mona").chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)

    return install


def test_a_missing_mona_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="apt install mona"):
        run_mona("true;")


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("echo '*** out of memory, execution aborted ***'; exit 255", "out of memory"),
        ("echo 'BDD too large (>16777216 nodes)'; kill -ABRT $$", "BDD too large"),
        ("echo \"Error in file 'input' near line 3: memory exhausted\"; exit 255", "memory exhausted"),
        ("echo 'Formula is valid'; kill -KILL $$", "signal 9"),
        ("echo '# Formula is valid'", "exit status 0"),
    ],
)
def test_a_failure_is_no_verdict(stand_in, script, reason):
    stand_in(script)
    with pytest.raises(LimitReached, match=reason):
        run_mona("true;")


def test_the_time_limit_ends_it(stand_in):
    stand_in("exec sleep 600")
    before = set(psutil.Process().children())
    with pytest.raises(TimeLimit), limits(timeout=0.3):
        run_mona("true;")
    assert set(psutil.Process().children()) <= before


def test_an_interrupt_ends_it(stand_in, tmp_path):
    record = tmp_path / "pid"
    stand_in(f"sleep 0.2; echo $$ > '{record}.new'; mv '{record}.new' '{record}'; exec sleep 600")
    program = "from smtbisim.evidence.ws1s.mona import run_mona; run_mona('true;')"
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE, text=True) as caller:
        while not record.exists() and caller.poll() is None:
            time.sleep(0.02)
        caller.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in caller.communicate(timeout=60)[1]
    assert not psutil.pid_exists(int(record.read_text()))


def test_killing_the_caller_ends_it_and_removes_its_folder(stand_in, tmp_path, monkeypatch):
    scratch = tmp_path / "a $folder's name"
    scratch.mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    stand_in(f"sleep 600 & touch '{tmp_path}/started'; wait")
    program = "from smtbisim.evidence.ws1s.mona import run_mona; run_mona('true;')"
    with subprocess.Popen([sys.executable, "-c", program]) as caller:
        while not (tmp_path / "started").exists() and caller.poll() is None:
            time.sleep(0.02)
        children = psutil.Process(caller.pid).children(recursive=True)
        folders = list(scratch.iterdir())
        caller.kill()
    assert gone(children)
    assert len(folders) == 1
    assert list(scratch.iterdir()) == []


def test_what_it_leaves_running_ends_with_it(stand_in, tmp_path):
    record = tmp_path / "pid"
    stand_in(f"sleep 600 > /dev/null 2>&1 & echo $! > '{record}'; echo 'Formula is valid'")
    before = set(psutil.Process().children())
    assert run_mona("true;") is None
    assert set(psutil.Process().children()) <= before
    try:
        stragglers = [psutil.Process(int(record.read_text()))]
    except psutil.NoSuchProcess:
        stragglers = []
    assert gone(stragglers)


def test_a_program_that_cannot_start_leaves_no_process(stand_in, tmp_path):
    stand_in("")
    (tmp_path / "mona").write_text("#!/no/such/shell\n")
    before = set(psutil.Process().children())
    with pytest.raises(InputError, match="cannot run"):
        run_mona("true;")
    assert set(psutil.Process().children()) <= before
