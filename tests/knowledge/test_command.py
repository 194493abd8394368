"""The `knowledge` command, and the limits that a user can set."""

import os
import re
import shlex

import pytest
from paths import ROOT

from smtbisim.knowledge import Verdict, check_system, read_script

DINING = "models/dining.mck"


@pytest.fixture(autouse=True)
def in_the_root(monkeypatch):
    monkeypatch.chdir(ROOT)


def test_a_failure_shows_observations_a_run_and_exact_probabilities(cli, program):
    arguments = "knowledge", DINING, "--param", "coin=2"
    other_seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    runs = [program(*arguments), cli(*arguments, env={**os.environ, "PYTHONHASHSEED": other_seed})]
    assert runs[0].returncode == 1
    assert runs[0].stdout == runs[1].stdout
    for part in ("holds: (2)", "fails: (3)", "Pr_C[0](paid[1]) = 4/7", "C[0] observes", "<<C[0].Toss", "greatest 4/7"):
        assert part in runs[0].stdout


def test_json(program):
    run = program("knowledge", DINING, "--param", "prior=3", "--json")
    assert (run.returncode, run.json["verdict"]) == (1, "fails")
    assert [s["verdict"] for s in run.json["specifications"]] == ["holds", "holds", "fails", "fails", "holds"]
    witness = run.json["specifications"][2]["witness"]
    assert list(witness["probabilities"].values()) == ["3/5"]
    assert witness["run"][0]["paid"] == [True, False, False, False]
    assert witness["run_probability"] == "3/112"  # 3/7 for the payer, and four fair coins
    assert (run.json["queries"][0]["least"], run.json["queries"][0]["greatest"]) == ("1/5", "3/5")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        (["--max-diagram-size", "1000"], "size limit of 1,000 nodes"),
        (["--max-diagram-size", "5"], "size limit of 5 nodes"),
        (["--timeout", "0.000001"], "time limit"),
    ],
)
def test_a_limit_gives_unknown(program, options, reason):
    run = program("knowledge", "models/oblivious_transfer.mck", "--param", "bits=4", "--json", *options)
    assert (run.returncode, run.json["verdict"]) == (3, "unknown")
    assert reason in run.json["reason"]


def test_a_limit_keeps_the_other_answers():
    formulas = ["X^2 Pr_C[0](paid[1]) < 1", "paid[0] + paid[1] <= 1", "paid[0]"]
    report = check_system(read_script(ROOT / DINING, {"n": 8}, specifications=formulas), 1500)
    assert [result.verdict for result in report.specifications] == [Verdict.UNKNOWN, Verdict.HOLDS, Verdict.FAILS]
    assert report.verdict is Verdict.FAILS


def test_a_full_store_is_emptied_between_cases():
    system = read_script(ROOT / DINING, {"coin": 2})
    roomy = check_system(system)
    tight = check_system(system, roomy.diagram_size // 2)
    assert (tight.specifications, tight.queries) == (roomy.specifications, roomy.queries)


def test_bad_input(program):
    run = program("knowledge", DINING, "--spec", "X^2 Pr_C[0](payd[1]) < 1")
    assert (run.returncode, run.stdout) == (2, "")
    assert run.stderr == "--spec:1:13: `payd` is not declared\n  Did you mean `paid`?\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    path = tmp_path / "saved.mck"
    path.write_bytes((ROOT / DINING).read_text().replace("\n", "\r\n\r\n").encode(encoding))
    assert check_system(read_script(path)) == check_system(read_script(ROOT / DINING))


def test_the_manual_runs_as_typed(program, tmp_path):
    manual = (ROOT / "docs" / "knowledge.md").read_text(encoding="utf-8")
    sessions = re.findall(r"^\$ smtbisim (.*)\n((?:(?!\$ |```).*\n)*)", manual, re.MULTILINE)
    assert sessions
    for command, output in sessions:
        assert program(*shlex.split(command)).stdout == output
    (script,) = re.findall(r"```mck\n(.*?)```", manual, re.DOTALL)
    (tmp_path / "example.mck").write_text(script)
    report = check_system(read_script(tmp_path / "example.mck"))
    assert (report.verdict, str(report.queries[0].greatest.value)) == (Verdict.HOLDS, "3/4")
