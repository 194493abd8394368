import pytest
from paths import ROOT

from smtbisim import Model, load_model, synthesize

MODELS = ROOT / "models"


def dining():
    return load_model(MODELS / "dining.py")


@pytest.mark.parametrize(
    "pattern",
    ["tossing 0^" + " [0 1]" * 22 + " 1", "tossing 1 0 0^" + " 1 0 1" * 7],
    ids=["at once, in half the words", "after two steps, in one word"],
)
def test_a_violation_at_length_25_is_found(pattern, monkeypatch):
    monkeypatch.setattr("smtbisim.engines.refutation.refuter._SHORTENING", 40_000)  # there is no shorter witness
    model = dining()
    model.rule("leak", pattern)
    witness = synthesize(model, learner="z3").witness
    assert len(witness.left.split()) == 25
    assert "leak" in witness.formula


def test_a_violation_25_steps_deep_is_found():
    model = load_model(MODELS / "tally.py")
    model.rule("leak", "1" + " [0 1]" * 23 + " mixer")
    assert synthesize(model, learner="z3").witness.depth == 25


def test_equal_traces_are_reported():
    model = Model("early late x y z b c", ".")
    model.rule("a", "{early}", {"x": "1/2", "y": "1/2"})
    model.rule("a", "{late}", "z")
    model.rule("a", "{x}", "b")
    model.rule("a", "{y}", "c")
    model.rule("a", "{z}", {"b": "1/2", "c": "1/2"})
    model.rule("b", "b")
    model.rule("c", "c")
    model.claim("early/late")
    witness = synthesize(model).witness
    assert (witness.equal_traces, witness.trace, witness.depth) == (True, None, 3)


@pytest.mark.parametrize(("name", "leaks"), [("early_coin", False), ("refusal", True)])
def test_equal_traces_are_the_headline_and_only_a_leak_is_to_be_measured(program, name, leaks):
    path = MODELS.parent / f"tests/faults/{name}.py"
    run = program("synth", path)
    assert (run.returncode, run.stdout.startswith("refuted: the traces are equal")) == (1, True)
    assert ("smtbisim leak" in run.stdout, "may still hold" in run.stdout) == (leaks, not leaks)
    assert program("synth", path, "--json").json["witness"]["equal_with_refusals"] is not leaks
    assert program("leak", path, "--length", 1).returncode == leaks
