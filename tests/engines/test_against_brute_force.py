from collections import Counter
from itertools import combinations, product, zip_longest
from random import Random

import pytest
from brute import blocks, damaged, faults, joined, random_spec, rerouted, split_spec, valid_spec, violations
from hypothesis import given, settings
from hypothesis import strategies as st

from smtbisim import InputError, Model, Proof, Verdict, check, proof_from, synthesize
from smtbisim.engines.base.options import Options
from smtbisim.engines.base.record import Record
from smtbisim.engines.sat.encoding.solvers import Solvers
from smtbisim.engines.sat.search.loop import Search
from smtbisim.evidence.proofs.proof import automata_of
from smtbisim.finite.instances.blocks import Instances
from smtbisim.finite.instances.matching import Invalid, Matcher
from smtbisim.trusted.model.model import source_of
from smtbisim.trusted.model.validation import compile_model

pytestmark = pytest.mark.usefixtures("no_warnings", "short_searches")
seeds = st.integers(0, 2**32)


def assert_agrees(spec, result, stretchy):
    claimed = spec.claimed(3 if "m" in spec.letters else 4)
    block = blocks(spec, [word for pair in claimed for word in pair], 4 if stretchy else None)
    false = [pair for pair in claimed if block[pair[0]] != block[pair[1]]]
    if result.verdict is Verdict.PROVED:
        assert not false
        assert not faults(spec, result.proof, 4)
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
        assert result.advice


@given(seeds, st.booleans(), st.sampled_from(["auto", "z3"]), st.sampled_from(["auto", "always"]))
@settings(max_examples=100)
def test_every_verdict_agrees_on_short_words(seed, stretchy, learner, up_to):
    spec = valid_spec(Random(seed), stretchy)
    result = synthesize(spec.model(), 4, learner=learner, up_to=up_to)
    assert_agrees(spec, result, stretchy)
    assert up_to == "auto" or not result.proof or result.proof.up_to


def test_no_clause_rules_out_a_proof_up_to_equivalence():
    """Successors may be joined by a chain, in which a heavy one has no partner outside its own group."""
    model = Model("x y u1 u2 v1 v2", ".")
    model.rule("go", "{x}", {"u1": "2/3", "u2": "1/3"})
    model.rule("go", "{y}", {"v1": "1/3", "v2": "2/3"})
    model.claim("x/y | u1/v1")
    system = compile_model(model)
    with Solvers() as solvers:
        search = Search(system, Options(), solvers, Record(), True, None)
        search.run()
    samples = search.goal.samples
    pairs = [f"{u}/{v}" for u in ("u1", "u2") for v in ("v1", "v2")]
    proofs = [proof_from(model, "x/y", *chosen, up_to=True) for k in (2, 3, 4) for chosen in combinations(pairs, k)]
    proofs = [automata_of(proof, system.alphabet)[0] for proof in proofs if check(model, proof)]
    assert len(proofs) == 4
    assert any(len(conclusions) > 1 for _, conclusions in samples.clauses())
    for h, (premises, conclusions) in product(proofs, samples.clauses()):
        accepted = [[h.run(samples.words[n]) in h.accepting for n in side] for side in (premises, conclusions)]
        assert not all(accepted[0]) or any(accepted[1])


def test_proofs_up_to_equivalence_on_finite_models_with_chance():
    verdicts = Counter()
    for seed in range(8):
        spec = split_spec(Random(seed))
        result = synthesize(spec.model(), learner="z3", up_to="always", minimize="no")
        (pair,) = spec.claimed(3)
        assert len(set(map(blocks(spec, pair).get, pair))) == (1 if result.proof else 2)
        assert result.witness or not faults(spec, result.proof, 3)
        verdicts[result.verdict] += 1
    assert min(verdicts[Verdict.PROVED], verdicts[Verdict.REFUTED]) > 0


def true_specs(seed, stretchy=False, letters=None, up_to="never"):
    """Yield models whose claim has a proof of more than one state, with the result."""
    random = Random(seed)
    while True:
        spec = valid_spec(random, stretchy)
        claimed = spec.claimed(3)
        block = blocks(spec, [word for pair in claimed for word in pair], 4)
        if letters in (None, spec.letters) and all(block[left] == block[right] for left, right in claimed):
            result = synthesize(spec.model(), 3, invariant="never", learner="z3", up_to=up_to)
            if result.proof and result.states > 1 and not result.mirrored:
                yield spec, result


@pytest.mark.parametrize("stretchy", [False, True])
def test_check_rejects_what_brute_force_rejects(stretchy):
    random, seen, accepted = Random(0), set(), 0
    for _, (spec, result) in zip(range(8), true_specs(1, stretchy)):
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


def tiny_proofs(spec, states, up_to):
    """Yield each DFA over pairs of a and b that is not obviously wrong on short words."""
    columns = list(product("ab", repeat=2))
    block = blocks(spec, spec.words(3))
    pairs = [(v, w) for v, w in product(spec.words(3), repeat=2) if len(v) == len(w) and v != w]
    needed = [pair for pair in pairs if spec.claims(*pair) or (not up_to and spec.claims(*pair[::-1]))]
    labelled = [(list(zip_longest(*pair)), True) for pair in needed]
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
                yield Proof(("a", "b"), states, 0, accepting, transitions, up_to=up_to)


@pytest.mark.parametrize(("cliques_first", "up_to"), [(False, False), (True, False), (True, True)])
def test_minimal_size_agrees_with_enumeration(monkeypatch, cliques_first, up_to):
    if cliques_first:
        monkeypatch.setattr("smtbisim.engines.sat.search.loop._BEFORE_CLIQUES", -500_000)
    sizes = set()
    for _, (spec, result) in zip(range(8), true_specs(2, letters="ab", up_to="always" if up_to else "never")):
        model = spec.model()
        assert result.minimal
        assert not any(check(model, proof) for proof in tiny_proofs(spec, result.states - 1, up_to))
        if result.states == 2:  # the enumeration can find proofs
            assert any(check(model, proof) for proof in tiny_proofs(spec, 2, up_to))
        sizes.add(result.states)
    assert sizes == {2, 3}


@given(seeds, st.booleans())
@settings(max_examples=200)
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


@given(seeds, st.booleans())
@settings(max_examples=100)
def test_matching_the_rules_agrees(seed, stretchy):
    spec = random_spec(Random(seed), stretchy)
    source = source_of(spec.model())
    moves, alphabet = Matcher(source).moves, source.alphabet
    for word in spec.words(4):
        if spec.faulty(word):
            with pytest.raises(Invalid):
                moves(alphabet.word(" ".join(word)))
        else:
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
