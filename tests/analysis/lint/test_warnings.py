"""A vacuous success warns, and no warning is false. The tests of the bundled models check that they have none."""

from itertools import product
from random import Random

import pytest
from brute import valid_spec
from paths import TESTS

from smtbisim import Model, check, decide, formula, load_model, synthesize
from smtbisim.analysis.lint.claims import model_warnings
from smtbisim.analysis.lint.reach import unreached_actions
from smtbisim.trusted.model.validation import compile_model

FAULTS = TESTS / "faults"


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("slash", ["slash.py:5", "[0 1]+ /[0 1]+", "([0 1]/[0 1])+"]),
        ("identity", ["identity.py:5", "only identical pairs"]),
        ("never_speaks", ["never_speaks.py:8", '"say0" and "say1"']),
    ],
)
def test_every_way_in_warns(program, tmp_path, name, phrases):
    path, proof = FAULTS / f"{name}.py", tmp_path / "proof.json"
    result = synthesize(load_model(path))
    (warning,) = result.warnings
    assert all(phrase in warning for phrase in phrases)
    assert check(load_model(path), result.proof).warnings == (warning,)
    for arguments in (["synth", path, "-o", proof], ["check", path, proof], ["validate", path]):
        run = program(*arguments, "--json")
        assert (run.returncode, run.json["warnings"], run.stderr) == (0, [warning], f"warning: {warning}\n")
    assert warning in program("export", path, "--to", "dot").stderr


def test_no_leak_can_be_vacuous_too(program):
    run = program("leak", FAULTS / "never_speaks.py", "--length", 3, "--json")
    assert (run.returncode, len(run.json["warnings"])) == (0, 1)


def test_a_proof_shows_a_claimed_pair(program):
    assert "s 0  ~  s 0 0\n" in program("synth", FAULTS / "slash.py").stdout
    assert program("synth", FAULTS / "slash.py", "--json").json["claimed_pair"] == {"left": "s 0", "right": "s 0 0"}


def test_a_finite_claim_is_not_said_to_hold_for_every_size(program):
    headline = program("synth", FAULTS / "loose_invariant.py").stdout.splitlines()[0]
    assert headline == "proved: the claimed pairs are bisimilar; the longest has 7 letters"


def warnings_for(*claims):
    model = Model("a b")
    model.rule("tick", ".*")
    for claim in claims:
        model.claim(claim)
    return model_warnings(model)


@pytest.mark.parametrize(
    ("claim", "other"),
    [
        ("a*/b", "(a/b)*"),
        ("b .?/.*", "(./.)?"),
        ("(a | b)/b", ": a/b"),
        ("((a | b) a)+/[a b]", "(a/b)+"),
        (formula("""(x, y) in 'a+/b' or (x, y) in "a/b" """), "(a/b)+"),
    ],
)
def test_a_slash_after_a_repeat_or_a_group_is_doubtful(claim, other):
    (warning,) = warnings_for(claim)
    assert warning.endswith(other)


@pytest.mark.parametrize("claim", ["a* /b", "a/b*", "[a b]/[a b]+", "(a/b)* a/", "a (/b)*"])
def test_other_slashes_are_not(claim):
    assert warnings_for(claim) == ()


def test_decide_warns_of_a_slash():
    assert "(0/1)+" in decide('exists x, y. (x, y) in "0+/1"').warnings[0]
    assert decide('exists x, y. (x, y) in "0+ /1"').warnings == ()


def test_one_vacuous_claim_among_others_is_named():
    assert "adds nothing" in warnings_for("a/b", "[a b]+")[0]
    assert "relates no pair" in warnings_for("a/b", formula("x != x and y = y"))[0]


def test_a_model_with_no_action_warns():
    model = Model("a b")
    model.claim("a/b")
    assert "no action" in synthesize(model).warnings[0]


def test_an_action_that_only_long_words_reach_is_no_cause_for_alarm():
    model = Model("a b >", "[a b]* > [a b]*")
    model.rule("move", ".* {> a} .*", "b >")
    model.rule("ring", "b " * 60 + "> .*")
    model.claim("> a* a/b")
    assert model_warnings(model) == ()


def test_unreached_actions_are_not_reached_by_brute_force(monkeypatch):
    monkeypatch.setattr("smtbisim.analysis.lint.reach._WALK_FUEL", 0)  # so that the closures have to answer every time
    random, warned = Random(0), 0
    for _, stretchy in product(range(20), (False, True)):
        spec = valid_spec(random, stretchy)
        reached = set(todo := [word for pair in spec.claimed(4) for word in pair])
        for word in todo:
            targets = {t for outcomes in spec.moves(word).values() for t in outcomes if len(t) <= 6} - reached
            reached |= targets
            todo += targets
        unreached = unreached_actions(compile_model(spec.model())) if reached else []
        assert not {action for word in reached for action in spec.moves(word)} & set(unreached)
        warned += bool(unreached)
    assert warned >= 3
