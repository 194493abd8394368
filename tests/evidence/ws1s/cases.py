"""Random models and proofs, and the comparison of the two checkers on them."""

import dataclasses
from collections import Counter
from functools import cache
from unittest import mock

from smtbisim import InputError, Model, Proof, check, same
from smtbisim.evidence.proofs.proof import Invariant
from smtbisim.evidence.ws1s.mona import check_with_mona, run_mona
from smtbisim.trusted.model.validation import compile_model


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
        target = rng.randrange(proof.states)
        if kind == "turn":
            transitions.append((*removed[:3], target))
    return dataclasses.replace(proof, transitions=tuple(transitions), accepting=tuple(sorted(accepting)))


def checked(model, proof):
    """Run `check` without its warnings, which cost more than both checkers."""
    with mock.patch("smtbisim.analysis.check.model_warnings", return_value=()):
        return check(model, proof)


run_mona_once = cache(run_mona)
"""Random cases sometimes repeat, and MONA is deterministic."""


def agreed(model, proof):
    """Return the conjuncts that fail, having made sure that MONA finds a failure exactly if there are some."""
    ours = checked(model, proof)
    with mock.patch("smtbisim.evidence.ws1s.mona.run_mona", run_mona_once):
        assert check_with_mona(model, proof) == ours.valid, (ours, proof)
    return frozenset(failure.conjunct.value for failure in ours.failures)


def all_pairs(model, padding=()):
    letters = [*model.alphabet, *padding]
    return Proof(model.alphabet, 1, 0, (0,), tuple((0, a, b, 0) for a in letters for b in letters if a or b))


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


def relating(model, *pairs):
    return Proof(model.alphabet, 2, 0, (1,), tuple((0, left, right, 1) for left, right in pairs))


def parallel_steps(certain):
    """Return a model in which a and b step to c and d, and only g can stay."""
    model = Model("a b c d e f g", ".")
    model.rule("go", "{a}", "c" if certain else {"c": "1/3", "f": "2/3"})
    model.rule("go", "{b}", "d" if certain else {"d": "1/3", "f": "2/3"})
    model.rule("stay", "g")
    model.claim("a/b")
    return model
