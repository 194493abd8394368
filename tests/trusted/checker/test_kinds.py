"""Proofs of every kind, up to equivalence or not and mirrored or not, against brute force."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import product
from random import Random

import pytest
from brute import (
    Spec,
    blocks,
    components,
    damaged,
    faults,
    joined,
    listed_proof,
    masses,
    random_spec,
    reading,
    rerouted,
    split_spec,
)
from trusted.automata.tiny import random_dfa

from smtbisim import InputError, check, proof_from
from smtbisim.evidence.proofs.proof import automata_of, proof_of
from smtbisim.trusted.automata.alphabet import Alphabet
from smtbisim.trusted.checker.theorem import Conjunct
from smtbisim.trusted.model.reversal import NoReversal, reversal_of, reverse
from smtbisim.trusted.model.validation import compile_model

pytestmark = pytest.mark.usefixtures("no_warnings")


def remembering(spec):
    spec.claimed, spec.claims, spec.moves, spec.words = map(cache, (spec.claimed, spec.claims, spec.moves, spec.words))
    return spec


def judged(spec, model, proof, longest, depth=None):
    """Have brute force confirm all that `check` says about words up to a length. Return the failing conjuncts."""
    failures, expected = check(model, proof).failures, faults(spec, proof, longest)
    related, _ = reading(proof)
    for failure in failures:
        words = tuple(map(joined, failure.words))
        if max(map(len, words)) <= longest:
            assert (failure.action, *words) in expected.get(failure.conjunct, ())
        if failure.conjunct in ("enabled", "mass"):
            table = {frozenset(map(joined, row.members)): (row.left, row.right) for row in failure.classes}
            assert table == masses(*(spec.moves(word).get(failure.action, {}) for word in words), related)
            assert related(*words) and any(left != right for left, right in table.values())
    failed = {failure.conjunct.value for failure in failures}
    assert failed >= expected.keys()
    if not failed:
        words = spec.words(longest)
        block = blocks(spec, words, depth)
        assert all(block[x] == block[y] for x, y in product(words, words) if related(x, y) or spec.claims(x, y))
    return failed


def grown(spec, random):
    """Return few pairs: the claim, and pairs of successors, mostly bisimilar ones, until the masses balance."""
    block, pairs = blocks(spec, spec.words(3)), list(spec.claimed(3))

    def related(u, v):
        return u == v or (u, v) in pairs

    for x, y in pairs:
        lefts, rights = spec.moves(x), spec.moves(y)
        for left, right in [(lefts[action], rights[action]) for action in lefts if action in rights]:
            options = random.sample(list(product(left, right)), len(left) * len(right))
            for u, v in sorted(options, key=lambda pair: block[pair[0]] != block[pair[1]]):
                if not related(u, v) and any(p != q for p, q in masses(left, right, related).values()):
                    pairs.append((u, v))
    return set(pairs)


def closed(pairs):
    while more := {(x, z) for x, y in pairs for other, z in pairs if y == other} - pairs:
        pairs = pairs | more
    return pairs


def has_a_chain(spec, pairs):
    """Tell whether some group of successors is connected though a left word in it is unrelated to a right one."""

    def related(u, v):
        return u == v or (u, v) in pairs

    return any(
        not related(u, v)
        for x, y in pairs
        for action, left in spec.moves(x).items()
        for us, vs in components(left, spec.moves(y)[action], related)
        for u, v in product(us, vs)
    )


def on_a_finite_model(seed):
    """Yield each candidate's kind with its failing conjuncts, and with what is remarkable about one that passes."""
    random = Random(seed)
    spec = remembering(split_spec(random))
    model, pairs, words = spec.model(), grown(spec, random), spec.words(3)
    both_ways = pairs | {(y, x) for x, y in pairs}
    reached = sorted(blocks(spec, spec.claimed(3)[0]))
    for up_to, listed, invariant in [
        (True, pairs, None),
        (True, pairs - {random.choice(sorted(pairs))}, None),
        (True, pairs | {tuple(random.sample(words, 2))}, random.choice([None, reached])),
        (True, pairs, random.sample(reached, len(reached) - 1)),
        (False, random.choice([closed(pairs), both_ways, closed(both_ways)]), None),
        (False, random.choice([set(), closed(both_ways)]), random.choice([reached, reached[1:]])),
    ]:
        proof = listed_proof("ab", listed, invariant, up_to, mirrored=random.random() < 0.4)
        failed = judged(spec, model, proof, 3)
        yield up_to, " ".join(sorted(failed))
        if up_to and not failed and invariant is None:
            yield from ((up_to, f"passes without {c}") for c in faults(spec, replace(proof, up_to=False), 3))
            yield from [(up_to, "passes with a chain")] * has_a_chain(spec, listed)
            yield from [(up_to, "passes mirrored")] * proof.mirrored


@pytest.fixture(scope="module")
def outcomes(no_warnings):
    return Counter(outcome for seed in range(20) for outcome in on_a_finite_model(seed))


def test_relations_pass_that_are_no_equivalences(outcomes):
    for remark in ("without symmetry", "without transitivity", "with a chain", "mirrored"):
        assert outcomes[True, f"passes {remark}"] >= 3, remark


@pytest.mark.parametrize("conjunct", Conjunct)
def test_each_conjunct_is_the_only_one_to_reject_some_relation(outcomes, conjunct):
    """So a checker that left it out would accept what brute force rejects."""
    assert outcomes[conjunct not in ("symmetry", "transitivity"), conjunct.value]


def plausible_spec(random, stretchy):
    """Return a valid model whose claim has a short pair of different words, and none that is easily refuted."""
    while True:
        spec = rerouted(random_spec(random, stretchy), random)
        pairs = [(x, y) for x, y in spec.claimed(2) if x != y]
        block = blocks(spec, sum(pairs, ()), 2)
        if pairs and all(block[x] == block[y] for x, y in pairs):
            with suppress(InputError):
                compile_model(spec.model())
                return spec


def on_an_infinite_model(seed):
    random = Random(seed)
    spec = remembering(plausible_spec(random, stretchy=seed % 2))
    model, alphabet = spec.model(), Alphabet(list(spec.letters))
    extra = random.choice(["", ".* a/b .*", ".* a/b .* b/a .*", ".* a/b b/a .*", "./. .*", ".* ./.", "./.*", ".* /a"])
    by_hand = proof_from(model, spec.claim, extra, symmetric=random.random() < 0.5)
    proofs = [by_hand, damaged(by_hand, random), proof_of(random_dfa(random, 2, len(alphabet), 2), alphabet)]
    proofs = [replace(proof, up_to=True) for proof in proofs]
    with suppress(NoReversal):
        reversal_of(model)
        turned = proof_of(reverse(automata_of(by_hand, alphabet)[0]), alphabet)
        proofs += [replace(p, mirrored=True, up_to=random.random() < 0.7) for p in (turned, damaged(turned, random))]
    for proof in proofs:
        yield proof.mirrored, not judged(spec, model, proof, 3, depth=4)


def test_relations_by_hand_damaged_and_at_random_on_models_of_every_size():
    verdicts = Counter(verdict for seed in range(24) for verdict in on_an_infinite_model(seed))
    assert len(verdicts) == 4 and min(verdicts.values()) >= 3


@pytest.mark.parametrize(
    ("pairs", "failed"),
    [
        ("aa-ba ab-ba ab-bb", set()),
        ("aa-ba ab-bb", {"mass"}),
        ("aa-ba ab-ba bb-ab", {"mass"}),
        ("aa-ba aa-ab ab-bb ba-bb", {"mass"}),
    ],
)
def test_only_pairs_from_a_left_successor_to_a_right_one_make_a_group(pairs, failed):
    rules = [("p", "", "a", "", {"aa": "1/3", "ab": "2/3"}), ("p", "", "b", "", {"ba": "2/3", "bb": "1/3"})]
    spec = Spec("ab", ".? .?", rules, "a/b")
    proof = listed_proof("ab", [("a", "b"), *(tuple(pair.split("-")) for pair in pairs.split())], up_to=True)
    assert judged(spec, spec.model(), proof, 2) == failed
