import os
import pty
import signal
import subprocess
import sys

import pytest
from paths import ROOT

import smtbisim
from smtbisim.cli.app import _guarded


def test_synth_then_check(cli, tmp_path):
    proof = tmp_path / "p.json"
    run = cli("synth", "models/dining.py", "--max-states", 30, "-o", proof, "--json")
    assert (run.returncode, run.stderr) == (0, "")
    assert {"verdict": "proved", "states": 4, "minimal": True}.items() <= run.json.items()
    assert run.json["seconds"] > 0
    assert cli("check", "models/dining.py", proof).returncode == 0
    rejected = cli("check", "models/dining.py", proof, "--param", "heads=2/3")
    assert rejected.returncode == 1
    assert all(text in rejected.stdout for text in ("mass", '"toss"', "1/3", "2/3"))


def test_refutation(cli, tmp_path):
    (tmp_path / "p.json").write_text("old")
    arguments = "synth", "models/dining.py", "--param", "heads=2/3", "-o", tmp_path / "p.json"
    run = cli(*arguments, "--json")
    assert (run.returncode, run.json["verdict"]) == (1, "refuted")
    witness = run.json["witness"]
    assert (witness["left"], witness["right"]) == ("tossing 0^ 0 0", "tossing 0^ 1 1")
    assert {witness["trace"]["left"], witness["trace"]["right"]} == {"1/3", "2/3"}
    text = cli(*arguments).stdout
    assert witness["formula"] in text
    assert "smtbisim leak models/dining.py --param heads=2/3 --length 4" in text
    assert (tmp_path / "p.json").read_text() == "old"


def test_unknown(cli, tmp_path):
    run = cli("synth", "models/dining.py", "--max-states", 2, "--json")
    assert (run.returncode, run.json["verdict"], run.json["lower_bound"]) == (3, "unknown", 3)
    (tmp_path / "m.py").write_text("import time\nprint('loading')\ntime.sleep(1000)")
    run = cli("synth", tmp_path / "m.py", "--timeout", 0.5, "--json")
    assert (run.returncode, "time limit" in run.json["reason"], "seconds" in run.json) == (3, True, True)


@pytest.mark.parametrize(
    "arguments",
    [
        "synth missing.py",
        "synth models",
        "synth models/dining.py --param heads",
        "synth models/dining.py --param heads=2",
        "synth models/dining.py --max-states 0",
        "synth models/dining.py --timeout nan",
        "synth models/dining.py -o missing/p.json",
        "synth models/dining.py -o models/dining.py",
        "synth models/dining.py --nonsense",
        "check models/dining.py models/dining.py",
        "validate README.md",
        "examples nonsense",
    ],
)
def test_bad_input(cli, arguments):
    run = cli(*arguments.split())
    assert (run.returncode, run.stdout) == (2, "")
    assert run.stderr


def test_internal_error_is_no_refutation(capsys):
    with pytest.raises(Exception) as stop:
        _guarded(lambda: 1 / 0)()
    assert stop.value.exit_code == 70
    assert "internal error" in capsys.readouterr().err


def test_validate_examples_and_version(cli):
    assert cli("--version").stdout == f"smtbisim {smtbisim.__version__}\n"
    assert cli("validate", "models/pushdown.py", "--json").json["length_preserving"] is False
    assert "toss (up to 2 outcomes)" in cli("validate", "models/dining.py").stdout
    listed = cli("examples", "--json").json["examples"]
    assert len(listed) == len([path for path in (ROOT / "models").rglob("*.*") if path.suffix != ".pyc"])
    assert cli("examples", "dining").stdout == (ROOT / "models/dining.py").read_text()
    assert cli("examples", "dining.ccs").stdout == (ROOT / "models/dining.ccs").read_text()


@pytest.mark.parametrize("model", ["dining_multibit.py", "tally.py --param modulus=9", "pushdown.py --param pop=1/3"])
def test_output_is_the_same_for_every_hash_seed(cli, tmp_path, model):
    outputs = []
    for seed in "12":
        path = tmp_path / f"{seed}.json"
        result = cli(
            "synth", *f"models/{model}".split(), "--json", "-o", path, env=os.environ | {"PYTHONHASHSEED": seed}
        ).json
        counts = [result["statistics"][key] for key in ("rounds", "samples")]
        outputs.append((result.get("witness"), counts, path.exists() and path.read_text()))
    assert outputs[0] == outputs[1]


def test_terminal_shows_progress_and_ctrl_c_ends_the_run():
    terminal, attached = pty.openpty()
    command = [sys.executable, "-m", "smtbisim", "synth", "models/dining_multibit.py", "--samples", "greatest"]
    command += ["--learner", "z3"]
    with subprocess.Popen(
        [*command, "--timeout", "120"],
        cwd=ROOT,
        stderr=attached,
        stdout=subprocess.PIPE,
        env=os.environ | {"TERM": "xterm"},
    ) as process:
        os.close(attached)
        shown = b""
        while b"round" not in shown:
            shown += os.read(terminal, 1000)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        assert process.stdout.read() == b""
    os.close(terminal)
    assert b"size" in shown
