"""Checks that hold for a poor reason."""

import pytest
from paths import ROOT

from smtbisim.demonic import Verdict, load, parse, run, verify

MODELS = ROOT / "models"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("P(x) = l:'a<x>; check P(0) ~ P(0);", "with itself"),
        ("P(x) = l:'a<x>; check P(0) ~ P(x) for x in 0..0;", "with itself"),
        ("P(x) = l:a; check P(0) ~ P(1);", "with itself"),
        ("P(x) = (new c) l:'c<x>; check P(0) ~ P(1);", "neither process can take a step"),
        ("P(x) = (new c) (l:'c<x> | m:c(y)); check P(0) ~ P(1);", "visible action"),
        ("P(x) = l:a.(par i in 1..0: m:'b<x>); check P(0) ~ P(1);", ":1:17: the range is empty"),
        ("P(x) = l:a.(sum i in 0..3 if i > 3: m:'b<x>); check P(0) ~ P(1);", "the range is empty"),
    ],
)
def test_a_vacuous_check_has_a_warning(text, cause):
    report = verify(parse(text))
    (warning,) = report.warnings
    assert report.verdict is Verdict.HOLDS and cause in warning


def test_a_range_or_a_pair_that_is_trivial_only_sometimes_is_no_alarm():
    text = "P(n, x) = l[n]:a.(sum i in 0..n-1: P(i, x)); check P(2, 0) ~ P(2, x) for x in 0..1;"
    report = verify(parse(text))
    assert (report.verdict, report.warnings) == (Verdict.HOLDS, ())


def test_a_run_warns_too():
    assert "range is empty" in run(parse("P = l:a.(par i in 1..0: m:b);"), "P", "l").warnings[0]


@pytest.mark.parametrize("name", ["broadcast", "broadcast_distinct_labels", "dining"])
def test_bundled_models_have_none(name):
    assert verify(load(MODELS / f"{name}.ccs")).warnings == ()


def test_the_command_passes_warnings_on(program, tmp_path, monkeypatch):
    monkeypatch.setattr("gc.freeze", lambda: None)  # the command would freeze the objects of the whole suite
    (tmp_path / "a.ccs").write_text("check l:a ~ l:a;")
    done = program("demonic", tmp_path / "a.ccs", "--json")
    assert (done.returncode, done.stderr) == (0, f"warning: {done.json['warnings'][0]}\n")
