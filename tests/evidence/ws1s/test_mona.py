"""MONA and our checker must agree, on right proofs and on wrong ones."""

import dataclasses
import functools
import math
import random
import re
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from evidence.ws1s.cases import agreed, all_pairs, checked, damaged, parallel_steps, random_cases, relating
from paths import ROOT

from smtbisim import InputError, LimitReached, Model, Proof, automaton, formula, load_model, synthesize
from smtbisim.evidence.proofs.proof import Invariant
from smtbisim.evidence.ws1s import script as ws1s
from smtbisim.evidence.ws1s.actions import respects_rules
from smtbisim.evidence.ws1s.formulas import literal
from smtbisim.evidence.ws1s.mona import check_with_mona, mona_counterexample, run_mona, theorem_in_ws1s
from smtbisim.evidence.ws1s.syntax import binary, conjunction, disjunction
from smtbisim.finite.instances.successors import Successors
from smtbisim.trusted.model.model import source_of
from smtbisim.trusted.model.validation import compile_model

pytestmark = pytest.mark.skipif(not shutil.which("mona"), reason="MONA is not installed")

MODELS = ROOT / "models"


@functools.cache
def proved(name):
    """Return a bundled model, and the proof that `smtbisim synth` once wrote for it."""
    return load_model(MODELS / f"{name}.py"), Proof.load(Path(__file__).with_name("proofs") / f"{name}.json")


@pytest.mark.parametrize(
    "name", ["dining", "dining_multibit", "grades", "tally", "ring_sum", "pushdown", "random_walk"]
)
def test_bundled_proofs_are_confirmed_and_damaged_ones_rejected(name):
    model, proof = proved(name)
    assert check_with_mona(model, proof)
    rng = random.Random(name)
    broken = next(p for p in iter(lambda: damaged(proof, rng), None) if not checked(model, p))
    assert not check_with_mona(model, broken)


@pytest.mark.parametrize(("name", "change"), [("dining", {"heads": "1/3"}), ("pushdown", {"pop": "499/1000"})])
def test_a_changed_probability_is_noticed(name, change):
    assert agreed(load_model(MODELS / f"{name}.py", **change), proved(name)[1]) == {"mass"}


def test_random_models_and_proofs():
    outcomes = Counter(agreed(model, proof) for model, proof in random_cases(random.Random(1), 50))
    assert outcomes[frozenset()] >= 10
    assert {"claim", "enabled", "invariant"} <= {min(failed) for failed in outcomes if len(failed) == 1}


@pytest.mark.parametrize("name", ["dining", "tally", "pushdown"])
def test_randomly_damaged_proofs(name):
    model, proof = proved(name)
    rng = random.Random(2)
    assert len({agreed(model, damaged(proof, rng)) for _ in range(12)}) >= 3


@pytest.mark.parametrize(
    ("pairs", "failing"),
    [
        ("ab ba cd dc", set()),
        ("cd dc", {"claim"}),
        ("ab ba cd dc ef", {"symmetry"}),
        ("ab ba cd dc ce ec", {"transitivity"}),
        ("ab ba cd dc fg gf", {"enabled"}),
        ("ab ba", {"mass"}),
    ],
)
@pytest.mark.parametrize("certain", [False, True])
def test_each_conjunct_fails_alone(pairs, failing, certain):
    model = parallel_steps(certain)
    assert agreed(model, relating(model, *pairs.split())) == failing


@pytest.mark.parametrize(("letters", "failing"), [("abc", set()), ("ab", {"invariant"}), ("ac", {"invariant"})])
def test_an_invariant_must_hold_the_claim_and_be_inductive(letters, failing):
    model = Model("a b c d", ".")
    model.rule("go", "{a}", "c")
    model.rule("go", "{b}", "c")
    model.rule("stay", "d")
    model.claim("a/b")
    proof = relating(model, "ab", "ba", "cd", "dc")
    assert agreed(model, proof) == {"enabled"}
    invariant = Invariant(2, 0, (1,), tuple((0, letter, 1) for letter in letters))
    assert agreed(model, dataclasses.replace(proof, invariant=invariant)) == failing


def test_an_inferred_invariant_is_confirmed():
    model = load_model(MODELS / "tally.py", modulus=2)
    proof = synthesize(model, invariant="always").proof
    assert proof.invariant is not None
    assert check_with_mona(model, proof)


def test_the_counterexample_is_a_shortest_pair():
    model = Model("a b", ".*")
    model.rule("ring", "b b a .*")
    model.claim("a/b")
    pair = mona_counterexample(model, all_pairs(model))
    assert pair[0] == "b b a" != pair[1]
    assert len(pair[1].split()) == 3


@pytest.mark.parametrize(("weights", "failing"), [((1, 2, 3), set()), ((2, 1, 3), set()), ((1, 3, 2), {"mass"})])
def test_a_model_of_formulas(weights, failing):
    model = Model("a b c", formula('x in ".+" and not last(x, "c")'))
    delta = """
        def Long(w) := exists v. w = v ++ "a" and v in S;
        x in "a .*" and not Long(x) and (y = "a a" and z = 3 or y = "b" and z = 3) or
        x in "b .*" and not Long(x) and (y = "a" and z = {} or y = "a b" and z = {} or y = "b b a" and z = {})
    """
    model.action("go", formula(delta.format(*weights)), branching=4)
    model.rule("long", ".+ a")
    model.claim(formula('x in "[a b]* b" and y = x ++ "b"'))
    # Two configurations are related if both are long, or neither is.
    short, long = (2, 3), 1
    moves = {0: {"a": 2, "b": 3}, **{state: {"a": long, "b": 3} for state in (long, *short)}}
    transitions = [
        (4 * s + t, a, b, 4 * moves[s].get(a, s) + moves[t].get(b, t))
        for s in range(4)
        for t in range(4)
        for a in ("a", "b", None)
        for b in ("a", "b", None)
        if a or b
    ]
    accepting = tuple(4 * s + t for s in range(4) for t in range(4) if (s == long) == (t == long))
    assert agreed(model, Proof(model.alphabet, 16, 0, accepting, tuple(transitions))) == failing


def test_users_text_stays_text():
    letters = ["#", "true;", "é\\", '"', "x0", "\x00", "\u202e", "L" * 20_000]
    model = Model(letters, name="a\nfalse; /*")
    model.rule("go\nfalse; # */ /*\r" + "é" * 20_000, "{#} .*", {"true;": "1/2", letters[-1]: "1/2"})
    model.claim("x0/é\\")
    assert theorem_in_ws1s(model, relating(model)).isascii()
    assert agreed(model, relating(model, ("x0", "é\\"), ("é\\", "x0"))) == set()
    assert agreed(model, relating(model)) == {"claim"}


@pytest.mark.parametrize(("name", "mirrored"), [("pushdown", False), ("dining", True), ("tally", True)])
def test_the_text_uses_none_of_our_automata(name, mirrored, monkeypatch):
    proof = dataclasses.replace(proved(name)[1], mirrored=mirrored)
    model = load_model(MODELS / f"{name}.py")
    monkeypatch.setattr("smtbisim.trusted.automata.dfa.Dfa.__init__", None)
    assert "pred R(" in theorem_in_ws1s(model, proof)


@pytest.mark.parametrize(
    ("name", "up_to"), [("dining", False), ("pushdown", False), ("random_walk", False), ("", True)]
)
def test_the_bound_on_variables_covers_what_mona_makes(name, up_to, tmp_path, monkeypatch):
    if name:
        model, proof = proved(name)
    else:
        model = counting_model()
        proof = all_pairs(model)
    proof = dataclasses.replace(proof, up_to=up_to)
    (tmp_path / "theorem").write_text(theorem_in_ws1s(model, proof))
    dump = subprocess.run(["mona", "-q", "-n", "-d", tmp_path / "theorem"], capture_output=True, text=True).stdout
    made = 1 + max(map(int, re.findall(r"#(\d+)", dump)))
    monkeypatch.setattr(ws1s, "MAX_VARIABLES", made - 1)
    with pytest.raises(LimitReached, match="variables"):
        theorem_in_ws1s(model, proof)


def counting_model():
    fives = automaton(0, lambda count, letter: (count + (letter == "a")) % 5, lambda count: count == 0)
    model = Model("a b")
    model.rule("go", fives + "{a}", {"a": "1/2", "b b": "1/2"})
    model.claim(fives + "a/b" + fives)
    return model


def test_bad_input_is_refused():
    model, proof = proved("dining")
    with pytest.raises(InputError, match="which the model lacks"):
        check_with_mona(model, proved("pushdown")[1])
    with pytest.raises(InputError, match="expected a Proof"):
        check_with_mona(model, "proof.json")
    with pytest.raises(InputError, match="claims nothing"):
        check_with_mona(Model(model.alphabet), proof)


def test_rules_mean_the_same_steps():
    """With equality for R, the mass of a class is the probability of one successor."""
    rng, compared = random.Random(3), 0
    for model in dict.fromkeys(model for model, _ in random_cases(rng, 40)):
        source, system = source_of(model), compile_model(model)
        rules = [rule for rule in source.rules if rule.action == system.actions[0].name]
        unit = math.lcm(*(p.denominator for rule in rules for _, p in rule.outcomes))
        script = ws1s.Script(source.alphabet)
        script.define("S", "x", "", script.matches(source.configurations, "x"))
        script.define("R", "xy", "", script.equal("x", "y"))
        respects_rules(script, 1, rules)
        step = script.call("Mass1", "xz", "W") if unit > 1 else f"{script.call('Step1', 'xz')} & W = {{0}}"
        facts, moves = [], Successors(system).moves
        for length in range(4):
            word = tuple(rng.choices(range(len(source.alphabet)), k=length))
            branches = dict(moves(word)).get(system.actions[0].name, [])
            cases = [f"{script.matches(literal(t), 'z')} & W = {binary(int(p * unit))}" for t, p in branches]
            facts.append(f"({script.matches(literal(word), 'x')} => ({step} & W ~= {{}} <=> {disjunction(cases)}))")
            compared += len(branches)
        assert run_mona(script.text("", "xz", f"all2 W: {conjunction(facts)};")) is None, rules
    assert compared >= 40
