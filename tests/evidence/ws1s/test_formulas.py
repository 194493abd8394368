"""MONA and `decide` must agree."""

import random
import shutil
from collections import Counter

import pytest

from smtbisim import LimitReached, decide
from smtbisim.evidence.ws1s.formulas import formula_in_ws1s
from smtbisim.evidence.ws1s.mona import run_mona
from smtbisim.trusted.automata.alphabet import Alphabet
from smtbisim.trusted.logic.parser import parse_formula

pytestmark = pytest.mark.skipif(not shutil.which("mona"), reason="MONA is not installed")


def mona_says(text, letters="0 1"):
    alphabet = Alphabet(letters)
    return run_mona(formula_in_ws1s(parse_formula(text, alphabet), alphabet)) is None


def random_sentence(rng, letters):
    """Return a sentence whose outer quantifiers alternate."""

    def text():
        return '"' + " ".join(rng.choices(letters, k=rng.randrange(3))) + '"'

    def atom(words, numbers):
        (x, y), a, b = rng.sample(words * 2, 2), rng.choice(letters), rng.choice(letters)
        atoms = [
            f"{x} = {y}",
            f"prefix({x}, {y})",
            f"eqlen({x}, {y})",
            f"len({x}) + {rng.randrange(3)} {rng.choice(['=', '<', '>='])} len({y}) + {rng.randrange(2)}",
            f'last({x}, "{a}")',
            f"{x} = {text()}",
            f"{x} = {text()} ++ {y} ++ {text()}",
            f'{x} in "{rng.choice([f"({a} .)*", f".* {a} {b}?", f"({a}+ | {b} .)+"])}"',
            f'({x}, {y}) in "{rng.choice([f"({a}/{b} | .)*", f"./.* /{a}+", f".* {a}/"])}"',
            f"Near({x}, {y})",
        ]
        if numbers and rng.random() < 0.6:
            m, n = rng.choices(numbers, k=2)
            atoms = [f"{m} + {n} = {rng.randrange(9)}", f"{m} < {n} + {rng.randrange(3)}", f"{m} = 2 * {n} + 1"]
            atoms += [f"binary({x}, {n})"] * 2 * ("0" in letters)
        return rng.choice(atoms)

    def quantified(kind, words, numbers, body):
        name = f"v{len(words) + len(numbers)}"
        if words and rng.random() < 0.25:
            return f"({kind} {name} in Nat. {body(words, [*numbers, name])})"
        return f"({kind} {name}. {body([*words, name], numbers)})"

    def matrix(words, numbers, depth=2):
        if depth == 0 or rng.random() < 0.15:
            return rng.choice(["", "not "]) + atom(words, numbers)
        if rng.random() < 0.2:
            return quantified(rng.choice(["forall", "exists"]), words, numbers, lambda *v: matrix(*v, depth - 1))
        left, right = (matrix(words, numbers, depth - 1) for _ in range(2))
        return f"({left} {rng.choice(['and', 'or', '->', '<->'])} {right})"

    def prefixed(kinds, words, numbers):
        if not kinds:
            return matrix(words, numbers)
        return quantified(kinds[0], words, numbers, lambda *v: prefixed(kinds[1:], *v))

    kinds = (["forall", "exists"] * 2)[rng.randrange(2) :][: rng.choice([2, 2, 3])]
    return f"def Near(s, t) := {matrix(['s', 't'], [], 0).replace('Near', 'prefix')}; {prefixed(kinds, [], [])}"


def test_200_random_sentences():
    answers = Counter()
    for seed in range(200):
        rng = random.Random(seed)
        letters = rng.choice(["a", "0 1", "0 1", "1 x 0", "0 1 2 3"])
        sentence = random_sentence(rng, letters.split())
        ours = bool(decide(sentence, alphabet=letters))
        assert mona_says(sentence, letters) == ours, (letters, sentence)
        answers[ours] += 1
    assert min(answers[True], answers[False]) >= 60


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("forall x. exists y. prefix(x, y) and x != y", True),
        ("exists y. forall x. prefix(x, y)", False),
        ("forall n. exists m. n = 2 * m or n = 2 * m + 1", True),
        ("def Odd := exists n. n + n = 7; Odd", False),
        ("n + 1 = 1267650600228229401496703205376", True),
        ('ex1 = "0" ++ é and last(ex1, "1") and not last(é, "1")', False),
        ("def P(n, x, m) := binary(x, n) and n < m; forall x. exists n, m. P(n, x, m)", True),
    ],
)
def test_known_answers(text, truth):
    assert mona_says(text) == truth


def test_a_constant_that_would_overflow_is_refused():
    with pytest.raises(LimitReached, match="too much for MONA"):
        mona_says("forall x. len(x) = len(x) + 4294967296")
