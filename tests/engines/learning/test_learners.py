import os
import shutil
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paths import ROOT, TESTS

from smtbisim import InputError, Model, Verdict, check, load_model, synthesize
from smtbisim.cli.bundle import bundled_models
from smtbisim.engines.base.record import Record
from smtbisim.engines.learning.teacher import ActiveTeacher
from smtbisim.evidence.proofs.proof import automata_of
from smtbisim.trusted.automata.dfa import Dfa, minimize
from smtbisim.trusted.model.model import source_of
from smtbisim.trusted.model.validation import compile_model

both = pytest.mark.parametrize("learner", ["lstar", "kv"])
needs_mona = pytest.mark.skipif(not shutil.which("mona"), reason="MONA is not installed")


def bundled(name, **parameters):
    return load_model(bundled_models()[name], **parameters)


def two_ends():
    """Both letters take one step, to different terminal configurations."""
    model = Model("a b A B", "[a b A B]")
    model.rule("go", "{a}", "A")
    model.rule("go", "{b}", "B")
    model.claim("a/b")
    return model


@both
@pytest.mark.parametrize("name", ["dining", "dining_multibit", "grades"])
def test_the_three_protocols_are_proved(name, learner):
    model = bundled(name)
    result = synthesize(model, 200, learner=learner)
    assert result.verdict is Verdict.PROVED and not result.minimal
    assert check(model, result.proof)
    h, _ = automata_of(result.proof, compile_model(model).alphabet)
    assert result.states == len(minimize(h))  # so there is no sink
    assert result.statistics.membership_queries > result.statistics.rounds > 1
    assert result.statistics.check_seconds > 0 and result.statistics.instance_seconds > 0


@both
def test_a_biased_coin_is_refuted_as_the_default_refutes_it(learner):
    ours, theirs = (synthesize(bundled("dining", heads="1/3"), learner=name).witness for name in ("z3", learner))
    assert len(theirs.left.split()) == len(ours.left.split()) and theirs.shortest
    assert theirs.trace.left != theirs.trace.right


@settings(max_examples=25)
@given(
    rules=st.dictionaries(
        st.tuples(st.sampled_from("st"), st.sampled_from("abc")),
        st.tuples(st.sampled_from("abc"), st.sampled_from("abc"), st.sampled_from([1, 2])),
        min_size=1,
    ),
    claim=st.sampled_from(["a/b .*", ". a/b .*", "[a/b b/c]+", "a/c b/a"]),
)
def test_verdicts_agree_with_the_default_on_random_systems(no_warnings, rules, claim):
    model = Model("a b c")
    for (action, letter), (one, other, weight) in rules.items():
        to = one if one == other else {one: f"{weight}/4", other: f"{4 - weight}/4"}
        model.rule(action, f"{{{letter}}} .*" if action == "s" else f".* {{{letter}}}", to)
    model.claim(claim)
    verdicts = {synthesize(model, learner=learner).verdict for learner in ("z3", "lstar", "kv")}
    assert len(verdicts) == 1 and Verdict.UNKNOWN not in verdicts


@both
def test_a_quotienting_function_never_refutes(learner):
    model = two_ends()
    assert synthesize(model, learner=learner)
    model.quotient(lambda letters: letters)
    result = synthesize(model, learner=learner)
    assert result.verdict is Verdict.UNKNOWN
    assert "quotienting function is too fine" in result.reason and "a and b" in result.reason


def test_a_false_claim_is_refuted_under_a_quotienting_function_too():
    model = two_ends()
    model.rule("more", "A")
    model.quotient(lambda letters: letters)
    assert synthesize(model, learner="lstar").witness.formula


def test_without_its_quotienting_function_the_hypotheses_outgrow_the_limit():
    model = bundled("dining_multibit")
    assert synthesize(model, 20, learner="lstar")
    source_of(model).quotient = None
    assert "more than --max-states 20" in synthesize(model, 20, learner="lstar").reason


@pytest.mark.parametrize("function", [lambda letters: 1 / 0, list, lambda letters: exit(1)])
def test_a_faulty_quotienting_function_is_bad_input(function):
    model = two_ends()
    model.quotient(function)
    with pytest.raises(InputError, match="the model file raised"):
        synthesize(model, learner="lstar")


def test_the_time_limit_stops_a_quotienting_function_that_never_returns():
    model = two_ends()
    model.quotient(lambda letters: any(False for _ in iter(int, 1)))
    assert "time limit" in synthesize(model, learner="lstar", timeout=0.2).reason


@both
def test_the_time_limit_stops_a_learner_that_diverges(learner):
    model = bundled("dining_multibit")
    source_of(model).quotient = None
    assert "time limit" in synthesize(model, 10**6, learner=learner, invariant="always", timeout=0.3).reason


@both
def test_max_states_is_exact(learner):
    states = synthesize(bundled("dining"), learner=learner).states
    assert synthesize(bundled("dining"), states, learner=learner)
    assert synthesize(bundled("dining"), states - 1, learner=learner).verdict is Verdict.UNKNOWN


def test_an_inferred_invariant_goes_into_the_proof():
    model = bundled("dining")
    without, within = (synthesize(model, learner="lstar", invariant=when).proof for when in ("never", "always"))
    assert without.invariant is None and within.invariant is not None
    assert within.states < without.states and check(model, within)


def test_other_lengths_are_unknown_with_the_reason():
    assert "a rule changes the length" in synthesize(bundled("pushdown"), learner="lstar").reason
    model = Model("a")
    model.rule("stay", "a*")
    model.claim("a /a")
    assert "unequal lengths" in synthesize(model, learner="kv").reason


def test_too_many_pairs_of_letters_are_unknown():
    model = two_ends()
    assert synthesize(model, learner="lstar", max_automaton_size=1000)
    model = Model([f"x{number}" for number in range(40)], ".")
    model.rule("stay", ".")
    model.claim("x0/x1")
    assert "size limit" in synthesize(model, learner="lstar", max_automaton_size=1000).reason


def test_membership_is_bisimilarity_within_the_configurations_and_is_counted_once():
    record = Record()
    model = two_ends()
    teacher = ActiveTeacher(compile_model(model), source_of(model), None, record)
    for _ in range(2):
        related = {pair for pair in product(range(4), repeat=2) if teacher.member((pair,))}
        assert related == {*product((0, 1), repeat=2), *product((2, 3), repeat=2)}
        assert not teacher.member(((0, 0), (0, 0)))
    assert record.membership_queries == 17


def test_a_failure_of_transitivity_is_traced_to_its_third_word():
    model = Model("a b c", "[a b c]")
    model.rule("stay", ".")
    model.claim("a/b")
    chain = Dfa(2, [dict.fromkeys([(0, 1), (1, 0), (1, 2), (2, 1)], 1), {}], {1: True})
    assert ActiveTeacher(compile_model(model), source_of(model), None, Record()).counterexample(chain) in {
        ((0, 2),),
        ((2, 0),),
    }


def test_a_checker_that_accepts_too_much_proves_nothing(monkeypatch):
    monkeypatch.setattr("smtbisim.evidence.ws1s.mona.find_mona", lambda: "mona")
    monkeypatch.setattr("smtbisim.evidence.ws1s.mona.mona_counterexample", lambda model, proof: None)
    with pytest.raises(AssertionError, match="fails the check of Theorem 1"):
        synthesize(bundled("dining", heads="1/3"), learner="lstar", checker="mona")


@needs_mona
@pytest.mark.parametrize(
    ("heads", "invariant", "verdict"),
    [("1/2", "never", "proved"), ("1/2", "always", "proved"), ("1/3", "never", "refuted")],
)
def test_mona_answers_equivalence_queries(heads, invariant, verdict):
    model = bundled("dining", heads=heads)
    assert synthesize(model, learner="lstar", checker="mona", invariant=invariant).verdict == verdict


@both
def test_the_proof_file_is_the_same_for_every_hash_seed(cli, program, tmp_path, learner):
    here, there = tmp_path / "here.json", tmp_path / "there.json"
    other_seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    dining = ROOT / "models/dining.py"
    arguments = "synth", dining, "--learner", learner, "--json", "-o"
    for run in (program(*arguments, here), cli(*arguments, there, env=os.environ | {"PYTHONHASHSEED": other_seed})):
        assert (run.json["verdict"], run.stderr) == ("proved", "")
    assert here.read_bytes() == there.read_bytes()
    assert program("check", dining, there).returncode == 0


@pytest.mark.skipif(shutil.which("mona") is None, reason="MONA is not installed")
@pytest.mark.parametrize("learner", ["lstar", "kv"])
def test_the_class_that_mona_names_is_followed(learner):
    model = load_model(TESTS / "faults/mona_checker_crash.py")
    assert synthesize(model, learner=learner, checker="mona").verdict is Verdict.PROVED
