"""Reversals of relations and of models, against brute force."""

from collections import Counter
from itertools import product
from random import Random

import pytest
from brute import joined, matches, random_spec, spaced
from trusted.automata.tiny import language, random_dfa

from smtbisim import InputError, Model, formula, same
from smtbisim.finite.instances.successors import Successors
from smtbisim.trusted.automata.alphabet import Alphabet
from smtbisim.trusted.automata.dfa import minimize
from smtbisim.trusted.automata.pattern import compile_pattern, parse_pattern
from smtbisim.trusted.model.reversal import NoReversal, reversal_of, reverse
from smtbisim.trusted.model.validation import compile_model

AB = Alphabet("a b")


def compiled(text):
    return compile_pattern(parse_pattern(text, AB, 2), 2)


def assert_reverses(relation, longest=4):
    image = reverse(relation)
    assert language(image, 2, longest) == {tuple(w[::-1] for w in row) for row in language(relation, 2, longest)}
    assert reverse(image).key == relation.key


def padded_relation(random):
    def part():
        body = random.choices(["a", "b", "a/b", "b/a", ".*", "(a/b b)*", "./.", "(a | b/a)?"], k=random.randint(0, 3))
        tail = random.choices(["a", "b", ".", "a?"], k=random.randint(0, 3))
        side = random.choice(["/{}{}", "{}/{}"])
        return " ".join(body + [side.format(letter[0], letter[1:]) for letter in tail])

    return " | ".join(part() for _ in range(random.randint(1, 3)))


def test_relations_whose_lengths_differ_by_little():
    for seed in range(40):
        assert_reverses(compiled(padded_relation(Random(seed))))


def test_a_random_automaton_is_reversed_rightly_or_not_at_all():
    done = Counter()
    for seed in range(80):
        try:
            assert_reverses(relation := minimize(random_dfa(Random(seed), 1 + (seed % 4 > 0))), 3)
            done[relation.tracks] += bool(relation.accepting)
        except NoReversal:
            done["refused"] += 1
    assert len(done) == 3 and min(done.values()) >= 3


@pytest.mark.parametrize("text", ["a/b /.*", "a b/a (a/ b/)*", "a/b* (a/* | /b*)"])
def test_products_of_sets(text):
    assert_reverses(compiled(text))


@pytest.mark.parametrize("text", [".* /.*", "a /a* | b /b*"])
def test_other_unbounded_relations_are_refused(text):
    with pytest.raises(NoReversal, match="without bound"):
        reverse(compiled(text))


def steps(system, text):
    found = Successors(system).moves(system.alphabet.word(text))
    return {action: {joined(system.alphabet.text(t)): p for t, p in mass} for action, mass in found}


def word_in(message):
    return joined(message.replace("(the empty word)", ""))


def compare(seed):
    """Compare the reversal of a random model with brute force, and return what became of it."""
    spec = random_spec(Random(seed), stretchy=seed % 3 > 0)
    try:
        system = compile_model(reversal_of(spec.model()))
    except NoReversal:
        assert "/)*" in spec.claim
        return "no reversal"
    except InputError as error:
        with pytest.raises(InputError) as forwards:
            compile_model(spec.model())
        assert error.cause == forwards.value.cause
        if "claim" in error.cause:
            pair = [word_in(side) for side in error.details[0].split("~")]
            assert spec.claims(*pair) and not all(matches(spec.configurations, word) for word in pair)
        else:
            assert spec.faulty(word_in(error.details[0].split("->")[0]))
        return "invalid"
    compile_model(spec.model())
    words = {word: system.alphabet.word(spaced(word)) for word in spec.words(4)}
    for word, held in words.items():
        assert held == tuple(spec.letters.index(letter) for letter in reversed(word))
        assert system.configurations.accepts(held) and steps(system, spaced(word)) == spec.moves(word)
    short = [word for word in words if len(word) <= 3]
    assert {(x, y) for x, y in product(short, short) if system.claim.accepts(words[x], words[y])} == {*spec.claimed(3)}
    return "valid"


def test_steps_claims_and_errors_of_random_models():
    outcomes = Counter(map(compare, range(70)))
    assert min(outcomes["valid"], outcomes["invalid"]) >= 15 and outcomes["no reversal"]


def test_several_holes_formulas_and_folds():
    model = Model("a b c", formula('not last(x, "c")'))
    model.rule("p", "{a b} c* {a} b .*", {("c", "b c a"): "1/3", ("", "c b"): "2/3"})
    model.claim(formula('x in S and y = "c a" ++ x'))
    model.claim(same("a .* b", 0, lambda n, letter: (2 * n + (letter == "c")) % 3))
    system, image = compile_model(model), compile_model(reversal_of(model))
    assert steps(image, "a b c a b a") == steps(system, "a b c a b a") != {}
    for forwards, backwards in [(system.configurations, image.configurations), (system.claim, image.claim)]:
        assert language(backwards, 3, 4) == {tuple(w[::-1] for w in row) for row in language(forwards, 3, 4)}
    model.action("q", formula("y = x and z = 1"), branching=1)
    with pytest.raises(NoReversal, match="formula"):
        reversal_of(model)
