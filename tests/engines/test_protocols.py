"""The bundled models: each is proved, and each does what its protocol does."""

from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import product

import pytest
from paths import ROOT

from smtbisim import Verdict, check, load_model, synthesize
from smtbisim.analysis.lint.claims import model_warnings
from smtbisim.finite.instances.successors import Successors
from smtbisim.trusted.model.validation import compile_model

MODELS = ROOT / "models"


@cache
def load(name, **parameters):
    return load_model(MODELS / f"{name}.py", **parameters)


@pytest.mark.parametrize(
    ("name", "parameters", "states"),
    [
        ("dining", {}, 4),
        ("dining_multibit", {}, 4),
        ("grades", {}, 1),
        ("tally", {"modulus": 12}, 12),
        ("ring_sum", {"modulus": 4}, 6),
        ("pushdown", {}, 5),
        ("random_walk", {}, 1),
        ("dining_any_order", {}, 2),
        ("oblivious_transfer", {}, 5),
        ("ballot", {}, 3),
    ],
)
def test_is_proved_minimally(name, parameters, states):
    model = load(name, **parameters)
    result = synthesize(model)
    assert (result.verdict, result.states, result.minimal) == (Verdict.PROVED, states, True)
    assert (result.up_to, result.mirrored, result.scope) == (name == "ballot", False, "configurations")
    assert check(model, result.proof)


@pytest.mark.parametrize("name", sorted(path.stem for path in MODELS.glob("*.py")))
def test_has_no_warning(name):
    assert model_warnings(load(name)) == ()


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("dining", {"heads": "2/3"}),
        ("pushdown", {"pop": "2/5"}),
        ("random_walk", {"bell": "yes"}),
        ("ballot", {"in_order": "yes"}),
    ],
)
def test_variant_is_refuted(name, parameters):
    model = load(name, **parameters)
    witness = synthesize(model).witness
    system = compile_model(model)
    assert system.claim.accepts(system.alphabet.word(witness.left), system.alphabet.word(witness.right))
    assert witness.shortest
    sides = [sum(after(model, word, witness.trace.actions).values()) for word in (witness.left, witness.right)]
    assert sides == [witness.trace.left, witness.trace.right]
    assert sides[0] != sides[1]


@cache
def moves_of(model):
    return cache(Successors(compile_model(model)).moves)


def after(model, start, actions):
    """Return the probability of each configuration after the actions."""
    mass = {compile_model(model).alphabet.word(start): Fraction(1)}
    for action in actions:
        following = Counter()
        for word, probability in mass.items():
            for target, chance in dict(moves_of(model)(word)).get(action, ()):
                following[target] += probability * chance
        mass = following
    return mass


def traces(model, start):
    """Return the probability of each maximal trace of an acyclic instance."""
    found, todo = Counter(), [((), compile_model(model).alphabet.word(start), Fraction(1))]
    for trace, word, probability in todo:
        if not moves_of(model)(word):
            found[trace] += probability
        for action, distribution in moves_of(model)(word):
            todo += [((*trace, action), target, probability * chance) for target, chance in distribution]
    return found


def ring(secrets, modulus, combine, chance):
    """Simulate a ring: yield the shared numbers, the announcements, and the probability of the hidden numbers."""
    for shared in product(range(modulus), repeat=len(secrets)):
        probability = Fraction(1)
        for hidden in shared[1:-1]:
            probability *= chance(hidden)
        yield shared, [combine(x, shared[i], shared[i - 1]) for i, x in enumerate(secrets)], probability


SIDE, BIT = ("tail", "head"), ("zero", "one")


@pytest.mark.parametrize("heads", [Fraction(1, 2), Fraction(2, 3)])
@pytest.mark.parametrize("secrets", [*product((0, 1), repeat=3), (1, 0, 1, 1), (0, 1, 0, 0, 1)])
def test_dining_announces_as_the_protocol(secrets, heads):
    expected = Counter()
    for coins, said, p in ring(secrets, 2, lambda x, a, b: x ^ a ^ b, lambda coin: heads if coin else 1 - heads):
        expected[(SIDE[coins[0]], *["toss"] * (len(secrets) - 2), SIDE[coins[-1]], *(BIT[bit] for bit in said))] += p
    start = f"tossing {secrets[0]}^ " + " ".join(map(str, secrets[1:]))
    assert traces(load("dining", heads=heads), start) == expected


@pytest.mark.parametrize("secrets", [(0, 1, 2), (2, 2, 1), (1, 0, 2, 2)])
def test_ring_sum_announces_as_the_protocol(secrets):
    expected = Counter()
    for dice, said, p in ring(secrets, 3, lambda x, a, b: (x + a - b) % 3, lambda _: Fraction(1, 3)):
        expected[(f"see{dice[0]}", *["toss"] * (len(secrets) - 2), f"see{dice[-1]}", *(f"say{x}" for x in said))] += p
    assert traces(load("ring_sum"), f"tossing {secrets[0]}^ " + " ".join(map(str, secrets[1:]))) == expected


@pytest.mark.parametrize(("secrets", "bits"), [((1, 0, 1), 1), ((3, 1, 2), 2), ((2, 3, 3, 1), 2), ((5, 7, 2), 3)])
@pytest.mark.parametrize(("name", "phase"), [("dining_multibit", "tossing"), ("grades", "real"), ("grades", "ideal")])
def test_rows_announce_as_the_protocol(name, phase, secrets, bits):
    modulus, expected = 2**bits, Counter()
    combine = (lambda x, a, b: (x + a - b) % modulus) if name == "grades" else (lambda x, a, b: x ^ a ^ b)
    for shared, said, p in ring(secrets, modulus, combine, lambda _: Fraction(1, modulus)):
        first, last = ([SIDE[number >> k & 1] for k in range(bits)] for number in (shared[0], shared[-1]))
        rounds = [first, *[["toss"] * bits] * (len(secrets) - 2), last]
        announcements = [BIT[x >> k & 1] for k in range(bits) for x in said]
        expected[(*(action for actions in rounds for action in (*actions, "end")), *announcements)] += p
    rows = [f"{secrets[0] >> k & 1}^ " + " ".join(str(x >> k & 1) for x in secrets[1:]) for k in range(bits)]
    assert traces(load(name), f"{phase} start " + " # ".join(rows)) == expected


def views_by_knowledge(model, participants, bits):
    """Map the first participant's grade and the sum to the distributions that the ideal system shows for them."""
    views = {}
    for secrets in product(range(2**bits), repeat=participants):
        rows = [f"{secrets[0] >> k & 1}^ " + " ".join(str(x >> k & 1) for x in secrets[1:]) for k in range(bits)]
        view = frozenset(traces(model, "ideal start " + " # ".join(rows)).items())
        views.setdefault((secrets[0], sum(secrets) % 2**bits), set()).add(view)
    return views


@pytest.mark.parametrize(("participants", "bits"), [(3, 1), (5, 1), (3, 2)])
def test_the_ideal_grades_reveal_only_the_sum(participants, bits):
    assert {len(views) for views in views_by_knowledge(load("grades"), participants, bits).values()} == {1}


def test_without_hidden_coins_the_grades_are_still_proved_but_the_ideal_system_leaks(tmp_path):
    text = (MODELS / "grades.py").read_text().replace("for coin in BITS]", "for coin in (0,)]")
    text = text.replace("(fresh, x + y + owed - fresh) for fresh in BITS", "(x, y + owed)").replace('"1/2"', "1")
    (tmp_path / "grades.py").write_text(text)
    model = load_model(tmp_path / "grades.py")
    assert synthesize(model)
    assert max(map(len, views_by_knowledge(model, 3, 1).values())) > 1


def test_multibit_claims_exactly_what_the_observer_may_learn():
    system = compile_model(load("dining_multibit"))
    for left, right in product(product((0, 1), repeat=4), repeat=2):
        words = [system.alphabet.word("tossing start 1^ 0 1 # {}^ {} {} {}".format(*row)) for row in (left, right)]
        assert system.claim.accepts(*words) == (left[0] == right[0] and sum(left) % 2 == sum(right) % 2)
    assert not system.claim.accepts(*[system.alphabet.word("tossing start 0^ 0")] * 2)


@pytest.mark.parametrize("ballots", ["0 1 1 1", "1 0 1", "0 0", "1 1 1 1"])
def test_tally_says_only_whether_the_count_is_divisible(ballots):
    trace = ("mix",) * len(ballots.split())
    if ballots.count("1") % 3 == 0:
        trace += ("divisible",)
    assert traces(load("tally"), f"mixer {ballots}") == {trace: 1}


@pytest.mark.parametrize("payer", range(4))
def test_any_order_announces_as_the_protocol(payer):
    model, secrets = load("dining_any_order"), [int(i == payer) for i in range(4)]
    start, expected = "> " + " ".join(map(str, secrets)), Counter()
    for coins in product((0, 1), repeat=4):
        expected[tuple(x ^ coins[i] ^ coins[i - 1] for i, x in enumerate(secrets))] += Fraction(1, 16)
    for said in product((0, 1), repeat=4):
        zero, one, two, three = (BIT[bit] for bit in said)
        order = f"right right toss left toss right {two} right toss {three} left left left toss {zero} right {one}"
        assert sum(after(model, start, order.split()).values()) == expected[said]
    assert not any(after(model, start, ["toss", word]) for word in BIT)  # the other coin is still missing


@pytest.mark.parametrize(("c", "m0", "m1"), [(0, "01", "11"), (1, "01", "11"), (1, "10", "00")])
def test_oblivious_transfer_shows_each_side_its_view(c, m0, m1):
    alice, bob = Counter(), Counter()
    for d, *pads in product((0, 1), *[list(product((0, 1), repeat=2))] * 2):
        e = c ^ d
        answers = [(int(a) ^ r[e], int(b) ^ r[1 - e]) for a, b, r in zip(m0, m1, pads)]
        assert "".join(str(f[c] ^ r[d]) for f, r in zip(answers, pads)) == (m0, m1)[c]
        rest = [f"ask{e}", *(f"answer{f0}{f1}" for f0, f1 in answers)]
        alice[("deal", *(f"pads{r0}{r1}" for r0, r1 in pads), *rest)] += Fraction(1, 2)
        bob[(f"deal{d}", *(f"pad{r[d]}" for r in pads), *rest)] += Fraction(1, 4)
    cells = " ".join(a + b for a, b in zip(m0, m1))
    assert traces(load("oblivious_transfer"), f"alice c{c} {cells}") == alice
    assert traces(load("oblivious_transfer"), f"bob c{c} {cells}") == bob
