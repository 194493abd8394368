import json
import socket
import subprocess

import psutil
import pytest
from experiments.lab import cluster, gone, processes_on, started, wait_for
from leftovers import STUCK_IN_C

from smtbisim import InputError
from smtbisim.experiments import sweep

pytest.importorskip("distributed")


def spec_for(tiny, act, card):
    path = tiny.with_name("spec.toml")
    lines = 'model = "tiny.py"', 'learner = "lstar"', "timeout = 500", f"param.act = {json.dumps(act)}"
    path.write_text("\n".join([*lines, f'param.card = "{card}"']))
    return path


def test_a_cluster_from_the_first_job_to_the_scheduler_s_death(tiny, tmp_path):
    """One cluster serves all the steps, as starting it takes longer than they do."""
    with cluster(tmp_path / "cluster") as (address, scheduler, workers):
        files_travel(tmp_path, tiny.read_text(), address)
        a_run_ends_with_its_sweep(tiny, address)
        a_dead_worker_s_run_goes_to_another(tiny, address, workers)
        a_lost_scheduler_ends_the_sweep(tiny, address, scheduler)


def files_travel(tmp_path, text, address):
    folder = tmp_path / "home"
    folder.mkdir()
    (folder / "model.py").write_text(text.replace('"c": "1/2"', '"c": HALF') + "from helper import HALF")
    (folder / "helper.py").write_text("from pathlib import Path\nHALF = Path(__file__).with_name('half').read_text()")
    (folder / "half").write_text("1/2")
    spec = {"model": {"path": folder / "model.py", "files": ["half"]}, "param": {"p": ["1/2", "1/3"]}}
    with (folder / "model.py").open("a") as model:
        model.write(f"\nassert Path({str(folder / 'half')!r}).read_text() == HALF")
    results = sweep(spec, scheduler=address, progress=lambda _: folder.exists() and folder.rename(tmp_path / "away"))
    assert [row.verdict for row in results] == ["proved", "refuted"]


def a_run_ends_with_its_sweep(tiny, address):
    card = tiny.with_name("first card")
    with started("smtbisim", "sweep", spec_for(tiny, STUCK_IN_C, card), "--scheduler", address):
        processes = processes_on(card)
    assert wait_for(lambda: all(map(gone, processes)), "the processes to end")


def a_dead_worker_s_run_goes_to_another(tiny, address, workers):
    card, flag = tiny.with_name("second card"), tiny.with_name("flag")
    spec = spec_for(tiny, f"if not Path('{flag}').exists(): Path('{flag}').touch(); {STUCK_IN_C}", card)
    with started("smtbisim", "sweep", spec, "--scheduler", address, "--json", stdout=subprocess.PIPE) as process:
        processes = processes_on(card)
        wait_for(flag.exists, "the run to hang")
        next(worker for worker in workers if worker.pid == psutil.Process(processes[0]).ppid()).kill()
        assert [row["verdict"] for row in json.loads(process.communicate(timeout=120)[0])["rows"]] == ["proved"]
    assert wait_for(lambda: all(map(gone, processes)), "the processes to end")


def a_lost_scheduler_ends_the_sweep(tiny, address, scheduler):
    card = tiny.with_name("third card")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with started("smtbisim", "sweep", spec_for(tiny, STUCK_IN_C, card), "--scheduler", address, **pipes) as process:
        processes_on(card)
        scheduler.kill()
        output, diagnostics = process.communicate(timeout=120)
    assert process.returncode == 3 and "was lost" in output and "Traceback" not in diagnostics


def test_a_scheduler_that_is_not_there_is_bad_input(tiny, monkeypatch):
    monkeypatch.setattr("smtbisim.experiments.cluster._CONNECT_TIMEOUT", 0.5)
    with socket.socket() as unused, pytest.raises(InputError, match="cannot reach a scheduler"):
        unused.bind(("127.0.0.1", 0))
        sweep({"model": tiny}, scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


def test_a_malformed_address_is_bad_input(cli, tiny):
    run = cli("sweep", spec_for(tiny, "", ""), "--scheduler", "nonsense://127.0.0.1:1")
    assert run.returncode == 2 and "cannot reach a scheduler" in run.stderr
