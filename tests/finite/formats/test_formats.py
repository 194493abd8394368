import itertools
from fractions import Fraction as F
from math import floor
from random import Random

import pytest
from finite.reference import random_system
from hypothesis import given
from hypothesis import strategies as st

from smtbisim.finite.formats.aut import to_aut
from smtbisim.finite.formats.detection import read_system, read_systems
from smtbisim.finite.formats.drn import to_drn
from smtbisim.finite.formats.probabilities import simplest_between
from smtbisim.finite.system import System, certainly
from smtbisim.trusted.support.errors import InputError

AUT = 'des (0,3,3)\n(0,"toss",1 1/4 2)\n(1,"win",1)\n(2,"lose",2)\n'
DRN = """@type: MDP
@parameters

@reward_models

@nr_states
3
@nr_choices
3
@model
state 0 init
\taction toss
\t\t1 : 0.25
\t\t2 : 0.75
state 1
\taction win
\t\t1 : 1
state 2
\taction lose
\t\t2 : 1
"""
STORM = "mdp\n0 0 1 0.25 toss\n0 0 2 0.75 toss\n1 0 1 1 win\n2 0 2 1 lose\n"
PRISM = "# Transitions (MDP)\n3 3 4\n0 0 1 1/4 toss\n0 0 2 3/4 toss\n1 0 1 1 win\n2 0 2 1 lose\n"
SAMPLES = [("m.aut", AUT), ("m.drn", DRN), ("m.tra", STORM), ("m.tra", PRISM)]
ROWS = [(("toss", ((1, F(1, 4)), (2, F(3, 4)))),), (("win", certainly(1)),), (("lose", certainly(2)),)]


@pytest.fixture
def read(tmp_path):
    def read(name, text, lab=None, **options):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        if lab is not None:
            (tmp_path / name).with_suffix(".lab").write_text(lab)
        return read_system(tmp_path / name, **options)

    return read


def content(system):
    return [[(a, dict(d)) for a, d in row] for row in system.rows], system.labels, {*map(frozenset, system.initial)}


@pytest.mark.parametrize(("name", "text"), SAMPLES)
def test_each_format_reads_however_it_was_saved(read, name, text):
    loose = "\n \n" + text.replace("\n", " \n\n").replace("\t", "  ")
    for data in (text, "\ufeff" + text.replace("\n", "\r\n"), text.encode("utf-16"), loose, text.rstrip()):
        assert read(name, data).system.rows == ROWS
    assert read("m.txt", text).system.rows == ROWS


@pytest.mark.parametrize(("name", "text"), SAMPLES)
def test_a_file_cut_anywhere_is_refused_with_a_line(read, name, text):
    # Only the very last word of a list of transitions, an optional action, can be cut with no trace.
    for length in range(len(text.removesuffix(" lose\n").rstrip())):
        with pytest.raises(InputError) as refusal:
            read(name, text[:length])
        assert 1 <= refusal.value.place.line <= text[:length].count("\n") + 1


@pytest.mark.parametrize(
    ("name", "text", "line", "cause"),
    [
        ("m.aut", AUT.replace("0,3,3", "0,2,3"), 1, "declares 2 transitions, but the file has 3"),
        ("m.aut", AUT.replace("0,3,3", "0,4,3"), 4, "3 of the 4 transitions that line 1"),
        ("m.aut", AUT.replace("0,3,3", "0,3,2"), 2, "no state 2"),
        ("m.aut", AUT.replace("0,3,3", "3,3,3"), 1, "no state 3"),
        ("m.aut", AUT.replace("0,3,3", "0,3,99999999999"), 1, "limit of 5,000,000"),
        ("m.aut", AUT.replace("0,3,3", f"0,{'9' * 5000},3"), 1, "limit of 18 digits"),
        ("m.aut", AUT.replace("1/4", "5/4"), 2, "more than 1"),
        ("m.aut", AUT.replace("1/4", "1/0"), 2, "divides by zero"),
        ("m.aut", AUT.replace("1/4", "-1/4"), 2, "not a probability"),
        ("m.aut", AUT.replace("1/4 2", "1/4"), 2, "a state or a distribution"),
        ("m.aut", AUT.replace('"win"', '"win'), 3, "not an action"),
        ("m.aut", AUT.replace("1)\n(2", "1) (2"), 3, "not an action"),
        ("m.drn", DRN.replace("MDP", "CTMC"), 1, "continuous-time"),
        ("m.drn", DRN.replace("MDP", "Markov Automaton"), 1, "continuous-time"),
        ("m.drn", DRN.replace("@parameters\n", "@parameters\np q"), 2, "parametric"),
        ("m.drn", DRN.replace("0.25", "[0.2, 0.3]"), 13, "interval"),
        ("m.drn", DRN.replace("0.25", "1e999999999"), 13, "exponent .* limit"),
        ("m.drn", DRN.replace("0.25", "1e-" + "9" * 5000), 13, "exponent .* limit"),
        ("m.drn", DRN.replace("0.25", "0." + "3" * 200_000), 13, "limit of 100,000"),
        ("m.drn", DRN.replace("0.25", "0.24"), 12, "sum to 99/100"),
        ("m.drn", DRN.replace("0.25", "0.2500100"), 12, "sum to"),
        ("m.drn", DRN.replace("0.25", "nan"), 13, "not a probability"),
        ("m.drn", DRN.replace("states\n3", "states\n4"), 20, "3 of the 4 states"),
        ("m.drn", DRN.replace("choices\n3", "choices\n2"), 8, "declares 2 choices"),
        ("m.drn", DRN.replace("state 1", "state 2"), 15, "expected state 1"),
        ("m.drn", DRN.replace("state 1", 'state 1 "open'), 15, "expected labels"),
        ("m.drn", DRN.replace("MDP", "DTMC").replace("state 1\n", ""), 15, "second action"),
        ("m.tra", STORM.replace("mdp", "ctmc"), 1, "continuous-time"),
        ("m.tra", PRISM.replace("MDP", "CTMC"), 1, "continuous-time"),
        ("m.tra", "2 2\n0 1 3.5\n1 0 1\n", 2, "Rates are not supported"),
        ("m.tra", STORM.replace("0.75 toss", "0.75 flip"), 3, "--ignore-actions"),
        ("m.tra", STORM.replace("0.75", "0,75"), 3, "not a probability"),
        ("m.tra", STORM + "99999999999 0 0 1\n", 6, "limit of 5,000,000"),
        ("m.tra", PRISM.replace("3 3 4", "3 2 4"), 2, "declares 2 choices"),
        ("m.tra", PRISM.replace("3 3 4", "3 3 5"), 6, "4 of the 5 transitions"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_bad_files_name_the_line_and_the_cause(read, name, text, line, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(name, text)
    assert refusal.value.place.line == line
    assert len(str(refusal.value)) < 500


def test_a_cut_in_the_last_action_is_noted(read):
    assert any("m.tra:5: the file has no final" in note for note in read("m.tra", STORM.replace("lose\n", "wi")).notes)
    assert not any("cut short" in note for note in read("m.tra", STORM.rstrip()).notes)


def test_aut_as_mcrl2_reads_it(read):
    system = read("m.aut", 'des(1 1 / 9 0, 3, 2)\n(0, "f(1, 2)", 1 2/4 1)\n(1, b | a ,0 0/1 1)\n(1,"g(y|x)",0)').system
    assert system.initial == (((1, F(1, 9)), (0, F(8, 9))),)
    assert system.rows == [(("f(1, 2)", certainly(1)),), (("a|b", certainly(1)), ("g(y|x)", certainly(0)))]


def test_integers_are_unbounded(read):
    system = read("m.aut", AUT.replace("1/4", "1/1" + "0" * 6000)).system
    assert system.rows[0][0][1][0] == (1, F(1, 10**6000))
    assert read("m.drn", to_drn(system)).system.rows == system.rows


def test_drn_rewards_observations_and_placeholders(read):
    text = DRN.replace("MDP", "POMDP").replace("state 1", 'state 1 {4} [1, 2] "x = 1" won\n//[x=1]')
    reading = read("m.drn", text.replace("0.25", "$0").replace("@nr_states", "@placeholders\n$0 : (1)/(4)\n@nr_states"))
    assert reading.system.rows == ROWS
    assert reading.system.labels[1] == {"x = 1", "won", "observation=4"}
    assert any("rewards are ignored" in note for note in reading.notes)


def test_numbers_are_action_names_unless_storm_made_them_up(read):
    text = DRN.replace("toss", "0").replace("win", "0").replace("lose", "0")
    assert read("m.drn", text).system.rows[0][0][0] == "0"
    assert read("m.drn", "// Exported by storm\n" + text).system.rows[0][0][0] == ""
    assert read("m.drn", "// Exported by storm\n" + DRN.replace("toss", "0")).system.rows[0][0][0] == "0"


@pytest.mark.parametrize(
    "lab",
    ["#DECLARATION\ninit won end\n#END\n1 won end\n2 init end\n", '# Labels\n0="init" 1="won" 2="end"\n1: 1 2\n2: 0 2'],
)
def test_labels_in_both_dialects(read, lab):
    system = read("m.tra", STORM, lab).system
    assert (system.labels, system.initial) == ([set(), {"won", "end"}, {"end"}], (certainly(2),))
    assert read("m.tra", PRISM, lab, labels=["won"]).system.labels == [set(), {"won"}, set()]
    with pytest.raises(InputError, match="The labels are end, won"):
        read("m.tra", STORM, lab, labels=["wno"])
    for bad, cause in [(lab.replace("\n2", "\n3"), "no state 3"), (lab.rstrip() + " 7", "not declared")]:
        with pytest.raises(InputError, match=rf"m\.lab:\d: .*{cause}"):
            read("m.tra", STORM, bad)
    with pytest.raises(InputError, match=r"m\.lab:2: "):
        read("m.tra", STORM, lab[:20])


def chain(*rows):
    lines = [f"{s} {t} {p}" for s, row in enumerate(rows) for t, p in enumerate(row)]
    return f"20 {len(lines)}\n" + "\n".join(lines)


def probabilities(reading):
    return [[p for _, p in row[0][1]] for row in reading.system.rows if len(row[0][1]) > 1]


@pytest.mark.parametrize("style", ["%.6g", "%.6f", "%.10g", "%.12g", "%.16g", "%r", "%.9e"])
def test_rounded_files_give_back_their_fractions(read, style):
    rows = [[F(1, 13)] * 13, [F(1, 3), F(2, 3)], [F(1, 14), F(3, 7), F(1, 2)], [F(1, 3)] * 3, [F(1, 10), F(9, 10)]]
    reading = read("m.tra", chain(*([style % float(p) for p in row] for row in rows)))
    assert probabilities(reading) == rows
    assert any("tolerance" in note for note in reading.notes)


def test_decimals_are_otherwise_exact(read):
    rows = [["0.3333333333", "0.6666666667"], ["0.5000000000001", "0.4999999999999"], ["0.1234567891", "0.8765432109"]]
    exact = [list(map(F, row)) for row in rows]
    reading = read("m.tra", chain(*rows))
    assert probabilities(reading) == exact
    assert any("--rounded" in note for note in reading.notes)
    assert probabilities(read("m.tra", chain(*rows), rounded=True)) == [[F(1, 3), F(2, 3)], *exact[1:]]


def test_the_noise_of_doubles_is_rounding(read):
    assert probabilities(read("m.tra", chain([0.1 + 0.2, 0.7]))) == [[F(3, 10), F(7, 10)]]


def test_moves_without_simple_fractions_are_scaled(read):
    reading = read("m.tra", chain(["0.8414709848", "0.1085290152", "0.05000000003"]))
    assert sum(probabilities(reading)[0]) == 1
    assert abs(probabilities(reading)[0][0] - F("0.8414709848")) < F(1, 10**10)
    assert any("scaled" in note for note in reading.notes)


def test_files_that_are_compared_are_rounded_alike(tmp_path):
    (tmp_path / "a.tra").write_text(chain(["0.3333333333", "0.6666666667"]))
    (tmp_path / "b.tra").write_text(chain(["0.3333333333", "0.6666666667"], ["0.3333333333"] * 3))
    one, other = read_systems([tmp_path / "a.tra", tmp_path / "b.tra"])
    assert one.system.rows[0] == other.system.rows[0]


@given(st.fractions(0, 2, max_denominator=50), st.fractions(F(1, 500), 1, max_denominator=500))
def test_the_simplest_fraction_is_the_first_that_fits(low, width):
    candidates = (F(floor(low * q) + 1, q) for q in itertools.count(1))
    assert simplest_between(low, low + width) == next(c for c in candidates if c < low + width)


@pytest.mark.parametrize(("name", "write"), [("m.aut", to_aut), ("m.drn", to_drn)])
def test_what_is_written_reads_back_the_same(read, name, write):
    for seed in range(150):
        rng = Random(seed)
        system = random_system(rng)
        actions = dict(zip("ab", rng.sample(["", "0", "1", "f(1, 2)", "50%20", "é", "tau"], 2)))
        labels = dict(zip("pq", rng.sample(["deadlock", "x = 1", "[p]", "q"], 2)))
        starts = [certainly(0), certainly(system.size - 1), *(d for row in system.rows for _, d in row)]
        system = System(
            [tuple((actions[a], d) for a, d in row) for row in system.rows],
            [frozenset(map(labels.get, names)) for names in system.labels],
            tuple(rng.choices(starts, k=rng.randint(1, 3))),
        )
        assert content(read(name, write(system)).system) == content(system)


def test_awkward_names(read):
    system = System([(('say "hi"\n', certainly(0)), ("__NOLABEL__", certainly(0)))], [frozenset('"')], (certainly(0),))
    text = to_drn(system, names=["two\nlines"])
    assert "// two lines\n" in text
    assert content(read("m.drn", text).system) == content(system)
    with pytest.raises(InputError, match="cannot hold"):
        to_aut(system)
