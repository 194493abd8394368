from functools import cache
from itertools import combinations, islice, product

from trusted.automata.tiny import for_seeds, language, random_dfa, unrolled, words

from smtbisim.trusted.automata.alphabet import convolve, unconvolve
from smtbisim.trusted.automata.dfa import determinize, minimize, project, union
from smtbisim.trusted.automata.product import Complement, Membership, Product
from smtbisim.trusted.automata.search import accepted_by_length, shortest


def output(automaton, columns, state=0):
    return automaton.accepting.get(automaton.run(columns, state))


def longest(solution):
    return max(map(len, solution))


@for_seeds(100)
def test_minimize_keeps_outputs_and_leaves_only_distinct_live_states(random):
    automaton = random_dfa(random, 1, most_states=6, outputs=(1, 2))
    small = minimize(automaton)
    tests = [convolve(word) for word in words(2, 7)]
    assert [output(small, columns) for columns in tests] == [output(automaton, columns) for columns in tests]
    futures = [[output(small, columns, state) for columns in tests] for state in range(len(small))]
    assert all(one != other for one, other in combinations(futures, 2))
    assert all(map(any, futures)) or small.size == 1


@for_seeds(100)
def test_minimize_is_canonical(random):
    automaton = random_dfa(random, 2)
    assert minimize(unrolled(automaton)).key == minimize(automaton).key


@for_seeds(100)
def test_determinize_accepts_what_some_run_accepts(random):
    edges = [(s, a, t) for s, a, t in product(range(4), range(2), range(4)) if random.random() < 0.3]
    starts, finals = set(random.sample(range(4), 2)), set(random.sample(range(4), 1))
    automaton = determinize(
        1, starts, lambda state: [((a,), t) for s, a, t in edges if s == state], lambda subset: bool(subset & finals)
    )
    for word in words(2, 6):
        reached = starts
        for letter in word:
            reached = {t for s, a, t in edges if s in reached and a == letter}
        assert automaton.accepts(word) == bool(reached & finals)


@for_seeds(100)
def test_union(random):
    parts = [random_dfa(random, 2) for _ in range(3)]
    assert language(union(parts), 2, 3) == set().union(*(language(part, 2, 3) for part in parts))


@for_seeds(100)
def test_project_hides_a_word_of_any_length(random):
    automaton = random_dfa(random, 2)  # beyond the kept word, a shortest hidden one repeats none of the 3 states
    kept = random.randrange(2)
    pairs = product(*[words(2, 3 if track == kept else 6) for track in range(2)])
    assert language(project(automaton, [kept]), 2, 3) == {(pair[kept],) for pair in pairs if automaton.accepts(*pair)}


@for_seeds(100)
def test_project_reorders_tracks(random):
    automaton = random_dfa(random, 3)
    assert language(project(automaton, [2, 0, 1]), 2, 2) == {(z, x, y) for x, y, z in language(automaton, 2, 2)}


@for_seeds(50)
def test_a_product_is_the_conjunction_and_its_first_witness_is_shortest(random):
    first, second, excluded = (random_dfa(random, 2) for _ in range(3))
    members = random_dfa(random, 1)
    conjunction = Product(
        [(first, "xy"), (second, "zy")],
        [(Complement(excluded), "zx"), (Membership(members, 2, lambda found: found[0] >= found[1]), "xz")],
    )

    in_first, in_second, in_excluded, is_member = (cache(part.accepts) for part in (first, second, excluded, members))

    def holds(x, y, z):
        return in_first(x, y) and in_second(z, y) and not in_excluded(z, x) and is_member(x) >= is_member(z)

    expected = {triple for triple in product(words(2, 3), repeat=3) if holds(*triple)}
    automaton = conjunction.automaton()
    assert language(automaton, 2, 3) == expected
    found = [tuple(witness[name] for name in "xyz") for witness in islice(conjunction.witnesses(slack=1), 50)]
    assert all(holds(*triple) for triple in found)
    assert bool(found) == bool(automaton.accepting)
    if expected:
        assert longest(found[0]) == min(map(longest, expected))


@for_seeds(100)
def test_search_lists_each_length_completely_and_in_order(random):
    automaton = minimize(random_dfa(random, 2))
    expected = language(automaton, 2, 3)
    listed = [unconvolve(path, 2) for paths in islice(accepted_by_length(automaton), 4) for path in paths]
    assert sorted(listed) == sorted(expected)
    assert list(map(longest, listed)) == sorted(map(longest, expected))
    assert (shortest(automaton) is None) == (not automaton.accepting)
    if listed:
        assert shortest(automaton) == convolve(*listed[0])
