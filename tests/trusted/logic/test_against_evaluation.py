from itertools import product
from random import Random

import pytest
from trusted.logic.evaluator import NUMBERS, Formulas

from smtbisim import decide

ALPHABETS = ["01", "a", "#10"]


def plain(values):
    return {name: value.replace(" ", "") if isinstance(value, str) else value for name, value in values.items()}


def size(values):
    return max(len(value) if isinstance(value, str) else value.bit_length() for value in values.values())


@pytest.mark.parametrize("letters", ALPHABETS)
def test_sentences_agree_where_evaluation_is_decisive(letters):
    seen = []
    for seed in range(90):
        text, meaning = Formulas(Random(seed), letters).whole(4, [])
        if (expected := meaning({})) is not None:
            assert bool(decide(text, alphabet=list(letters))) == expected, text
            seen.append(expected)
    assert min(seen.count(True), seen.count(False)) > 15


@pytest.mark.parametrize("letters", ALPHABETS)
@pytest.mark.parametrize("free", ["xy", "nx"])
def test_solutions_are_right_complete_and_shortest_first(letters, free):
    decisive = 0
    for seed in range(36):
        formulas = Formulas(Random(seed), letters)
        text, meaning = formulas.whole(seed % 4, list(free))
        enough = max(4, len(formulas.words)) ** 2  # for all pairs of size 2
        result = decide(text, alphabet=list(letters), solutions=enough)
        found = list(map(plain, result.solutions))
        assert list(map(size, found)) == sorted(map(size, found)), text
        assert all(meaning(values) is not False for values in found[::20]), text
        for pair in product(*(NUMBERS[:4] if name == "n" else formulas.words for name in free)):
            values = dict(zip(free, pair))
            if (expected := meaning(values)) is not None:
                assert found.count(values) == expected, (text, values)
                decisive += 1
    assert decisive > 200


def test_witnesses_and_counterexamples_are_shortest_solutions():
    shown = 0
    for seed in range(60):
        formulas = Formulas(Random(seed), "01")
        body, meaning = formulas.formula(2, ["x", "y"])
        quantifier, wanted = ("exists", True) if seed % 2 else ("forall", False)
        result = decide(f"{''.join(formulas.definitions)} {quantifier} x, y. ({body}) <-> true")
        if values := result.witness or result.counterexample:
            assert bool(result) == wanted == bool(result.witness)
            assert meaning(plain(values)) in (wanted, None)
            shorter = [{"x": x, "y": y} for x, y in product(formulas.words, repeat=2)]
            assert all(meaning(other) is not wanted for other in shorter if size(other) < size(plain(values)))
            shown += 1
        else:
            assert bool(result) != wanted
    assert shown > 30
