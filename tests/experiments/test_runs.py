import json
import signal
import subprocess
import sys

import pytest
from experiments.lab import SCRIPT, gone, processes_on, started, wait_for
from leftovers import STUCK_IN_C

from smtbisim.experiments import Results, compare, guard, sweep


def test_every_way_of_ending_is_a_row(tiny, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))  # a guard that is killed leaves its folder
    endings = {
        "print('noise' * 100_000)": ("done", None),
        "print('last words', flush=True); os._exit(1)": ("crash", "exited with 1, after printing: last words"),
        "os._exit(0)": ("crash", "exited with 0"),
        "os.kill(os.getpid(), 9)": ("crash", "signal 9"),
        "os.kill(os.getppid(), 9); time.sleep(100)": ("crash", "signal 9"),
        "1 / 0": ("error", "tiny.py:11: the model file raised ZeroDivisionError"),
        "hoard = [b'x' * 2**20 for _ in range(400)]; time.sleep(100)": ("memout", "memory limit of 200 MiB"),
    }
    spec = {"model": tiny, "param": {"act": list(endings)}, "memory": 200, "learner": "lstar"}
    for row, (status, reason) in zip(sweep(spec, jobs=2), endings.values(), strict=True):
        assert (row.status, row.verdict) == (status, "unknown" if reason else "proved")
        assert row.reason == reason or reason in row.reason
        assert ((row.peak_memory or 0) > 200) == (status == "memout")


def test_the_time_limit_is_hard_and_takes_the_run_s_own_processes_too(tiny, tmp_path):
    card = tmp_path / "card"
    models = [
        {"path": tiny, "param": {"act": "time.sleep(100)"}},
        {"path": tiny, "param": {"act": STUCK_IN_C, "card": str(card)}},
    ]
    polite, stuck = sweep({"model": models, "timeout": 1, "learner": "lstar"}, jobs=2)
    assert (polite.status, polite.reason, polite.rounds) == ("timeout", "the time limit of 1 s was reached", 0)
    assert (stuck.status, stuck.rounds) == ("timeout", None) and "killed" in stuck.reason
    assert wait_for(lambda: all(map(gone, processes_on(card))), "the processes to end")


def test_a_run_stops_by_itself_at_the_memory_limit_and_keeps_what_it_has(tiny):
    act = "hoard = []\nwhile True: hoard.append(b'x' * 2**20); time.sleep(0.003)"
    (row,) = compare(tiny, ["lstar"], parameters={"act": act}, memory=150)
    assert (row.status, row.reason, row.rounds) == ("memout", "the memory limit of 150 MiB was reached", 0)


def test_a_run_that_is_late_is_told_so_before_it_is_killed(tiny):
    act = "import signal; signal.setitimer(signal.ITIMER_REAL, 0); time.sleep(100)"
    (row,) = compare(tiny, ["lstar"], parameters={"act": act}, timeout=0.3)
    assert (row.status, row.rounds) == ("timeout", 0)
    assert guard._POLICY.nudge_after < guard._POLICY.kill_after < 1.5  # the manual promises an end within 2 s


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_no_run_outlives_its_sweep(tiny, tmp_path, number, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    card, spec = tmp_path / "card", tmp_path / "spec.toml"
    spec.write_text(
        f'model = "tiny.py"\nlearner = "lstar"\ntimeout = 500\nparam = {{ act = "{STUCK_IN_C}", card = "{card}" }}'
    )
    with started("smtbisim", "sweep", spec, stderr=subprocess.DEVNULL) as process:
        processes = processes_on(card)
        assert len(processes) == 3 and not any(map(gone, processes))
        process.send_signal(number)
        assert process.wait(100) == (130 if number == signal.SIGINT else -number)
    assert wait_for(lambda: all(map(gone, processes)), "the processes to end")
    assert not list(scratch.iterdir())
    assert spec.with_suffix(".jsonl").read_text() == ""


def test_a_run_that_dies_takes_the_program_that_it_waits_for(tiny, tmp_path):
    card, script = tmp_path / "card", tmp_path / "script"
    script.write_text(f"#!/bin/sh\nsleep 600 &\nprintf $!. > '{card}'\nkill -s KILL $PPID\nwait\n")
    script.chmod(0o755)
    act = f"from smtbisim.runtime.programs import execute; execute({str(script)!r}, [], '')"
    (row,) = compare(tiny, ["lstar"], parameters={"act": act})
    assert row.status == "crash" and "signal 9" in row.reason
    assert wait_for(lambda: all(map(gone, processes_on(card))), "the processes to end")


def test_the_guard_ends_the_groups_that_a_run_s_processes_lead(tiny, tmp_path):
    """The first `sleep` is an orphan, so that no search for descendants finds it."""
    card = tmp_path / "card"
    script = f"(sleep 600 & printf $!. > '{card}'); echo ready; exec sleep 600"
    act = f"subprocess.Popen(['sh', '-c', {script!r}], process_group=0, stdout=subprocess.PIPE).stdout.readline()"
    act += "; os.kill(os.getppid(), 15); time.sleep(600)"
    (row,) = compare(tiny, ["lstar"], parameters={"act": act})
    assert row.status == "crash"
    assert wait_for(lambda: all(map(gone, processes_on(card))), "the processes to end")


def test_a_second_sweep_does_only_what_is_missing_or_changed(tiny, tmp_path):
    path, reports = tmp_path / "r.jsonl", []
    spec = {"model": tiny, "learner": "lstar", "param": {"p": [0.5]}}
    first = sweep(spec, path)
    spec["param"]["p"].insert(0, 0.1)
    second = sweep(spec, path, progress=reports.append)
    assert (second.ran, second.rows[1]) == (1, first.rows[0])
    assert [row.verdict for row in second] == ["refuted", "proved"]
    assert [(report.done, report.total, report.row) for report in reports] == [(1, 2, None), (2, 2, second.rows[0])]
    assert sweep(spec, path) == Results(second.rows, 0)
    tiny.write_text(tiny.read_text().replace('"ring", "c"', '"ring", "[c d]"'))
    assert [row.verdict for row in sweep(spec, path, jobs=2)] == ["proved", "proved"]
    assert len(Results.load(path)) == 4
    assert set(first.rows[0].versions) == {"smtbisim", "python", "aalpy"}


def test_retry_repeats_crashes_only(tiny, tmp_path):
    path, flag = tmp_path / "r.jsonl", tmp_path / "flag"
    spec = {"model": tiny, "learner": "lstar", "param": {"act": ["", f"os.path.exists('{flag}') or os._exit(1)"]}}
    assert [row.status for row in sweep(spec, path, jobs=2)] == ["done", "crash"]
    flag.touch()
    assert sweep(spec, path).ran == 0
    assert sweep(spec, path, retry=True).ran == 1
    assert [row.status for row in Results.load(path)] == ["done", "done"]


def test_runs_use_the_files_as_they_were_at_the_start(tiny):
    helper = tiny.with_name("helper.py")
    helper.write_text("HALF = '1/2'")
    tiny.write_text(tiny.read_text().replace('"c": "1/2"', '"c": HALF') + "from helper import HALF")
    results = compare(tiny, ["lstar"], progress=lambda _: [path.write_text("oops") for path in (tiny, helper)])
    assert [row.verdict for row in results] == ["proved"]


def test_values_keep_their_type_unless_build_asks_for_another(tmp_path):
    path = tmp_path / "typed.py"
    path.write_text(
        "from fractions import Fraction\ndef build(a, b: Fraction, c: tuple, d=False): raise ValueError((a, b, c, d))"
    )
    (row,) = compare(path, ["lstar"], parameters={"a": 3, "b": 0.1, "c": [1, 2], "d": True})
    assert row.reason.endswith("(3, Fraction(1, 10), (1, 2), True)")
    assert json.dumps(row.parameters) == '{"a": 3, "b": 0.1, "c": [1, 2], "d": true}'


def test_a_sweep_that_is_killed_twice_ends_as_an_undisturbed_one():
    done = subprocess.run(
        [sys.executable, SCRIPT, "--runs", "8", "--where", "local"], capture_output=True, text=True, timeout=500
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("| 8 | 8 | 4 | 4 | 0 |") == 2
