"""Answers that show less than they seem to."""

import pytest
from paths import ROOT

from smtbisim.knowledge import Verdict, check_system, parse_script, read_script

MODELS = ROOT / "models"
SCRIPT = """
secret : Bool
seen : Bool
init_cond = neg seen
agent Eve "watch" (seen)
agent Mole "sleep" (seen)
transitions begin seen := secret end
protocol "watch" (seen : observable Bool) begin skip end
protocol "sleep" (seen : Bool) begin skip end
"""


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "asks nothing"),
        ("spec = X^2 forall i in 1..0: False", ":10:19: the range `i in 1..0` is empty"),
        ("spec = neg exists i in 0..3 where i > 3: secret", "is empty"),
        ("spec = (sum i in 1..0: secret) = 0", "is empty"),
        ("define none = forall i in 1..0: False spec = none", "is empty"),
        ("initialization begin for i in 1..0 do seen := True end spec = neg seen", "is empty"),
        ("spec = seen => K_Eve secret", "`seen` is true on no run at time 0"),
        ("spec = X forall i in 0..1: K_Eve secret /\\ neg seen => False", "is true on no run at time 1"),
        ("spec = neg Pr_Eve(secret | seen) = 1", "`seen` is true on no run"),
        ("spec = X neg K_Mole secret", "Mole observes nothing"),
        ("query = Pr_Eve(secret) when seen", "has no value"),
    ],
)
def test_a_vacuous_answer_has_a_warning(text, cause):
    report = check_system(parse_script(SCRIPT + text))
    (warning,) = report.warnings
    assert report.verdict is Verdict.HOLDS and cause in warning


@pytest.mark.parametrize(
    "text",
    [
        "spec = X (seen => K_Eve secret)",
        "spec = forall i in 0..1: forall j in 1..i: neg seen",
        "spec = forall i in 0..1: i = 1 => neg seen",
        "define then = secret /\\ neg seen => True spec = (X then) /\\ then",
        "spec = X Prior_Eve(secret | secret /\\ neg seen) = 1",
    ],
)
def test_no_false_alarm(text):
    report = check_system(parse_script(SCRIPT + text))
    assert (report.verdict, report.warnings) == (Verdict.HOLDS, ())


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.mck")), ids=lambda path: path.name)
def test_bundled_models_have_none(path):
    assert check_system(read_script(path)).warnings == ()


def test_the_command_passes_warnings_on(program):
    done = program("knowledge", MODELS / "dining.mck", "--spec", "X^2 forall i in 1..0: False", "--json")
    assert (done.returncode, done.stderr) == (0, f"warning: {done.json['warnings'][0]}\n")
