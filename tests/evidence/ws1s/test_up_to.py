"""MONA and our checker must agree on proofs up to equivalence."""

import dataclasses
import random
import shutil
from collections import Counter
from itertools import pairwise

import pytest
from evidence.ws1s.cases import agreed, damaged, parallel_steps, random_cases, relating
from paths import ROOT

from smtbisim import Model, automaton, formula, load_model, proof_from

pytestmark = pytest.mark.skipif(not shutil.which("mona"), reason="MONA is not installed")


def up_to(proof):
    return dataclasses.replace(proof, up_to=True)


def one_step(left, right, by_formula):
    """Claim that x and y are alike. They move to letters that stand still, with these weights."""
    model = Model(["x", "y", *sorted({*left, *right})], ".")
    sides = {"x": left, "y": right}
    if by_formula:
        steps = [f'x = "{s}" and y = "{t}" and z = {w}' for s, side in sides.items() for t, w in side.items()]
        model.action("go", formula(" or ".join(steps)), branching=max(len(left), len(right)))
    else:
        for source, side in sides.items():
            model.rule("go", f"{{{source}}}", {t: f"{w}/{sum(side.values())}" for t, w in side.items()})
    model.claim("x/y")
    return model


@pytest.mark.parametrize("by_formula", [False, True])
@pytest.mark.parametrize("size", [2, 3, 4, 6])
def test_a_chain_balances_only_as_a_whole(size, by_formula):
    """The chain is a0 b0 a1 b1 ..., and only its two ends weigh more. The sizes need 0, 1, 2 and 3 squarings."""
    left, right = ({f"{side}{i}": 1 + (i == end) for i in range(size)} for side, end in (("a", 0), ("b", size - 1)))
    model = one_step(left, right, by_formula)
    chain = [(f"a{(i + 1) // 2}", f"b{i // 2}") for i in range(2 * size - 1)]
    assert agreed(model, up_to(relating(model, "xy", *chain))) == set()
    chain[size - 1] = chain[size - 1][::-1]
    assert agreed(model, up_to(relating(model, "xy", *chain))) == {"mass"}


def random_coupling(rng, most):
    """Cut one interval in two ways, and relate the parts that overlap. Then perhaps spoil that."""
    total, letters = most + 3, [f"s{i}" for i in range(most + 2)]
    parts = []
    for _ in range(2):
        cuts = [0, *sorted(rng.sample(range(1, total), rng.randint(0, most - 1))), total]
        parts.append(dict(zip(rng.sample(letters, len(cuts) - 1), pairwise(cuts))))
    left, right = ({letter: end - start for letter, (start, end) in side.items()} for side in parts)
    pairs = [(u, v) for u, (a, b) in parts[0].items() for v, (c, d) in parts[1].items() if a < d and c < b]
    for _ in range(rng.choice([0, 1, 1, 2])):
        u, v = pairs.pop(rng.randrange(len(pairs)))
        pairs.append(rng.choice([(v, u), (u, u), (u, rng.choice([*right]))]))
    model = one_step(left, right, by_formula=rng.random() < 0.3)
    return model, up_to(relating(model, "xy", *pairs))


def test_random_couplings():
    rng = random.Random(1)
    outcomes = Counter(agreed(*random_coupling(rng, rng.randint(2, 5))) for _ in range(16))
    assert min(outcomes[frozenset()], outcomes[frozenset({"mass"})]) >= 4


@pytest.mark.parametrize(
    ("pairs", "failing"),
    [
        ("ab cd", set()),
        ("ba dc", {"claim"}),
        ("ab dc", {"mass"}),
        ("ab ce ed", {"mass"}),
        ("ab cd fg", {"enabled"}),
        ("ab cd gf", {"enabled"}),
    ],
)
@pytest.mark.parametrize("certain", [False, True])
def test_each_conjunct_fails_alone(pairs, failing, certain):
    model = parallel_steps(certain)
    assert agreed(model, up_to(relating(model, *pairs.split()))) == failing


def test_random_models_and_proofs():
    outcomes = Counter(agreed(model, up_to(proof)) for model, proof in random_cases(random.Random(4), 6))
    assert outcomes[frozenset()] >= 2
    assert len(outcomes) >= 4


def test_ballots_are_private_only_up_to_equivalence():
    def step(leads, left, right):
        leads = tuple(lead + (left == vote) - (right == vote) for lead, vote in zip(leads, "01"))
        return leads if max(map(abs, leads)) <= 1 else None

    model = load_model(ROOT / "models/ballot.py")
    proof = proof_from(model, automaton((0, 0), step, lambda leads: leads == (0, 0), pairs=True))
    assert agreed(model, proof) == {"transitivity"}
    assert agreed(model, up_to(proof)) == set()
    rng = random.Random(1)
    assert {agreed(model, damaged(up_to(proof), rng)) for _ in range(3)} != {frozenset()}
