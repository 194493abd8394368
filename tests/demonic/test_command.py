import gc
import os
import re
import shlex

import pytest
from paths import ROOT

from smtbisim.demonic import Verdict, parse, verify

MANUAL = (ROOT / "docs/demonic.md").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def in_the_root(monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(gc, "freeze", lambda: None)  # the command would freeze the objects of the whole suite


def test_a_check_that_holds(program):
    done = program("demonic", "models/dining.ccs", "--param", "n=2", "--json")
    assert (done.returncode, done.json["verdict"], len(done.json["checks"])) == (0, "holds", 1)


def test_the_printed_scheduler_can_be_run(program, tmp_path):
    model = "models/dining_visible_coins.ccs"
    done = program("demonic", model, "--json")
    assert (done.returncode, done.json["verdict"]) == (1, "fails")
    check = done.json["checks"][0]
    assert (check["demonic"], check["classical"]) == ("fails", "holds")
    path = tmp_path / "scheduler.txt"
    path.write_text(check["witness"]["scheduler"])
    ran = program("demonic", model, "--run", check["left"], "--run", check["right"], "--scheduler-file", path, "--json")
    left, right = (run["traces"] for run in ran.json["runs"])
    assert left == check["witness"]["left"]["traces"] != right == check["witness"]["right"]["traces"]


def test_output_does_not_depend_on_the_hash_seed(cli, program):
    arguments = "demonic", "models/dining_visible_coins.ccs"
    other_seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    first, second = program(*arguments), cli(*arguments, env={**os.environ, "PYTHONHASHSEED": other_seed})
    assert "tells them apart" in first.stdout
    assert first.stdout == second.stdout


def test_limits_give_unknown(program):
    for option, reason in ("--max-states=100", "100 states"), ("--timeout=0.3", "time limit"):
        done = program("demonic", "models/dining.ccs", "--param", "n=7", option, "--json")
        assert (done.returncode, done.json["verdict"]) == (3, "unknown")
        assert reason in done.json["reason"]


def test_bad_input_exits_2(program, tmp_path):
    (tmp_path / "a.ccs").write_text("P = l:a.;")
    done = program("demonic", tmp_path / "a.ccs")
    assert (done.returncode, done.stdout) == (2, "")
    assert "a.ccs:1:9: syntax error" in done.stderr
    assert program("demonic", "models/dining.ccs", "--run", "Prot(0)").returncode == 2


def test_the_manual_shows_what_the_commands_print(program):
    sessions = re.findall(r"```console\n\$ smtbisim (.*)\n([^`]*)```", MANUAL)
    assert sessions
    for command, output in sessions:
        assert program(*shlex.split(command)).stdout == output


def test_the_manuals_example_holds():
    [text] = re.findall(r"```ccs\n(.*?)```", MANUAL, re.DOTALL)
    assert verify(parse(text)).verdict is Verdict.HOLDS
