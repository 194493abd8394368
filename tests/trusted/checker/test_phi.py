"""The checker's lazy searches against Φ, equations (3) and (4) of the paper, given to the general procedure."""

from collections import Counter
from itertools import combinations
from random import Random

import pytest
from trusted.automata.tiny import random_dfa

from smtbisim import Model, check, decide, formula, proof_from
from smtbisim.evidence.proofs.proof import proof_of
from smtbisim.trusted.automata.alphabet import Alphabet
from smtbisim.trusted.checker.theorem import Conjunct

pytestmark = pytest.mark.usefixtures("no_warnings")

EQUIVALENCE = "forall s, t, u in S. R(s, s) and (R(s, t) -> R(t, s)) and (R(s, t) and R(t, u) -> R(s, u))"


def step_condition(action, bound):
    """Write out the second conjunct of (3), for one action, under the paper's names.

    One conjunct is added: χ repeats `succ`. That changes nothing, since φ uses χ only where `succ` holds, but it makes
    the automata of χ far smaller.
    """

    def names(stem, count=bound):
        return [f"{stem}{i}" for i in range(1, count + 1)]

    u, v, alpha, beta, z = names("u"), names("v"), names("α"), names("β"), names("z", bound + 1)
    us, vs, alphas, betas = map(", ".join, (u, v, alpha, beta))
    distinct = " and ".join(f"{one} != {other}" for one, other in combinations(u, 2)) or "true"
    compat = [f"(R({s}, {t}) <-> {k} = {m})" for (s, k), (t, m) in combinations(zip(u + v, alpha + beta), 2)]
    additions = [f"χ'(w, {u[i]}, {alpha[i]}, k, {z[i]}, {z[i + 1]})" for i in range(bound)]
    return f"""
        def δa(x, y, z) := delta("{action}", x, y, z);
        def ψ(s) := forall s' in S. forall z in Nat. δa(s, s', z) <-> z = 0;
        def succ(w, {us}) := {distinct}
            and forall u in S. not δa(w, u, 0) -> {" or ".join(f"u = {one}" for one in u)};
        def χ'(u, u', κ, k, x, y) := (κ = k and exists z. δa(u, u', z) and y = x + z) or (κ != k and y = x);
        def χ(w, {us}, {alphas}, k, z) := succ(w, {us})
            and exists {", ".join(z)} in Nat. z1 = 0 and {z[-1]} = z and {" and ".join(additions)};
        def φ(p, q) := exists {us}, {vs} in S. exists {alphas}, {betas} in Nat.
            succ(p, {us}) and succ(q, {vs}) and {" and ".join(compat)}
            and forall k in Nat. exists z in Nat. χ(p, {us}, {alphas}, k, z) and χ(q, {vs}, {betas}, k, z);
        forall p, q in S. R(p, q) -> (ψ(p) and ψ(q)) or φ(p, q)
    """


def equal_masses(action, bound):
    """Write out the definition of a bisimulation. Naming a class by a member t needs far fewer variables than (4)."""
    u, z = ([f"{stem}{i}" for i in range(bound)] for stem in "uz")
    parts = [f"{one} != {other}" for one, other in combinations(u, 2)]
    parts.append(f"""(forall u in S. not delta("{action}", p, u, 0) -> {" or ".join(f"u = {one}" for one in u)})""")
    parts += [f"share(p, {one}, t, {weight})" for one, weight in zip(u, z)]
    return f"""
        def share(p, u, t, z) := (R(u, t) and delta("{action}", p, u, z)) or (not R(u, t) and z = 0);
        def mass(p, t, z) := exists {", ".join(u + z)}. {" and ".join(parts)} and z = {" + ".join(z)};
        forall p, q, t in S. R(p, q) -> exists z. mass(p, t, z) and mass(q, t, z)
    """


EQUIVALENCES = [
    "true",
    "eqlen(x, y)",
    'last(x, "a") <-> last(y, "a")',
    'x in "a .*" <-> y in "a .*"',
    'x in "(. .)*" <-> y in "(. .)*"',
    'x = "" <-> y = ""',
    "len(x) = 2 and len(y) = 2",
    "len(x) > 2 and len(y) > 2",
]


def random_model(random, letters, bound):
    """Return a stack machine, at either end of the word, that has one action with up to `bound` successors."""
    model = Model(list(letters))
    shape = random.choice(["{%s} .*", ".* {%s}"])
    if random.random() < 0.7:
        model.rule("go", "{}", random.choice(["", "a"]))
    for letter in letters:
        if letter == "a" or random.random() < 0.8:
            outcomes = random.sample(["", *letters, f"{letter} a"], bound)
            weights = ["1"] if bound == 1 else random.choice([["1/2", "1/2"], ["1/3", "2/3"]])
            model.rule("go", shape % letter, dict(zip(outcomes, weights)))
    model.claim("")
    return model


def compare(seed, letters, bound, condition):
    """Check a random equivalence on a random model in both ways, and return the verdict."""
    random = Random(seed)
    model = random_model(random, letters, bound)
    proof = proof_from(model, formula(random.choice(EQUIVALENCES)))
    result = check(model, proof)
    decision = decide(condition("go", bound), model=model, proof=proof, max_automaton_size=20_000_000)
    assert result.valid == bool(decision)
    return result.valid


@pytest.mark.parametrize(("bound", "condition"), [(1, step_condition), (2, equal_masses)])
def test_the_step_check_agrees_on_random_models(bound, condition):
    verdicts = Counter(compare(seed, "ab"[: 1 + (seed % 3 > 0)], bound, condition) for seed in range(18))
    assert min(verdicts[True], verdicts[False]) >= 4


@pytest.mark.parametrize("weights", [(1, 2, 3), (2, 1, 3), (3, 2, 1), (1, 1, 4)])
def test_the_step_check_adds_up_the_masses_of_a_class(weights):
    """Both sides reach both classes, so only the sums decide."""
    model = Model("a b")
    for letter, sixths in (("a", (1, 2, 3)), ("b", weights)):
        model.rule("go", f"{{{letter}}} .*", {new: f"{w}/6" for new, w in zip(["a", "b", ""], sixths)})
    model.claim("a/b")
    proof = proof_from(model, "./.*")
    assert (
        check(model, proof).valid == bool(decide(equal_masses("go", 3), model=model, proof=proof)) == (weights[2] == 3)
    )


def test_the_paper_s_labels_confirm_a_step_with_two_successors():
    assert compare(4, "a", 2, step_condition)


def test_the_equivalence_check_agrees_on_random_relations():
    model = Model("a b", "(a | b .)*")
    model.claim("")
    verdicts = Counter()
    for seed in range(40):
        random = Random(seed)
        proof = proof_of(random_dfa(random, 2, most_states=2), Alphabet("a b"))
        if seed % 2:
            proof = proof_from(model, formula(" or ".join(f"({e})" for e in random.sample(EQUIVALENCES, 2))))
        failed = {failure.conjunct for failure in check(model, proof).failures}
        assert failed <= {Conjunct.SYMMETRY, Conjunct.TRANSITIVITY}
        assert bool(decide(EQUIVALENCE, model=model, proof=proof)) == (not failed)
        verdicts[not failed] += 1
    assert min(verdicts[True], verdicts[False]) >= 6
