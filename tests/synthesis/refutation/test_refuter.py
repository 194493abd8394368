from pathlib import Path

import pytest

from smtbisim import Model, load_model, synthesize

MODELS = Path(__file__).parents[3] / "models"


def dining():
    return load_model(MODELS / "dining.py")


@pytest.mark.parametrize(
    "flaw",
    ["tossing 0^" + " [0 1]" * 22 + " 1", "tossing 1 0 0^" + " 1 0 1" * 7],
    ids=["at once, in half the words", "after two steps, in one word"],
)
def test_flaw_at_length_25_is_refuted(flaw):
    model = dining()
    model.rule("leak", flaw)
    witness = synthesize(model).witness
    assert len(witness.left.split()) == 25
    assert "leak" in witness.formula


def test_flaw_25_steps_deep_is_refuted():
    model = load_model(MODELS / "tally.py")
    model.rule("leak", "1" + " [0 1]" * 23 + " mixer")
    assert synthesize(model).witness.depth == 25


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
