import csv
import resource
import sys

import pytest
from experiments.lab import FIXTURE


@pytest.fixture
def spec(tiny):
    path = tiny.with_name("spec.toml")
    path.write_text('model = "tiny.py"\nparam.p = ["1/2", "1/3"]\n')
    return path


def test_compare_runs_the_three_learners(program, tiny):
    run = program("compare", tiny, "--json", "--jobs", 2)
    assert (run.returncode, run.stderr) == (0, "")
    found = [(row["learner"], row["verdict"], row["membership_queries"] > 0) for row in run.json["rows"]]
    assert found == [("z3", "proved", False), ("lstar", "proved", True), ("kv", "proved", True)]


def test_compare_takes_the_format_from_the_file_s_name_and_reports_an_invalid_model(program, tiny, tmp_path):
    run = program("compare", tiny, "--learner", "kv", "--param", "p=2", "-o", tmp_path / "table.tex")
    assert run.returncode == 2 and "tiny.py:14" in run.stderr
    assert "tiny (p=2) & kv      & error" in (tmp_path / "table.tex").read_text()


def test_contradictory_verdicts_fail_loudly(cli, tiny):
    """The model can tell the learners apart only if each run makes its own imports, so this needs `cli`."""
    tiny.write_text(tiny.read_text().replace("exec(act)", "p = Fraction(1, 2 + ('aalpy' in sys.modules))"))
    run = cli("compare", tiny, "--learner", "z3,lstar")
    assert run.returncode == 70 and "proved" in run.stdout and "refuted" in run.stdout
    assert "contradict each other" in run.stderr


def test_sweep_writes_rows_csv_and_a_plot(program, spec, tmp_path):
    pytest.importorskip("matplotlib")
    assert program("sweep", spec, "--dry-run").stdout == "2 runs, of which 2 to do\n"
    assert not spec.with_suffix(".jsonl").exists()
    run = program("sweep", spec, "--jobs", 2, "--csv", tmp_path / "r.csv", "--plot", tmp_path / "r.svg")
    assert run.returncode == 0 and "2 new rows, 0 from before" in run.stderr
    assert run.stdout.splitlines()[1].split()[:5] == ["z3", "2", "1", "1", "0"]
    with open(tmp_path / "r.csv") as file:
        assert [line["verdict"] for line in csv.DictReader(file)] == ["proved", "refuted"]
    assert "peak memory" in (tmp_path / "r.svg").read_text()
    assert program("sweep", spec, "--dry-run", "--json").json == {"runs": 2, "missing": 0, "warnings": []}


def test_each_warning_is_given_once_and_again_on_resuming(program, spec, tiny):
    tiny.write_text(tiny.read_text().replace('"a/b"', '"a"'))
    for run in (program("sweep", spec, "--json", "--jobs", 2), program("sweep", spec, "--json")):
        (warning,) = run.json["warnings"]
        assert "tiny.py:16: only identical pairs" in warning and run.stderr.count(f"warning: {warning}") == 1
        assert [(row["warnings"], row["scope"]) for row in run.json["rows"]] == [([warning], "configurations")] * 2
        assert run.returncode == 0


def test_a_success_with_nothing_behind_it_has_a_warning(program, spec, tiny):
    tiny.write_text("import nonesuch")
    run = program("sweep", spec, "--dry-run", "--json")
    assert run.returncode == 0 and "does not load" in run.stderr and "nonesuch" in run.json["warnings"][0]
    run = program("compare", tiny, "--learner", "kv", "--memory", 1)
    assert run.returncode == 0 and "warning: no run reached a verdict" in run.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="other systems ignore this limit")
def test_a_sweep_takes_limits_from_the_command_line_and_fits_a_small_address_space(cli, spec):
    def as_ulimit_v():
        resource.setrlimit(resource.RLIMIT_AS, (2_000_000 * 1024,) * 2)

    spec.write_text('timeout = [1e-9, 1e-8]\n[[model]]\npath = "tiny.py"\nmemory = 1')
    spec.with_suffix(".jsonl").write_bytes(FIXTURE.read_bytes())
    run = cli("sweep", spec, "--timeout", 100, "--memory", 900, "--json", preexec_fn=as_ulimit_v)
    assert [(row["verdict"], row["timeout"], row["memory"]) for row in run.json["rows"]] == [("proved", 100, 900)]


def test_no_output_overwrites_a_file_of_the_model(program, spec):
    spec.write_text('[[model]]\npath = "tiny.py"\nfiles = ["data.csv"]')
    spec.with_name("data.csv").write_text("1")
    run = program("sweep", spec, "--csv", spec.with_name("data.csv"))
    assert run.returncode == 2 and "overwrite an input" in run.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--csv", "spec.jsonl"], "two outputs"),
        (["--csv", "tiny.py"], "overwrite an input"),
        (["-o", "spec.toml"], "overwrite an input"),
        (["-o", "rows.csv"], "holds JSON Lines"),
        (["--plot", "plot.gif"], "must end in .pdf"),
        (["--jobs", "0"], "--jobs must be"),
        (["--timeout", "0"], "must be a positive number of seconds"),
        (["--json", "--format", "csv"], "contradicts"),
        (["--plot", "plot.pdf"], 'pip install ".[plot]"'),
        (["--scheduler", "tcp://127.0.0.1:1"], 'pip install ".[cluster]"'),
    ],
)
def test_bad_options_and_missing_extras_stop_a_sweep_before_it_starts(program, spec, monkeypatch, options, message):
    monkeypatch.chdir(spec.parent)
    monkeypatch.setattr("logging.disable", lambda _: None)  # --scheduler would silence the tests that follow
    for module in ("matplotlib.figure", "distributed"):
        monkeypatch.setitem(sys.modules, module, None)  # which makes its import fail
    run = program("sweep", spec, *options)
    assert run.returncode == 2 and message in run.stderr
    assert not spec.with_suffix(".jsonl").exists()
