"""The forms that CADP and PRISM write."""

from fractions import Fraction as F
from random import Random

import pytest

from smtbisim.finite.equivalence import Bisimilarity, compare_systems
from smtbisim.finite.formats.aut import to_aut
from smtbisim.finite.formats.detection import read_system, read_systems
from smtbisim.finite.formats.drn import to_drn
from smtbisim.finite.refine import bisimilarity, quotient
from smtbisim.finite.system import System, certainly
from smtbisim.trusted.support.errors import InputError


def aut(*transitions, states=6):
    return f"des (0, {len(transitions)}, {states})\n" + "".join(f'({s}, "{a}", {t})\n' for s, a, t in transitions)


def game(*first):
    """State 0 has these transitions. States 1 and 2 win, 3 and 4 lose, and 5 is stuck."""
    return aut(*((0, *arrow) for arrow in first), (1, "win", 1), (2, "win", 2), (3, "lose", 5), (4, "lose", 5))


@pytest.fixture
def read(tmp_path):
    def read(text, name="m", **options):
        (tmp_path / name).write_text(text)
        return read_system(tmp_path / name, **options)

    return read


@pytest.fixture
def bisimilar(tmp_path):
    def bisimilar(*texts, **options):
        for name, text in zip("ab", texts):
            (tmp_path / name).write_text(text)
        one, other = read_systems([tmp_path / "a", tmp_path / "b"], **options)
        return compare_systems(one.system, other.system).verdict is Bisimilarity.BISIMILAR

    return bisimilar


@pytest.mark.parametrize(
    "label", ["draw; prob 0.25", "draw;prob 1/4", "prob 2.5e-01", "prob 0.1", "rate 3", "a; rate 2"]
)
@pytest.mark.parametrize("ignore_actions", [False, True])
def test_cadp_weights_add_up(read, bisimilar, label, ignore_actions):
    half, quarter = (game(*((label, target) for target in targets)) for targets in ([1, 2, 3, 4], [1, 3, 3, 4]))
    assert not bisimilar(half, quarter, ignore_actions=ignore_actions)
    assert bisimilar(half, game(*((label, target) for target in [1, 1, 3, 3])), ignore_actions=ignore_actions)
    assert "m:2: as in CADP" in read(half).notes[0]


def test_cadp_agrees_with_mcrl2_and_prism(bisimilar):
    assert bisimilar(game(*(("a; prob 0.333333", target) for target in (1, 2, 3))), game(("a", "1 2/3 3")))
    reactive = game(("a; prob 0.5", 1), ("a; prob 0.5", 3), ("b; prob 1", 2))
    assert bisimilar(reactive, game(("a", "1 1/2 3"), ("b", 1)))
    chain = "3 4\n0 1 0.5 send\n0 2 0.5 wait\n1 1 1\n2 2 1\n"
    same = aut((0, "send; prob 0.5", 1), (0, "wait; prob 0.5", 1), (1, "prob 1", 1))
    assert bisimilar(chain, same)
    biased = chain.replace("0.5 send", "0.25 send").replace("0.5 wait", "0.75 wait")
    assert not bisimilar(chain, biased)
    assert bisimilar(chain, biased, ignore_actions=True)


def test_ordinary_labels_stay_ordinary(read):
    names = ["rate film", "PROB !0.5", "a; b", "probe 1", "rate(3)"]
    reading = read(aut(*((0, name, 0) for name in names)))
    assert ([action for action, _ in reading.system.rows[0]], reading.notes) == (names, ())


def lumped(transitions, states, name):
    """Refine by CADP's definition: each action has the same total into each block."""
    blocks = [0] * states
    for _ in range(states):
        totals = [{} for _ in blocks]
        for source, action, weight, target in transitions:
            key = name(action), blocks[target]
            totals[source][key] = totals[source].get(key, 0) + weight
        numbers = {}
        blocks = [numbers.setdefault((b, frozenset(t.items())), len(numbers)) for b, t in zip(blocks, totals)]
    return blocks


@pytest.mark.parametrize("kind", ["prob", "rate"])
def test_cadp_files_are_lumped_by_the_definition_and_survive_writing(read, bisimilar, kind):
    for seed in range(40):
        rng = Random(seed)
        transitions = [
            (source, rng.choice("aab"), rng.choice([F(1, 4), F(1, 4), F(1, 8)]), rng.randrange(6))
            for source in range(6)
            for _ in range(rng.choice([0, 1, 2, 4]))
        ]
        text = aut(*((s, f"{a}; {kind} {float(p)}", t) for s, a, p, t in transitions))
        assert bisimilarity(read(text, ignore_actions=True).system) == lumped(transitions, 6, lambda _: "")
        system = read(text).system
        blocks = bisimilarity(system)
        assert blocks == lumped(transitions, 6, str)
        for write in (to_aut, to_drn):
            written = write(quotient(system, blocks))
            assert bisimilar(text, written) and bisimilar(text, written, ignore_actions=True)


def test_a_label_runs_from_its_first_quote_to_its_last(read):
    names = ['SAY !"yes"', 'SAY !"a, b" !1', 'X !"p|r|q|s"', 'X !"p|q|r|s"']
    system = read(aut(*((0, name, 1) for name in names))).system
    assert [action for action, _ in system.rows[0]] == names
    assert read(to_aut(system)).system.rows == read(to_drn(system)).system.rows == system.rows


def test_an_ordinary_action_is_never_written_as_a_weight(read):
    system = System([(("rate 5", certainly(0)),)], [frozenset()], (certainly(0),))
    assert not read(to_drn(system)).notes
    with pytest.raises(InputError, match="cannot hold"):
        to_aut(system)


LTS = "# Transitions (LTS)\n3 3 3\n0 0 1 left\n0 1 2 right\n1 0 2\n"
POMDP = "# Transitions (POMDP)\n3 3 4 2\n- - 2 - 0\n2 0 0 0.5 1 toss\n2 0 1 0.5 1 toss\n0 0 0 1 1 a\n1 0 1 1 1 a\n"
SECTIONS = """
# States
(s)
0:(0)
1:(1)
2:(2)

# Observations
(seen)
0:(false)
1:(true)

# Labels
0="init" 1="deadlock" 2="won"
1: 2
2: 0

# Reward structure "r"
# Transition rewards
3 3 1
0 0 0 1
"""


@pytest.mark.parametrize(
    ("stuck", "fixed"),
    [("2 1\n0 1 1\n", "2 2\n0 1 1\n1 1 1\n"), ("2 1 1\n0 0 1 1 a\n", "2 2 2\n0 0 1 1 a\n1 0 1 1\n")],
)
def test_prism_gives_a_deadlock_a_loop(read, bisimilar, stuck, fixed):
    assert bisimilar(stuck, fixed)
    assert any("such as 1, are given a loop, as PRISM" in note for note in read(stuck).notes)


@pytest.mark.parametrize("text", [LTS, LTS.partition("\n")[2]])
def test_prisms_lts(read, text):
    rows = [(("left", certainly(1)), ("right", certainly(2))), (("", certainly(2)),), (("", certainly(2)),)]
    assert read(text).system.rows == rows


def test_prisms_pomdp(read):
    system = read(POMDP).system
    assert (system.initial, bisimilarity(system)) == ((certainly(2),), [0, 0, 1])
    other = POMDP.replace("1 0.5 1", "1 0.5 0").replace("1 0 1 1 1", "1 0 1 1 0")
    assert bisimilarity(read(other).system) == [0, 1, 2]


def test_prisms_combined_file(read):
    reading = read(POMDP + SECTIONS, "m.pexp")
    assert reading.system.labels == [{"observation=1"}, {"observation=1", "won"}, {"observation=0"}]
    assert any("rewards are ignored" in note for note in reading.notes)


def test_observations_are_matched_by_value(bisimilar):
    swapped = SECTIONS.replace("0:(false)\n1:(true)", "0:(true)\n1:(false)")
    renumbered = POMDP.replace("- 0", "- 1").replace("1 toss", "0 toss").replace("1 a", "0 a")
    assert bisimilar(POMDP + SECTIONS, renumbered + swapped)
    assert not bisimilar(POMDP + SECTIONS, POMDP + swapped)


def test_prisms_drn_numbers_its_actions(bisimilar):
    drn = "// Exported by prism\n@type: DTMC\n@nr_states\n1\n@model\nstate 0 init\n\taction 0 []\n\t\t0 : 1\n"
    assert bisimilar(drn, "1 1\n0 0 1\n")


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (game(("a; prob 0.75", 1), ("b; prob 0.5", 2)), 2, "sum to more than 1"),
        (game(("prob 1.5", 1)), 2, "sum to more than 1"),
        (game(("a; prob p", 1)), 2, "not a probability"),
        (game(("prob 0,5", 1)), 2, "not a probability"),
        (game(("a; prob 0.5", "1 1/2 2")), 2, "one of the two ways"),
        ("P = sparse(2,2);\nP(1,2)=1;\n", 1, "matlab layout"),
        ("2 3\n0 0.5:0 0.5:1\n1 1:1\n", 2, "rows layout"),
        ("2 2 3\n0 0.5:0 0.5:1 a\n1 1:1 b\n", 2, "rows layout"),
        ("STATES 1\nTRANSITIONS 1\n1 1 1\n", 1, "MRMC layout"),
        ('# Reward structure "r"\n# Transition rewards\n1 1\n0 0 1\n', 1, "holds rewards"),
        ("2 1 2\n0 0 0 p\n0 0 1 q\n", 2, "not a probability"),
        (POMDP.replace("0 0 0 1 1", "0 0 0 1 0"), 6, "an earlier one gives it 1"),
        (POMDP + SECTIONS.replace("1:(true)\n", ""), 17, "observation 1 is not defined"),
        (POMDP + SECTIONS.replace("2: 0", "0: 0"), None, "different initial states"),
        (POMDP + SECTIONS + LTS, 29, "second model"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_what_is_refused_is_named(read, text, line, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(text)
    assert refusal.value.place.line == line
