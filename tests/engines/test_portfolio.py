import json
import shutil
import threading

import pytest
from engines.running import run_alone
from paths import ROOT

from smtbisim import InputError, Model, Verdict, check, load_model, synthesize
from smtbisim.engines.base.engine import Unknown
from smtbisim.engines.refutation.early import EarlyRefutation
from smtbisim.evidence.ws1s.mona import check_with_mona
from smtbisim.trusted.checker.theorem import Obligations

PUSH = "Pile Beep Pile Stop Stop Pile Beep Beep Pile Stop"


def load(name, **parameters):
    bundled = ROOT / f"models/{name}.py"
    return load_model(bundled if bundled.exists() else ROOT / f"scripts/challenges/{name}.py", **parameters)


@pytest.fixture(autouse=True)
def short_last_try(monkeypatch):
    monkeypatch.setattr("smtbisim.engines.sat.search.loop._LAST_TRY", 20_000)


@pytest.mark.parametrize(
    ("name", "method", "up_to", "mirrored"),
    [
        ("visible_coins", "lstar", False, False),
        ("six_cards", "closure", False, False),
        ("long_push", "closure", False, True),
        ("ballot", "closure", True, False),
    ],
)
def test_a_challenge_is_proved_and_confirmed(name, method, up_to, mirrored, tmp_path):
    threads, model = threading.active_count(), load(name)
    result = synthesize(model, minimize="no")
    assert (result.found_by, result.up_to, result.mirrored, result.minimal) == (method, up_to, mirrored, False)
    assert check(model, result.proof)
    assert not shutil.which("mona") or check_with_mona(model, result.proof)
    result.proof.save(tmp_path / "p.json")
    assert json.loads((tmp_path / "p.json").read_text())["version"] == 1 + (up_to or mirrored)
    assert threading.active_count() <= threads


def test_the_claim_itself_is_tried_and_a_pure_learner_tries_nothing_else():
    model = Model("a b", "[a b]*")
    model.rule("p", "{a} .*", "b")
    model.rule("p", "{b} .*", "a")
    model.claim("./.*")
    assert [synthesize(model, learner=name).found_by for name in ("auto", "z3", "kv")] == ["claim", "z3", "kv"]


def test_a_candidate_that_skips_a_conjunct_proves_nothing(monkeypatch):
    class Hasty(Obligations):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.conjuncts = [iter(()) for _ in self.conjuncts]

    monkeypatch.setattr("smtbisim.engines.abstraction.candidates.Obligations", Hasty)
    with pytest.raises(AssertionError, match="passed over a conjunct"):
        synthesize(load("dining", heads="1/3"))


def test_minimize_says_how_long_to_go_on(monkeypatch):
    monkeypatch.setattr("smtbisim.engines.sat.search.loop._TO_MINIMIZE", 0)
    model = load("dining_multibit")
    first, last = (synthesize(model, minimize=how) for how in ("no", "fully"))
    assert (first.states > last.states, first.minimal, last.minimal) == (True, False, True)


def test_up_to_always_and_never():
    always = synthesize(load("dining"), up_to="always")
    assert (always.proof.up_to, always.minimal, bool(check(load("dining"), always.proof))) == (True, True, True)
    never = synthesize(load("ballot"), 4, up_to="never", invariant="never")
    assert (never.verdict, never.lower_bound > 4, "--up-to auto" in never.advice) == (Verdict.UNKNOWN, True, True)


def test_a_faulty_quotienting_function_stops_only_lstar():
    model = load("dining_multibit")
    model.quotient(lambda letters: 1 // 0)
    assert synthesize(model, minimize="no").found_by in ("z3", "closure")


def test_an_unknown_solver_is_refused_even_if_it_is_not_needed():
    with pytest.raises(InputError, match="nope"):
        synthesize(load("random_walk"), solver="nope")


def test_a_mirrored_witness_is_spelled_as_the_model_does():
    model = Model("Loop Pile Beep Stop")
    model.rule("tick", "{Pile} .*", PUSH)
    model.claim("Pile/Loop Beep Stop/")
    witness = synthesize(model).witness
    assert (witness.left, witness.right, witness.trace.actions) == ("Pile Beep Stop", "Loop Beep", ("tick",))


def both_ways():
    model = Model("Loop Pile Beep Stop")
    model.rule("tick", "{Loop} .*", "Loop")
    model.rule("tock", "{Pile} .*", PUSH)
    model.rule("back", ".* {Stop}", PUSH)
    return model


def test_a_difference_at_the_first_step_needs_no_automaton():
    model = both_ways()
    model.claim("Loop/Pile Beep*")
    result = synthesize(model)
    assert (result.witness.left, result.witness.right, result.witness.depth) == ("Loop", "Pile", 1)
    assert "validated only" in result.warnings[0]


def test_an_invalid_configuration_is_never_a_witness():
    model = both_ways()
    model.rule("tick", "{Loop} .*", "Beep")
    model.claim("Loop/Pile")
    with pytest.raises(InputError, match="two distributions"):
        synthesize(model)
    assert isinstance(run_alone(EarlyRefutation, model), Unknown)


def test_unknown_names_the_rule_that_shifts(monkeypatch):
    monkeypatch.setattr("smtbisim.engines.refutation.early._FUEL", 10_000)
    model = both_ways()
    model.claim("Loop /Beep")
    result = synthesize(model, max_automaton_size=3000)
    assert result.verdict is Verdict.UNKNOWN
    assert "shifts the word by 9 letters" in result.advice


def test_unknown_names_a_proof_that_is_too_large(program):
    arguments = "synth", ROOT / "models/dining.py", "--max-states", 2, "--invariant", "never"
    run = program(*arguments)
    assert (run.returncode, "run again with --max-states 4" in run.stdout) == (3, True)


def test_unknown_says_how_far_it_came(program, tmp_path):
    model = (ROOT / "models/tally.py").read_text()
    (tmp_path / "m.py").write_text(
        model.replace("    return", f'    model.rule("leak", "1{" [0 1]" * 40} mixer")\n    return')
    )
    arguments = "synth", tmp_path / "m.py", "--param", "modulus=9", "--max-states", 6, "--learner", "z3"
    arguments += "--up-to", "always"
    found = program(*arguments, "--json").json
    assert 1 <= found["lower_bound_halfway"] <= found["lower_bound"]
    assert 3 <= found["flawless_up_to"] < 42
    assert "--max-states 30" in found["advice"]
    assert f"holds    for every claimed pair of up to {found['flawless_up_to']} letters" in program(*arguments).stdout


TOKEN = """
Initial { init: s; s -> t T; t -> t N; accepting: t; }
Transition { init: s; s -> s N/N; s -> s T/T; s -> p T/%s; p -> q N/T; q -> r; r -> r N/N; r -> r T/T; accepting: r; }
Bad { init: s; s -> s N; s -> t T; t -> t N; t -> u T; u -> u N; u -> u T; accepting: u; } // two tokens
"""


@pytest.mark.parametrize(("left_behind", "verdict"), [("N", Verdict.PROVED), ("T", Verdict.REFUTED)])
def test_the_script_for_safety_on_token_passing(tmp_path, left_behind, verdict):
    (tmp_path / "token.txt").write_text(TOKEN % left_behind)
    model = load_model(ROOT / "scripts/safety.py", file=str(tmp_path / "token.txt"))
    assert synthesize(model, minimize="no").verdict is verdict


def test_a_closure_that_is_too_large_becomes_an_invariant():
    model = Model("loud quiet a b", "[loud quiet] [a b]*")
    model.rule("alarm", "loud (a a a a a)* a")
    model.claim("loud/quiet (a a a a a)*")
    result = synthesize(model, 4, up_to="never")
    assert (result.states <= 4, result.scope, bool(check(model, result.proof))) == (True, "invariant", True)
    assert synthesize(model, 4, up_to="never", invariant="never").verdict is Verdict.UNKNOWN
