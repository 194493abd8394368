"""Automata within patterns, and reversals: MONA must see the sets, relations and steps that our checker sees."""

import dataclasses
import random
import shutil
from collections import Counter

import pytest
from evidence.ws1s.cases import agreed, all_pairs, damaged, random_cases, random_pattern

from smtbisim import InputError, Model, automaton, formula, pattern, proof_from, same
from smtbisim.evidence.proofs.proof import proof_of
from smtbisim.evidence.ws1s.mona import check_with_mona, mona_counterexample, theorem_in_ws1s
from smtbisim.trusted.model.reversal import reversal_of
from smtbisim.trusted.model.validation import compile_model
from smtbisim.trusted.support.limits import limits

pytestmark = pytest.mark.skipif(not shutil.which("mona"), reason="MONA is not installed")


def random_automaton(rng, **kind):
    states, table = rng.randint(2, 4), {}
    accepting = rng.sample(range(states), rng.randint(1, 2))

    def step(*key):
        return table.setdefault(key, rng.choice([*range(states), None]))

    return automaton(0, step, accepting.__contains__, **kind)


def random_set(rng):
    text, words = random_pattern(rng, ["a", "b", "."], 2), random_automaton(rng)
    return rng.choice([words, words + text, text + words, words | text, words & f"{text} .*", pattern(f"a {text}")])


def random_relation(rng):
    pairs = random_automaton(rng, pairs=True)
    fold = same("a? .*", 0, lambda value, letter: (2 * value + (letter == "a")) % 3 if value < 2 else value)
    return rng.choice(
        [
            pairs,
            random_set(rng) + "a/b" + pairs,
            pairs + "b/ a/?",
            random_automaton(rng, pairs=True, padded=True),
            fold,
            fold & pairs,
            formula('y = x ++ "a b" and x in "b .*"'),
            random_pattern(rng, ["a", "a/b", "b/."], 2) + " b/a a",
        ]
    )


def claim_cases(rng, count, mirrored):
    """Yield a model without steps, and proofs that hold all of its claim or nearly so."""
    while count:
        relation, model = random_relation(rng), Model("a b")
        model.claim(relation)
        try:
            system = compile_model(reversal_of(model) if mirrored else model)
        except InputError:
            continue
        count -= 1
        proof = proof_of(system.claim, system.alphabet, up_to=True)
        yield model, proof
        yield model, damaged(proof, rng)


@pytest.mark.parametrize("mirrored", [False, True])
def test_random_claims(mirrored):
    outcomes = Counter(agreed(*case) for case in claim_cases(random.Random(2), 14, mirrored))
    assert min(outcomes[frozenset()], outcomes[frozenset({"claim"})]) >= 4


def step_cases(rng, count, mirrored):
    """Yield a model, and proofs that are right only if exactly the words that we think can take its action."""
    while count:
        configurations = rng.choice([".*", formula('x in "a .*" or x in "b .* b"'), random_set(rng) + ".*"])
        model = Model("a b", configurations)
        try:
            model.rule("go", random_set(rng) + "{a b}" + rng.choice(["", random_set(rng)]))
            model.claim(formula("x in S and x = y"))
            oriented = reversal_of(model) if mirrored else model
            compile_model(oriented)
        except InputError:
            continue
        count -= 1
        can = 'exists u, w. delta("go", {}, u, w) and w > 0'.format
        proof = proof_from(oriented, formula(f"eqlen(x, y) and (({can('x')}) <-> ({can('y')}))"))
        yield model, proof
        yield model, dataclasses.replace(all_pairs(model), mirrored=mirrored)


@pytest.mark.parametrize("mirrored", [False, True])
def test_random_contexts_and_configurations(mirrored):
    outcomes = Counter(agreed(*case) for case in step_cases(random.Random(1), 6, mirrored))
    assert min(outcomes[frozenset()], outcomes[frozenset({"enabled"})]) >= 4


def mirrored_cases(rng, count):
    for model, proof in random_cases(rng, count):
        try:
            reversal_of(model)
        except InputError:
            continue
        yield model, dataclasses.replace(proof, mirrored=True, up_to=rng.random() < 0.5)


def test_random_mirrored_models_and_proofs():
    outcomes = Counter(agreed(*case) for case in mirrored_cases(random.Random(4), 6))
    assert outcomes[frozenset()] >= 2
    assert len(outcomes) >= 4


def test_holes_and_outcomes_are_mirrored():
    model = Model("a b c s t", "[s t] . . c .? | a b c b a? | b a c")
    model.rule("go", "{s a b} c {}", {("a b", "b a"): "1/3", ("b a", ""): "2/3"})
    model.rule("go", "{t a b c}", {"a b c b a": "1/3", "b a c": "2/3"})
    model.claim("s/t a b c")
    proof = proof_from(reversal_of(model), "c b a s/t", symmetric=True)
    assert agreed(model, proof) == set()
    assert agreed(model, dataclasses.replace(proof, mirrored=False)) == {"claim"}


def long_push(action):
    model = Model("Loop Pile Beep Stop")
    model.rule("tick", "{Loop} .*", "Loop")
    model.rule(action, pattern("{Pile}") + ".*", "Pile Beep Pile Stop Stop Pile Beep Beep Pile Stop")
    model.rule("beep", "{Beep} .*", "")
    model.claim("Loop/Pile")
    return model


def test_a_model_that_compiles_only_when_mirrored():
    """The limit ends MONA if it is made to shift an empty context, before it fills the memory."""
    tops = formula('x in ".* [Loop Pile]" and y in ".* [Loop Pile]"')
    proof = proof_from(reversal_of(long_push("tick")), tops)
    with limits(timeout=20):
        assert agreed(long_push("tick"), proof) == set()
        assert agreed(long_push("tock"), proof) == {"enabled"}
        assert check_with_mona(reversal_of(long_push("tick")), proof)


def test_a_mirrored_counterexample_is_written_as_in_the_model():
    model = Model("a b", ".*")
    model.rule("ring", "b b a .*")
    model.claim("a/b")
    assert mona_counterexample(model, dataclasses.replace(all_pairs(model), mirrored=True))[0] == "b b a"


def test_an_action_given_by_a_formula_has_no_reversal():
    model = Model("a b")
    model.action("stay", formula("x = y and z = 1"), branching=1)
    model.claim("a/b")
    with pytest.raises(InputError, match="no reversal"):
        theorem_in_ws1s(model, dataclasses.replace(all_pairs(model), mirrored=True))
