import csv
import io
import json
import re

import pytest
from experiments.lab import FIXTURE, row

from smtbisim import InputError, Verdict
from smtbisim.experiments import Contradiction, Results
from smtbisim.experiments.plots import figure_of
from smtbisim.experiments.results import consistent

UNSOLVED = {"verdict": Verdict.UNKNOWN, "status": "timeout", "states": None}


def test_the_table_has_the_paper_s_columns():
    times = {"solver_seconds": 1, "check_seconds": 2, "instance_seconds": 3, "seconds": 6.5, "peak_memory": 60.2}
    rows = (
        row(transitions=19, rounds=7, **times),
        row(learner="lstar", checker="mona", transitions=None, rounds=9, membership_queries=1200, **UNSOLVED, **times),
    )
    assert [re.split(" {2,}", line) for line in Results(rows).table().splitlines()] == [
        [
            "model",
            "learner",
            "verdict",
            "states",
            "trans",
            "rounds",
            "queries",
            "solver s",
            "check s",
            "instances s",
            "total s",
            "MiB",
        ],
        ["dining (heads=1/2)", "z3", "proved", "4", "19", "7", "-", "1.00", "2.00", "3.00", "6.50", "60"],
        ["dining (heads=1/2)", "lstar+mona", "timeout", "-", "-", "9", "1,200", "-", "2.00", "3.00", "6.50", "60"],
    ]


def test_names_tell_rows_apart():
    rows = row(model="a/m.py", timeout=1.0), row(model="a/m.py", timeout=2.0), row(model="b/m.py", seed=1)
    lines = Results(rows).table().splitlines()[1:]
    assert [re.split(" {2,}", line)[:3] for line in lines] == [
        ["a/m.py (heads=1/2)", "z3 timeout=1", "0"],
        ["a/m.py (heads=1/2)", "z3 timeout=2", "0"],
        ["b/m.py (heads=1/2)", "z3 timeout=60", "1"],
    ]


def test_json_and_csv_hold_every_field():
    results = Results.load(FIXTURE)
    assert json.loads(results.table("json"))["rows"] == [found.to_json() for found in results]
    lines = list(csv.DictReader(io.StringIO(results.table("csv"))))
    assert [(line["param.heads"], line["states"], line["minimal"]) for line in lines[::2]] == [
        ("1/2", "4", "true"),
        ("1/3", "", ""),
    ]
    assert float(lines[1]["seconds"]) == results.rows[1].seconds and lines[1]["version.aalpy"]


def test_scope_and_warnings_keep_their_place_in_csv():
    heading, line = csv.reader(io.StringIO(Results((row(scope="invariant", warnings=("a\n  b", "c")),)).table("csv")))
    assert (heading[-7:-5], line[-7:-5]) == (["scope", "warnings"], ["invariant", "a b | c"])
    assert heading[-8].startswith("version.")


def test_a_table_says_when_a_proof_is_of_another_kind():
    assert "kind" not in Results((row(),)).table("table")
    assert "up to, mirrored" in Results((row(proof_up_to=True, proof_mirrored=True),)).table("table")


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@A1", " =1", "\n=1"])
def test_text_is_no_formula_in_csv(text):
    table = Results((row(model=text, reason=text, parameters={"x": text, "n": -1}),)).table("csv")
    (line,) = csv.DictReader(io.StringIO(table))
    assert line["model"][0] == line["reason"][0] == line["param.x"][0] == "'"
    assert line["param.n"] == "-1"


def test_text_is_no_markup():
    results = Results((row(model="[a|b]_c_d *$x$* <i>\\%\n\x1b", parameters={}),))
    assert r"| \[a\|b\]\_c_d \*\$x\$\* \<i\>\\%\\n\\x1b |" in results.table("markdown")
    assert r"{[}a\textbar{}b]\_c\_d {*}\$x\${*} \textless{}i\textgreater{}\textbackslash{}\%" in results.table("latex")
    assert results.table().count("\n") == 2 and "\x1b" not in results.table()
    with pytest.raises(InputError, match="must be one of"):
        results.table("html")


def test_only_opposite_verdicts_on_one_instance_contradict():
    refuted = {"verdict": Verdict.REFUTED, "learner": "kv"}
    harmless = Results((row(), row(**UNSOLVED), row(**refuted, parameters={}), row(**refuted, model_sha256="other")))
    assert consistent(harmless) is harmless
    with pytest.raises(Contradiction, match=r"proved by z3 .* but refuted by kv") as error:
        consistent(Results((*harmless, row(**refuted))))
    assert len(error.value.results) == 5


def test_the_plots_show_the_rows():
    pytest.importorskip("matplotlib")
    runs = [("1/2", 4, 70), ("1/2", 1, 50), ("1/2", 2, 60), (2, 8, 90)]
    rows = [row(parameters={"n": n, "on": True}, seconds=time, peak_memory=size) for n, time, size in runs]
    rows.append(row(parameters={"n": 3, "on": True}, seconds=60, peak_memory=99, **UNSOLVED))
    cactus, _, time, memory = figure_of(rows).get_axes()
    assert cactus.lines[0].get_xydata().tolist() == [[1, 1], [2, 2], [3, 4], [4, 8]]
    assert time.lines[1].get_xydata().tolist()[:2] == [[0.5, 2], [2, 8]]
    assert memory.lines[1].get_xydata().tolist()[:2] == [[0.5, 60], [2, 90]]
    assert (time.lines[0].get_marker(), time.lines[0].get_xydata().tolist()) == ("x", [[3, 60]])


@pytest.mark.parametrize(("kind", "opening"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_a_plot_takes_any_name_and_is_the_same_each_time(tmp_path, kind, opening):
    pytest.importorskip("matplotlib")
    results = Results((row(model="$\\nonesuch{$ 模型", seconds=None, **UNSOLVED),))
    paths = tmp_path / f"a.{kind}", tmp_path / f"b.{kind}"
    for path in paths:
        results.plot(path)
    assert paths[0].read_bytes().startswith(opening) and paths[0].read_bytes() == paths[1].read_bytes()
