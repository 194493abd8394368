from itertools import product, zip_longest
from random import Random

import pytest
from brute import blocks, damaged, joined, random_spec, rerouted, valid_spec, violations
from hypothesis import given, settings
from hypothesis import strategies as st

from smtbisim import InputError, Proof, Verdict, check, synthesize
from smtbisim.instances.blocks import Instances
from smtbisim.model.validation import compile_model

seeds = st.integers(0, 2**32)


@pytest.fixture(autouse=True)
def short_last_try(monkeypatch):
    monkeypatch.setattr("smtbisim.synthesis.search.loop._LAST_TRY", 20_000)
    monkeypatch.setattr("smtbisim.synthesis.refutation.refuter._TRACES", 20_000)
    monkeypatch.setattr("smtbisim.synthesis.refutation.refuter._SHORTENING", 40_000)


def assert_agrees(spec, result, stretchy):
    claimed = spec.claimed(3 if "m" in spec.letters else 4)
    block = blocks(spec, [word for pair in claimed for word in pair], 4 if stretchy else None)
    false = [pair for pair in claimed if block[pair[0]] != block[pair[1]]]
    if result.verdict is Verdict.PROVED:
        assert not false
        assert result.proof.invariant or not violations(spec, result.proof, 4)
    elif result.verdict is Verdict.REFUTED:
        witness = result.witness
        left, right = joined(witness.left), joined(witness.right)
        assert spec.claims(left, right)
        at, before = (blocks(spec, [left, right], depth) for depth in (witness.depth, witness.depth - 1))
        assert at[left] != at[right]
        assert before[left] == before[right]
        if witness.shortest:
            assert all(max(map(len, pair)) >= max(len(left), len(right)) for pair in false)
    else:
        assert not false


@given(seeds, st.booleans())
@settings(max_examples=120)
def test_every_verdict_agrees_on_short_words(seed, stretchy):
    spec = valid_spec(Random(seed), stretchy)
    assert_agrees(spec, synthesize(spec.model(), 4), stretchy)


def true_specs(seed, stretchy=False, letters=None):
    """Yield models whose claim has a proof of more than one state, with the result."""
    random = Random(seed)
    while True:
        spec = valid_spec(random, stretchy)
        claimed = spec.claimed(3)
        block = blocks(spec, [word for pair in claimed for word in pair], 4)
        if letters in (None, spec.letters) and all(block[left] == block[right] for left, right in claimed):
            result = synthesize(spec.model(), 3, invariant="never")
            if result.proof and result.states > 1:
                yield spec, result


@pytest.mark.parametrize("stretchy", [False, True])
def test_check_rejects_what_brute_force_rejects(stretchy):
    random, seen, accepted = Random(0), set(), 0
    for _, (spec, result) in zip(range(12), true_specs(1, stretchy)):
        cases = [(spec, damaged(result.proof, random)) for _ in range(10)]
        cases += [(rerouted(spec, random), result.proof) for _ in range(5)]
        for variant, proof in cases:
            try:
                failures = check(variant.model(), proof).failures
            except InputError:
                continue
            expected = violations(variant, proof, 4)
            assert expected - {"mass"} <= {failure.conjunct for failure in failures}
            assert failures or not expected
            short = {f.conjunct for f in failures if all(len(word.split()) <= 4 for word in f.words)}
            assert short - {"mass"} <= expected
            seen |= expected
            accepted += not failures
    assert accepted
    assert seen == {"claim", "symmetry", "transitivity", "enabled", "mass"}


def tiny_proofs(spec, states):
    """Yield each DFA over pairs of a and b that is not obviously wrong on short words."""
    columns = list(product("ab", repeat=2))
    block = blocks(spec, spec.words(3))
    pairs = [(v, w) for v, w in product(spec.words(3), repeat=2) if len(v) == len(w) and v != w]
    labelled = [(list(zip_longest(*pair)), True) for pair in pairs if spec.claims(*pair) or spec.claims(*pair[::-1])]
    labelled += [(list(zip_longest(v, w)), False) for v, w in pairs if block[v] != block[w]]
    for targets in product([None, *range(states)], repeat=4 * states):
        table = dict(zip(product(range(states), columns), targets))
        for accepting in [(0,), (1,), (0, 1)][: 2 * states - 1]:
            for word, label in labelled:
                state = 0
                for column in word:
                    state = table.get((state, column))
                if (state in accepting) != label:
                    break
            else:
                transitions = tuple((s, *column, t) for (s, column), t in table.items() if t is not None)
                yield Proof(("a", "b"), states, 0, accepting, transitions)


@pytest.mark.parametrize("cliques_first", [False, True])
def test_minimal_size_agrees_with_enumeration(monkeypatch, cliques_first):
    if cliques_first:
        monkeypatch.setattr("smtbisim.synthesis.search.loop._BEFORE_CLIQUES", -500_000)
    sizes = set()
    for _, (spec, result) in zip(range(12), true_specs(2, letters="ab")):
        model = spec.model()
        assert result.minimal
        assert not any(check(model, proof) for proof in tiny_proofs(spec, result.states - 1))
        if result.states == 2:  # the enumeration can find proofs
            assert any(check(model, proof) for proof in tiny_proofs(spec, 2))
        sizes.add(result.states)
    assert sizes == {2, 3}


@given(seeds, st.booleans())
@settings(max_examples=300)
def test_validation_and_steps_agree(seed, stretchy):
    spec = random_spec(Random(seed), stretchy)
    faulty = [word for word in spec.words(5) if spec.faulty(word)]
    try:
        system = compile_model(spec.model())
    except InputError as error:
        if "claim" not in error.cause:
            word = joined(error.details[0].split("->")[0].replace("(the empty word)", ""))
            assert spec.faulty(word)
        return
    assert not faulty
    moves, alphabet = Instances(system).successors.moves, system.alphabet
    for word in spec.words(5):
        found = moves(alphabet.word(" ".join(word)))
        assert {a: {joined(alphabet.text(t)): p for t, p in mass} for a, mass in found} == spec.moves(word)


@given(seeds)
@settings(max_examples=80)
def test_instances_agree_in_any_order_of_questions(seed):
    random = Random(seed)
    spec = valid_spec(random)
    system = compile_model(spec.model())
    words = spec.words(4)
    expected, instances = blocks(spec, words), Instances(system)
    for _ in range(40):
        asked = {word: system.alphabet.word(" ".join(word)) for word in random.sample(words, 3)}
        partition = instances.partition(list(asked.values()), random.choice([30, 300, 10**6]))
        for v, w in product(asked, repeat=2):
            together = partition.blocks[asked[v]] == partition.blocks[asked[w]]
            assert together == (expected[v] == expected[w]) or (together and not partition.exact)
