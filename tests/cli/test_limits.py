"""Limits and signals hold whatever a model does, and leave nothing behind. Left alone, no run here would ever end."""

import os
import pty
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest
from leftovers import STUCK_IN_C, gone
from paths import ROOT

from smtbisim import InputError, LimitReached, Verdict, check, load_model, synthesize
from smtbisim.cli.app import COMMANDS
from smtbisim.trusted.support import memory

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the supervisor needs fork")

DINING = ROOT / "models/dining.py"
STUBBORN = {
    "catching": "import time\nwhile True:\n    try:\n        while True: time.sleep(1)\n    except BaseException: pass",
    "in C": STUCK_IN_C,
}


def start(*arguments, **options):
    return subprocess.Popen(
        [sys.executable, "-m", "smtbisim", *map(str, arguments)],
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options},
    )


@pytest.fixture(scope="module")
def timed_out(cli, tmp_path_factory):
    """Commands that have to be killed at their time limit. They run together, since they mostly wait."""
    folder = tmp_path_factory.mktemp("stubborn")
    commands = {"export": ["export", folder / "in C.py", "--to", "dot", "--timeout", 0.1]}
    for kind, code in STUBBORN.items():
        (folder / f"{kind}.py").write_text(code)
        commands[kind] = ["synth", folder / f"{kind}.py", "--timeout", 0.2, "--json"]
    with ThreadPoolExecutor(len(commands)) as pool:
        return dict(zip(commands, pool.map(lambda command: cli(*command, timeout=60), commands.values())))


@pytest.mark.parametrize("kind", STUBBORN)
def test_the_time_limit_ends_a_stubborn_model(timed_out, kind):
    run = timed_out[kind]
    assert (run.returncode, run.json["verdict"], run.json["lower_bound"]) == (3, "unknown", 1)
    assert "time limit of 0.2 s" in run.json["reason"]


def test_a_killed_export_writes_no_document(timed_out):
    run = timed_out["export"]
    assert (run.returncode, run.stdout, "unknown" in run.stderr) == (3, "", True)


@pytest.mark.parametrize(
    ("number", "kind", "status"),
    [
        (signal.SIGINT, "catching", 130),
        (signal.SIGINT, "in C", 130),
        (signal.SIGTERM, "in C", -signal.SIGTERM),
        (signal.SIGKILL, "in C" if sys.platform == "linux" else "catching", -signal.SIGKILL),
    ],
)
def test_a_signal_ends_a_stubborn_model(tmp_path, number, kind, status):
    (tmp_path / "m.py").write_text(f"print('ready', flush=True)\n{STUBBORN[kind]}")
    with start("validate", tmp_path / "m.py") as run:
        run.stderr.readline()
        children = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(number)
        assert (run.communicate(timeout=60)[0], run.returncode) == ("", status)
    assert gone(children)


@pytest.mark.parametrize(
    ("target", "number", "status"),
    [
        ("supervisor", signal.SIGTERM, -signal.SIGTERM),
        ("supervisor", signal.SIGHUP, -signal.SIGHUP),
        ("supervisor", signal.SIGKILL, -signal.SIGKILL),
        ("worker", signal.SIGKILL, 3),
        ("job", signal.SIGKILL, -signal.SIGKILL),
        ("job", signal.SIGINT, 130),
    ],
)
def test_mona_and_its_folder_do_not_outlive_us(tmp_path, target, number, status):
    (tmp_path / "scratch").mkdir()
    (tmp_path / "mona").write_text(f"#!/bin/sh\nsleep 600 &\ntouch '{tmp_path}/started'\nwait\n")
    (tmp_path / "mona").chmod(0o755)
    env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "TMPDIR": str(tmp_path / "scratch")}
    with start("check", DINING, ROOT / "encodings/dining.json", "--with", "mona", env=env, process_group=0) as run:
        while not (tmp_path / "started").exists() and run.poll() is None:
            time.sleep(0.02)
        children = psutil.Process(run.pid).children(recursive=True)
        (worker,) = psutil.Process(run.pid).children()
        os.kill({"supervisor": run.pid, "worker": worker.pid, "job": -run.pid}[target], number)
        assert run.wait(60) == status
    assert gone(children)
    assert list((tmp_path / "scratch").iterdir()) == []


@pytest.mark.parametrize(("code", "status"), [("os._exit(0)", 70), ("os.kill(os.getpid(), 9)", 3)])
def test_a_run_that_dies_is_no_proof(cli, tmp_path, code, status):
    (tmp_path / "m.py").write_text(f"import os\n{code}")
    assert cli("synth", tmp_path / "m.py").returncode == status


def test_a_slow_reader_gets_the_whole_answer(tmp_path):
    (tmp_path / "m.py").write_text(
        "from smtbisim import Model\nmodel = Model('a b', '.', name='x' * 10**6)\nmodel.claim('a/b')"
    )
    with start("validate", tmp_path / "m.py", "--timeout", 1) as run:
        first = run.stdout.read(5)
        time.sleep(2.5)  # past the time at which a worker that has not begun to answer is killed
        assert ("for example" in run.stdout.read(), run.wait()) == ((True, 0) if first == "valid" else (False, 3))


@pytest.mark.parametrize("handler", ["ValueError", "BaseException"])
def test_the_memory_limit_ends_a_model(cli, tmp_path, handler):
    (tmp_path / "m.py").write_text(
        "import time\nheld = []\nwhile True:\n    try:\n        while True:\n"
        "            held.append(b'x' * 2**22 if len(held) < 100 else b'')\n"
        f"            time.sleep(0.005)\n    except {handler}: pass"
    )
    run = cli("validate", tmp_path / "m.py", "--memory", 100, "--json", timeout=60)
    assert (run.returncode, run.json["reason"]) == (3, "the memory limit of 100 MiB was reached")


@pytest.mark.parametrize(("option", "reason"), [(100, "limit of 100 MiB"), (None, "the memory ran out")])
def test_a_search_at_the_memory_limit_keeps_what_it_found(monkeypatch, option, reason):
    held = [50 * memory.MIB]
    monkeypatch.setattr("smtbisim.trusted.support.limits._FIRST_LOOK", 0)
    monkeypatch.setattr("smtbisim.trusted.support.limits._LOOK_EVERY", 0)
    monkeypatch.setattr(memory, "resident", lambda _: held[0])
    monkeypatch.setattr(memory, "available", lambda used: 1000 * memory.MIB - used)

    def grow(progress):
        if progress.size == 3:
            held[0] = (option or 900) * memory.MIB + 1

    model = load_model(DINING)
    result = synthesize(model, memory=option, progress=grow, learner="z3")
    assert (result.verdict, result.lower_bound, reason in result.reason) == (Verdict.UNKNOWN, 3, True)
    proof = synthesize(model).proof  # what the process held before a call does not count against the default
    with pytest.raises(LimitReached, match="memory limit"):
        check(model, proof, memory=60)


def test_a_memory_error_is_a_limit_too():
    def fail(progress):
        if progress.size == 3:
            raise MemoryError

    result = synthesize(load_model(DINING), progress=fail, learner="z3")
    assert (result.lower_bound, "the memory ran out" in result.reason) == (3, True)
    with pytest.raises(InputError, match="memory limit"):
        synthesize(load_model(DINING), memory=0)


@pytest.mark.parametrize(
    ("line", "file"), [("0::/job/step", "job/memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")]
)
def test_a_container_bounds_the_memory_that_is_free(tmp_path, monkeypatch, line, file):
    (tmp_path / "groups").write_text(f"3:cpu:/other\n{line}\n")
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("5000\n")
    (tmp_path / "memory.max").write_text("max\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path / "groups")
    monkeypatch.setattr(memory, "_HIERARCHY", tmp_path)
    assert memory.available(1000) == 4000


@pytest.mark.parametrize("command", sorted(set(COMMANDS) - {"examples"}))
def test_every_long_command_takes_both_limits(program, command):
    assert {"--timeout", "--memory"} <= set(program(command, "--help").stdout.split())


def test_what_a_model_prints_reaches_a_terminal_as_it_is(tmp_path):
    prints = 'print("[/x]", end="", flush=True)\nprint("[bold]b :smile:", end="", flush=True)\nprint("[red]c")'
    (tmp_path / "m.py").write_text(f"{DINING.read_text()}\n{prints}")
    terminal, attached = pty.openpty()
    with start("synth", tmp_path / "m.py", stderr=attached, env=os.environ | {"TERM": "xterm"}) as run:
        os.close(attached)
        shown = b""
        with suppress(OSError):
            while data := os.read(terminal, 1000):
                shown += data
        assert run.wait() == 0
    os.close(terminal)
    assert all(text in shown for text in (b"[/x]", b"[bold]b :smile:", b"[red]c"))
