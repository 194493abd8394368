"""`automaton`, `pattern` and their operators, wherever a pattern may stand, against plain Python."""

import operator
import pickle
import re
import sys
from itertools import product, zip_longest
from random import Random

import pytest
from brute import joined, matches, reading, spaced
from paths import ROOT

from smtbisim import InputError, Model, automaton, check, formula, load_model, pattern, proof_from, same
from smtbisim.analysis.lint.claims import model_warnings
from smtbisim.experiments import sweep
from smtbisim.finite.instances.successors import Successors
from smtbisim.trusted.model.reversal import reversal_of
from smtbisim.trusted.model.validation import compile_model

WORDS = ["".join(word) for length in range(5) for word in product("ab", repeat=length)]
PAIRS = list(product(WORDS[:15], repeat=2))
OPERATORS = {"&": operator.and_, "|": operator.or_, "+": operator.add}


def table_automaton(random, columns, **options):
    """Return a random automaton, and the set of rows of words that its table accepts. A state may be falsy."""
    states = [0, "", (1, 2)][: random.randint(1, 3)]
    table = {(state, *column): random.choice([*states * 3, None]) for state in states for column in columns}
    final = random.sample(states, random.randint(1, len(states)))

    def accepts(*words):
        state = 0
        for column in zip_longest(*words):
            state = table.get((state, *column))
        return state in final

    given = automaton(0, lambda *key: table.get(key), final.__contains__, **options)
    return given, {row for row in (PAIRS if options else zip(WORDS)) if accepts(*row)}


def combined(random, one, other):
    (left, lefts), (right, rights), name = one, other, random.choice("&|+")
    if isinstance(left, str) and isinstance(right, str):
        left = pattern(left)
    if name == "+":
        rows = {tuple(map(operator.add, u, v)) for u in lefts for v in rights}
        return left + right, rows & {*PAIRS, *zip(WORDS)}
    return OPERATORS[name](left, right), OPERATORS[name](lefts, rights)


def random_set(random, depth=2):
    """Return a set of words as a model takes it, and its short members, each in a tuple."""
    if depth and random.random() < 0.8:
        return combined(random, random_set(random, depth - 1), random_set(random, depth - 1))
    if random.random() < 0.5:
        return table_automaton(random, list(zip("ab")))
    text = random.choice(["", "a*", "a | b b", "[a b]* b", "([a b] [a b])*", "a? b?"])
    return random.choice([text, pattern(text), formula(f'x in "{text}"')]), {(w,) for w in WORDS if matches(text, w)}


def random_relation(random, depth=2, last=True):
    """Likewise for a relation. Only its `last` part may have words of different lengths."""
    if depth and random.random() < 0.8:
        return combined(random, random_relation(random, depth - 1, False), random_relation(random, depth - 1, last))
    kind = random.randrange(4 + 2 * last)
    if kind == 0:
        return table_automaton(random, list(product("ab", repeat=2)), pairs=True)
    if kind == 1:
        given, words = table_automaton(random, list(zip("ab")))
        return given, {(x, y) for x, y in PAIRS if x == y and (x,) in words}
    if kind == 2:
        given, words = random_set(random, 1)
        pairs = {(x, y) for x, y in PAIRS if len(x) == len(y) and {(x,), (y,)} <= words}
        return same(given, 0, lambda n, a: n ^ (a == "a")), {(x, y) for x, y in pairs if (x + y).count("a") % 2 == 0}
    if kind == 3:
        return "a/b | ./a*", {("a", "b")} | {(x, y) for x, y in PAIRS if y == "a" * len(x)}
    if kind == 4:
        return formula('x in S and prefix(y, x ++ "b")'), {(x, y) for x, y in PAIRS if (x + "b").startswith(y)}
    return table_automaton(random, list(product(["a", "b", None], repeat=2))[:-1], pairs=True, padded=True)


def members(system, relation, rows):
    return {row for row in rows if relation.accepts(*(system.alphabet.word(spaced(word)) for word in row))}


@pytest.mark.parametrize("seed", range(20))
def test_configurations(seed):
    given, words = random_set(Random(seed))
    model = Model("a b", given | pattern("a a a a a"))
    model.claim("a a a a a")
    system = compile_model(model)
    assert members(system, system.configurations, zip(WORDS)) == words


@pytest.mark.parametrize("seed", range(14))
def test_rules(seed):
    random = Random(seed)
    (before, heads), (after, tails) = random_set(random), random_set(random, 1)
    before = pattern(before) if isinstance(before, str) else before
    model = Model("a b m")
    model.rule("move", before + "{m}" + after + "{m} a?", {("a", "b b"): "1/3", ("", "m"): "2/3"})
    model.rule("stay", before)
    model.claim("")
    system = compile_model(reversal_of(model) if seed % 2 else model)
    moves = Successors(system).moves

    def targets(word):
        found = moves(system.alphabet.word(spaced(word)))
        return {action: {joined(system.alphabet.text(t)): str(p) for t, p in mass} for action, mass in found}

    for u, v in PAIRS:
        step = {"move": {f"{u}a{v}bba": "1/3", f"{u}{v}ma": "2/3"}}
        assert targets(f"{u}m{v}ma") == (step if (u,) in heads and (v,) in tails else {})
    assert {(word,) for word in WORDS if targets(word) == {"stay": {word: "1"}}} == heads


@pytest.mark.parametrize("seed", range(30))
def test_claims_and_proofs(seed):
    given, pairs = random_relation(Random(seed))
    model = Model("a b")
    model.claim(given)
    model.claim("a a a a a")
    system = compile_model(model)
    assert members(system, system.claim, PAIRS) == pairs
    related, _ = reading(proof_from(model, given))
    assert all(related(x, y) == (x == y or (x, y) in pairs) for x, y in PAIRS)


HEAD = """from functools import reduce
from smtbisim import Model, automaton, formula, pattern, same
model = Model("a b"); model.claim("a/b"); model.rule("go", "{} .*")
words = automaton(0, lambda *_: 0, lambda _: True); pairs = automaton(0, lambda *_: 0, lambda _: True, pairs=True)
"""


@pytest.fixture
def model_file(tmp_path):
    def write(line):
        (tmp_path / "m.py").write_text(HEAD + line)
        return tmp_path / "m.py"

    return write


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("automaton(0, lambda s, a, b: 0, bool)", "must take 2 arguments"),
        ("automaton(0, lambda s, a: 0, bool, pairs=True)", "must take 3 arguments"),
        ("automaton(0, lambda s, a: 0, {0})", "acceptance test"),
        ("automaton(None, lambda s, a: 0, bool)", "cannot start in `None`"),
        ("automaton(0, lambda s, a: 0, bool, padded=True)", "only an automaton with `pairs=True`"),
        ("model.claim(automaton(0, lambda s, a: [s], bool))", "not hashable"),
        ("model.claim(automaton(0, lambda s, a: s + 1, bool))", "keeps growing"),
        ("model.claim(automaton(2, lambda s, a: s * s, bool))", "keeps growing"),
        ("model.claim(automaton(0, lambda s, a: 1 / s, bool))", "ZeroDivisionError"),
        ("model.claim(automaton(0, lambda s, a: 0, lambda s: s[0]))", "TypeError"),
        ('Model("a", pairs)', "a set of words is needed"),
        ('model.rule("x", same("a", 0, max) + "{a}")', "a set of words is needed"),
        ("model.claim(same(pairs, 0, max))", "a set of words is needed"),
        ('model.rule("x", words & "{a}", "b")', "not under `&` or `|`"),
        ('model.rule("x", "a" + (words | "{a}"), "b")', "not under `&` or `|`"),
        ('model.rule("x", "(" + words + ")*")', "`)` is missing"),
        ('model.claim(pairs + "a/" + words)', "after the right word has ended"),
        ('model.claim(pairs & formula("x = w"))', "`w` is not bound"),
        ("model.claim(pairs | 3)", "must be a string, not 3"),
        ("pattern(words)", "must be a string"),
        ('reduce(lambda p, _: (p | "a") + "b", range(51), words)', "nested more than 100 deep"),
    ],
)
def test_an_error_has_its_line_and_cause(model_file, line, cause):
    with pytest.raises(InputError) as error:
        compile_model(load_model(path := model_file(line)))
    assert error.value.place[:2] == (str(path), 5) and cause in error.value.cause


@pytest.mark.parametrize(
    ("line", "options", "status", "phrase"),
    [
        ("model.claim(automaton(0, lambda s, a: 1 / s, bool))", [], 2, "m.py:5: the model file raised"),
        ("def step(s, a):\n while True: pass\nmodel.claim(automaton(0, step, bool))", ["--timeout", 0.3], 3, "time"),
        ("model.claim(automaton(0, lambda s, a: (s + 1) % 99, bool))", ["--max-automaton-size", 99], 3, "size limit"),
    ],
)
def test_exit_statuses(cli, program, model_file, line, options, status, phrase):
    start = cli if "--timeout" in options else program  # an endless loop needs a process of its own
    run = start("validate", model_file(line), *options)
    assert run.returncode == status and phrase in run.stdout + run.stderr


def test_the_example_in_the_manual_claims_the_same_spy_and_the_same_sum():
    manual = (ROOT / "docs/modelling.md").read_text("utf-8")
    exec(re.search(r"### Automata.*?```python\n(.*?)```", manual, re.DOTALL)[1], namespace := {})
    system = compile_model(namespace["model"])
    rows = [row for row in product(["0", "1", "2", "spy"], repeat=3) if row.count("spy") == 1]
    for pair in product(rows, rows):
        views = {(row.index("spy"), sum(int(letter) for letter in row if letter != "spy") % 3) for row in pair}
        words = (system.alphabet.word(spaced(["start", *row])) for row in pair)
        assert system.claim.accepts(*words) == (len(views) == 1 and pair[0][1] == "spy")


def test_the_deepest_nesting_and_a_long_chain(model_file):
    line = 'deep = reduce(lambda p, _: (p | "a") + "b", range(50), words)\nmodel.rule("x", deep)\n'
    assert compile_model(load_model(model_file(line + 'model.claim(reduce(lambda p, _: p | "a", range(2000), pairs))')))


@pytest.mark.parametrize(
    ("line", "phrase"),
    [
        ('model.claim(pairs + ("a/b" | pattern("a*/b")))', "`a*/b` is read as"),
        ("""model.claim(pairs | formula('(x, y) in "a*/b"'))""", "`a*/b` is read as"),
        ("model.claim(pairs & words)", "only identical pairs"),
        ('model.claim(pairs & "/a")', "relates no pair"),
        ('model.rule("go", (words & "a" & "b") + "{}")', "matches no configuration"),
    ],
)
def test_warnings_fire_inside_combinations(model_file, line, phrase):
    (warning,) = model_warnings(load_model(model_file(line)))
    assert "m.py:5: " in warning and phrase in warning


def test_a_model_with_automata_can_be_pickled_and_swept(model_file):
    path = model_file('model.rule("x", words + "{}"); model.claim(pairs & same(words, 0, lambda *_: 0))')
    copy = pickle.loads(pickle.dumps(load_model(path)))
    assert check(copy, proof_from(copy, "./.*"))
    (row,) = sweep({"model": path, "learner": "lstar"})
    assert row.verdict == "proved"


@pytest.mark.skipif(sys.version_info < (3, 14), reason="earlier Pythons evaluate annotations at once")
def test_the_annotations_of_an_automaton_s_functions_are_not_evaluated(model_file):
    functions = "def step(state: Unknown, letter: str) -> Unknown: return 0\ndef accept(state: Unknown): return True\n"
    model = load_model(model_file(functions + "model.claim(automaton(0, step, accept))"))
    system = compile_model(model)
    assert system.claim.accepts(system.alphabet.word("a"), system.alphabet.word("a"))
    with pytest.raises(InputError, match="must take 2 arguments"):
        load_model(model_file(functions + "automaton(0, accept, accept)"))
