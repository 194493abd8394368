import json
import os
import pty
import signal
import subprocess
import sys

import pytest
from paths import ROOT

import smtbisim
from smtbisim.cli.app import _with_exit_status


@pytest.fixture(autouse=True)
def in_the_project_s_root(monkeypatch):
    monkeypatch.chdir(ROOT)


def test_synth_then_check(cli, program, tmp_path):
    proof = tmp_path / "p.json"
    run = cli("synth", "models/dining.py", "--max-states", 30, "-o", proof, "--json")
    assert (run.returncode, run.stderr) == (0, "")
    assert {"verdict": "proved", "states": 4, "minimal": True}.items() <= run.json.items()
    assert run.json["seconds"] > 0
    assert program("check", "models/dining.py", proof).returncode == 0
    rejected = cli("check", "models/dining.py", proof, "--param", "heads=2/3")
    assert rejected.returncode == 1
    assert all(text in rejected.stdout for text in ("mass", '"toss"', "1/3", "2/3"))


def test_refutation(program, tmp_path):
    (tmp_path / "p.json").write_text("old")
    arguments = "synth", "models/dining.py", "--param", "heads=2/3", "-o", tmp_path / "p.json"
    run = program(*arguments, "--json")
    assert (run.returncode, run.json["verdict"]) == (1, "refuted")
    witness = run.json["witness"]
    assert (witness["left"], witness["right"]) == ("tossing 0^ 0 0", "tossing 0^ 1 1")
    assert {witness["trace"]["left"], witness["trace"]["right"]} == {"1/3", "2/3"}
    text = program(*arguments).stdout
    assert witness["formula"] in text
    assert "smtbisim leak models/dining.py --param heads=2/3 --length 4" in text
    assert (tmp_path / "p.json").read_text() == "old"


def test_unknown(cli, program, tmp_path):
    run = program("synth", "models/dining.py", "--max-states", 2, "--json")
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
def test_bad_input(program, arguments):
    run = program(*arguments.split())
    assert (run.returncode, run.stdout) == (2, "")
    assert run.stderr


@pytest.mark.parametrize("arguments", ["examples nonsense", "synth models/dining.py --timeout nan"])
def test_bad_input_under_the_supervisor(cli, arguments):
    """The worker finds the first mistake, and the supervisor the second."""
    run = cli(*arguments.split())
    assert (run.returncode, run.stdout) == (2, "")
    assert run.stderr


def test_internal_error_is_no_refutation(capsys):
    with pytest.raises(Exception) as stop:
        _with_exit_status(lambda: 1 / 0)()
    assert stop.value.exit_code == 70
    assert "internal error" in capsys.readouterr().err


def test_validate_examples_and_version(cli, program):
    assert cli("--version").stdout == f"smtbisim {smtbisim.__version__}\n"
    assert program("validate", "models/pushdown.py", "--json").json["length_preserving"] is False
    assert "toss (up to 2 outcomes)" in program("validate", "models/dining.py").stdout
    listed = program("examples", "--json").json["examples"]
    assert len(listed) == len([path for path in (ROOT / "models").rglob("*.*") if path.suffix != ".pyc"])
    assert program("examples", "dining").stdout == (ROOT / "models/dining.py").read_text()
    assert program("examples", "dining.ccs").stdout == (ROOT / "models/dining.ccs").read_text()


RUN_EACH = """
import json, sys
from smtbisim.cli.app import application
from smtbisim.runtime.tuning import tune_interpreter

tune_interpreter()
for arguments in json.loads(sys.argv[1]):
    application(arguments)(arguments, standalone_mode=False)
"""


def test_output_is_the_same_for_every_hash_seed(tmp_path):
    models = ["dining_multibit.py", "tally.py --param modulus=9", "pushdown.py --param pop=1/3"]

    def outputs_with(seed):
        paths = [tmp_path / f"{seed}-{number}.json" for number in range(len(models))]
        commands = [
            ["synth", *f"models/{model}".split(), "--json", "-o", str(path)] for model, path in zip(models, paths)
        ]
        command = [sys.executable, "-c", RUN_EACH, json.dumps(commands)]
        printed = subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed})
        outputs = []
        for line, path in zip(printed.splitlines(), paths, strict=True):
            result = json.loads(line)
            counts = [result["statistics"][key] for key in ("rounds", "samples")]
            outputs.append((result.get("witness"), counts, path.read_text() if path.exists() else None))
        return outputs

    assert outputs_with("1") == outputs_with("2")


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
