import os
import re
import shlex

from paths import ROOT

from smtbisim.demonic import Verdict, parse, verify

MANUAL = (ROOT / "docs/demonic.md").read_text(encoding="utf-8")


def test_a_check_that_holds(cli):
    done = cli("demonic", "models/dining.ccs", "--param", "n=2", "--json")
    assert (done.returncode, done.json["verdict"], len(done.json["checks"])) == (0, "holds", 1)


def test_the_printed_scheduler_can_be_run(cli, tmp_path):
    model = "models/dining_visible_coins.ccs"
    done = cli("demonic", model, "--json")
    assert (done.returncode, done.json["verdict"]) == (1, "fails")
    check = done.json["checks"][0]
    assert (check["demonic"], check["classical"]) == ("fails", "holds")
    path = tmp_path / "scheduler.txt"
    path.write_text(check["witness"]["scheduler"])
    ran = cli("demonic", model, "--run", check["left"], "--run", check["right"], "--scheduler-file", path, "--json")
    left, right = (run["traces"] for run in ran.json["runs"])
    assert left == check["witness"]["left"]["traces"] != right == check["witness"]["right"]["traces"]


def test_output_does_not_depend_on_the_hash_seed(cli):
    first, second = (
        cli("demonic", "models/dining_visible_coins.ccs", env={**os.environ, "PYTHONHASHSEED": seed}) for seed in "12"
    )
    assert "tells them apart" in first.stdout
    assert first.stdout == second.stdout


def test_limits_give_unknown(cli):
    for option, reason in ("--max-states=100", "100 states"), ("--timeout=0.3", "time limit"):
        done = cli("demonic", "models/dining.ccs", "--param", "n=7", option, "--json")
        assert (done.returncode, done.json["verdict"]) == (3, "unknown")
        assert reason in done.json["reason"]


def test_bad_input_exits_2(cli, tmp_path):
    (tmp_path / "a.ccs").write_text("P = l:a.;")
    done = cli("demonic", tmp_path / "a.ccs")
    assert (done.returncode, done.stdout) == (2, "")
    assert "a.ccs:1:9: syntax error" in done.stderr
    assert cli("demonic", "models/dining.ccs", "--run", "Prot(0)").returncode == 2


def test_the_manual_shows_what_the_commands_print(cli):
    sessions = re.findall(r"```console\n\$ smtbisim (.*)\n([^`]*)```", MANUAL)
    assert sessions
    for command, output in sessions:
        assert cli(*shlex.split(command)).stdout == output


def test_the_manuals_example_holds():
    [text] = re.findall(r"```ccs\n(.*?)```", MANUAL, re.DOTALL)
    assert verify(parse(text)).verdict is Verdict.HOLDS
