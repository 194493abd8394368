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

from smtbisim import InputError, LimitReached, Model, Proof, check, formula, load_model, same, synthesize
from smtbisim.instances.successors import Successors
from smtbisim.model.model import source_of
from smtbisim.model.validation import compile_model
from smtbisim.proof.proof import Invariant
from smtbisim.ws1s import script as ws1s
from smtbisim.ws1s.actions import respects_rules
from smtbisim.ws1s.formulas import literal
from smtbisim.ws1s.mona import check_with_mona, mona_counterexample, run_mona, theorem_in_ws1s

pytestmark = pytest.mark.skipif(not shutil.which("mona"), reason="MONA is not installed")

MODELS = Path(__file__).parents[2] / "models"


@functools.cache
def proved(name):
    model = load_model(MODELS / f"{name}.py")
    return model, synthesize(model).proof


def damaged(proof, rng):
    transitions, accepting = list(proof.transitions), set(proof.accepting)
    kind = rng.choice(["drop", "turn", "add", "add", "accept"] if transitions else ["add"])
    if kind == "accept":
        accepting ^= {rng.randrange(proof.states)}
    elif kind == "add":
        letters = rng.choice(proof.alphabet), rng.choice([*proof.alphabet, None])
        source, target = rng.randrange(proof.states), rng.randrange(proof.states)
        for pair in {letters: 0, letters[::-1]: 0}:
            transitions = [t for t in transitions if t[:3] != (source, *pair)] + [(source, *pair, target)]
    else:
        removed = transitions.pop(rng.randrange(len(transitions)))
        transitions += [(*removed[:3], rng.randrange(proof.states))] * (kind == "turn")
    return dataclasses.replace(proof, transitions=tuple(transitions), accepting=tuple(sorted(accepting)))


def agreed(model, proof):
    """Return the conjuncts that fail, having made sure that MONA finds a failure exactly if there are some."""
    ours = check(model, proof)
    assert check_with_mona(model, proof) == ours.valid, (ours, proof)
    return frozenset(failure.conjunct.value for failure in ours.failures)


def all_pairs(model, padding=()):
    letters = [*model.alphabet, *padding]
    return Proof(model.alphabet, 1, 0, (0,), tuple((0, a, b, 0) for a in letters for b in letters if a or b))


@pytest.mark.parametrize(
    "name", ["dining", "dining_multibit", "grades", "tally", "ring_sum", "pushdown", "random_walk"]
)
def test_bundled_proofs_are_confirmed_and_damaged_ones_rejected(name):
    model, proof = proved(name)
    assert check_with_mona(model, proof)
    rng = random.Random(name)
    broken = next(p for p in iter(lambda: damaged(proof, rng), None) if not check(model, p))
    assert not check_with_mona(model, broken)


@pytest.mark.parametrize(("name", "change"), [("dining", {"heads": "1/3"}), ("pushdown", {"pop": "499/1000"})])
def test_a_changed_probability_is_noticed(name, change):
    assert agreed(load_model(MODELS / f"{name}.py", **change), proved(name)[1]) == {"mass"}


def random_pattern(rng, atoms, depth):
    if depth == 0:
        return rng.choice(atoms)
    left, right = (random_pattern(rng, atoms, rng.randrange(depth)) for _ in range(2))
    return rng.choice([f"{left} {right}", f"({left} | {right})", f"({left})*", f"({left})+", f"({left})?", left])


def random_model(rng):
    letters = "abcd"[: rng.choice([1, 2, 2, 2, 3, 4])]
    atoms = [*letters, ".", f"[{' '.join(letters[:2])}]"]

    def word():
        return " ".join(rng.choices(letters, k=rng.choice([0, 1, 1, 1, 2])))

    def context():
        return rng.choice(["", "", ".*", random_pattern(rng, atoms, 2)])

    model = Model(list(letters), rng.choice([".*", ".*", ".+", f"({random_pattern(rng, atoms, 3)})*"]))
    for _ in range(rng.randint(1, 3)):
        holes = rng.choice([0, 1, 1, 1, 2])
        pattern = context() + "".join(f" {{{word()}}} {context()}" for _ in range(holes))
        outcomes = Counter()
        for share in rng.choice([[6], [3, 3], [2, 4], [1, 2, 3]]):
            outcomes[tuple(word() for _ in range(holes))] += share
        model.rule(rng.choice("st"), pattern, {outcome: f"{share}/6" for outcome, share in outcomes.items()})
    if rng.random() < 0.25:
        model.claim(same(random_pattern(rng, atoms, 2) + " .*", 0, lambda odd, letter: odd ^ (letter == "a")))
    else:
        pairs = [*atoms, "./.", f"a/{letters[-1]}", f"{letters[-1]}/a"]
        model.claim(f"{random_pattern(rng, pairs, 2)} {rng.choice(['', '', '/a', './', '/.*'])}")
    return model


def random_cases(rng, count):
    while count:
        try:
            model = random_model(rng)
            compile_model(model)
        except InputError:
            continue
        count -= 1
        proofs = [all_pairs(model), all_pairs(model, [None])]
        for proof in proofs:
            yield model, proof
        states = rng.randint(1, 3)
        moves = [(s, a, rng.randrange(states)) for s in range(states) for a in model.alphabet if rng.random() < 0.9]
        invariant = Invariant(states, 0, tuple(s for s in range(states) if rng.random() < 0.8), tuple(moves))
        yield model, dataclasses.replace(rng.choice(proofs), invariant=invariant)
        yield model, damaged(dataclasses.replace(rng.choice(proofs), states=2), rng)


def test_random_models_and_proofs():
    outcomes = Counter(agreed(model, proof) for model, proof in random_cases(random.Random(1), 50))
    assert outcomes[frozenset()] >= 10
    assert {"claim", "enabled", "invariant"} <= {min(failed) for failed in outcomes if len(failed) == 1}


@pytest.mark.parametrize("name", ["dining", "tally", "pushdown"])
def test_randomly_damaged_proofs(name):
    model, proof = proved(name)
    rng = random.Random(2)
    assert len({agreed(model, damaged(proof, rng)) for _ in range(12)}) >= 3


def relating(model, *pairs):
    return Proof(model.alphabet, 2, 0, (1,), tuple((0, left, right, 1) for left, right in pairs))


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
    model = Model("a b c d e f g", ".")
    model.rule("go", "{a}", "c" if certain else {"c": "1/3", "f": "2/3"})
    model.rule("go", "{b}", "d" if certain else {"d": "1/3", "f": "2/3"})
    model.rule("stay", "g")
    model.claim("a/b")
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


def test_the_text_uses_none_of_our_automata(monkeypatch):
    proof = proved("pushdown")[1]
    model = load_model(MODELS / "pushdown.py")
    monkeypatch.setattr("smtbisim.automata.dfa.Dfa.__init__", None)
    assert "pred R(" in theorem_in_ws1s(model, proof)


@pytest.mark.parametrize("name", ["dining", "pushdown", "random_walk"])
def test_the_bound_on_variables_covers_what_mona_makes(name, tmp_path, monkeypatch):
    (tmp_path / "theorem").write_text(theorem_in_ws1s(*proved(name)))
    dump = subprocess.run(["mona", "-q", "-n", "-d", tmp_path / "theorem"], capture_output=True, text=True).stdout
    made = 1 + max(map(int, re.findall(r"#(\d+)", dump)))
    monkeypatch.setattr(ws1s, "MAX_VARIABLES", made - 1)
    with pytest.raises(LimitReached, match="variables"):
        theorem_in_ws1s(*proved(name))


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
    rng, checked = random.Random(3), 0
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
            cases = [f"{script.matches(literal(t), 'z')} & W = {ws1s.binary(int(p * unit))}" for t, p in branches]
            facts.append(
                f"({script.matches(literal(word), 'x')} => ({step} & W ~= {{}} <=> {ws1s.disjunction(cases)}))"
            )
            checked += len(branches)
        assert run_mona(script.text("", "xz", f"all2 W: {ws1s.conjunction(facts)};")) is None, rules
    assert checked >= 40
