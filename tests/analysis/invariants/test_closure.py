from itertools import islice
from random import Random

from brute import valid_spec

from smtbisim.analysis.invariants.closure import Steps
from smtbisim.engines.abstraction.shrinking import shrink_by_merging
from smtbisim.trusted.model.validation import compile_model


def test_one_step_of_words_and_of_pairs_agrees_with_brute_force():
    grew = 0
    for seed in range(40):
        spec = valid_spec(Random(seed), stretchy=seed % 2)
        spec.rules = [(*match, {next(iter(outcomes)): 1}) for *match, outcomes in spec.rules[:1]]
        system = compile_model(spec.model())
        pairs, short = set(spec.claimed(3)), spec.words(3)
        words = {(word,) for pair in pairs for word in pair}
        for start, given, domain in [
            (system.claim, pairs, [(x, y) for x in short for y in short]),
            (system.claimed_words, words, [(x,) for x in short]),
        ]:
            *_, image = islice(Steps(system, start.tracks).growth(start, None), 2)
            moves = [list(map(spec.moves, member)) for member in given]
            after = {tuple(next(iter(*side.values())) for side in sides) for sides in moves if all(sides)}
            found = {member for member in domain if image.accepts(*(system.alphabet.word(" ".join(w)) for w in member))}
            expected = (given | after) & set(domain)
            assert found >= expected if seed % 2 else found == expected  # a longer word may shrink
            grew += found > given & set(domain)
    assert grew > 5


def test_shrinking_keeps_the_relation_on_the_configurations():
    smaller = 0
    for seed in range(60):
        spec = valid_spec(Random(seed), stretchy=seed % 2)
        system = compile_model(spec.model())
        h = shrink_by_merging(system.proper_claim, system.configurations)
        words = {word: system.alphabet.word(" ".join(word)) for word in spec.words(3)}
        assert all(x == y or h.accepts(words[x], words[y]) == spec.claims(x, y) for x in words for y in words)
        smaller += len(h) < len(system.proper_claim)
    assert smaller > 10
