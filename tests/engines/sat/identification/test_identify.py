import re
from itertools import product
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smtbisim import InputError
from smtbisim.engines.base.record import Record
from smtbisim.engines.sat.encoding.solvers import Solvers
from smtbisim.engines.sat.identification.abbadingo import read_abbadingo
from smtbisim.engines.sat.identification.identify import identify


def smallest(labels, letters=2, seed=0):
    with Solvers(seed=seed) as solvers:
        return identify(labels, letters, 30, solvers, Record())


def fits(labels, states):
    for table in product(range(states), repeat=2 * states):
        seen = {}
        for word, label in labels.items():
            state = 0
            for letter in word:
                state = table[2 * state + letter]
            if seen.setdefault(state, label) != label:
                break
        else:
            return True
    return False


@given(st.integers(0, 2**32))
@settings(max_examples=60)
def test_size_agrees_with_enumeration(seed):
    random = Random(seed)
    words = [tuple(random.choices((0, 1), k=random.randint(0, 5))) for _ in range(random.randint(0, 12))]
    labels = {word: random.random() < 0.5 for word in words}
    dfa = smallest(labels)
    assert all(len(row) == 2 for row in dfa.transitions)
    assert all(dfa.accepts(word) == label for word, label in labels.items())
    assert len(dfa) == 1 or not fits(labels, min(len(dfa) - 1, 4))


def test_known_sizes(outside):
    paths = sorted((outside / "abbadingo").glob("*.txt"))
    assert paths
    for path in paths:
        known = int(re.search(r"res(\d+)|_(\d+)\.txt", path.name).expand(r"\1\2"))
        # The time to find the last automaton depends on luck: on dfa_300_2_10, seed 0 takes six times as long.
        assert len(smallest(read_abbadingo(path).labels, seed=1)) == known, path.name


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("", 1, "first line"),
        ("2 2\n1 1 0\n", 2, "declares 2 words"),
        ("1 2\n1 2 0\n", 2, "length is given as 2"),
        ("1 2\n2 1 0\n", 2, "not a label"),
        ("2 2\n1 1 0\n\n0 1 0\n", 4, "opposite label on line 2"),
        ("1 1\n1 2 0 1\n", 2, "more letters"),
        ("0 99999999999\n", 1, "alphabet"),
    ],
)
def test_bad_files_name_the_line(tmp_path, text, line, cause):
    (tmp_path / "s.txt").write_text(text)
    with pytest.raises(InputError, match=cause) as error:
        read_abbadingo(tmp_path / "s.txt")
    assert error.value.place.line == line


def test_command(program, tmp_path):
    path = tmp_path / "s.txt"
    path.write_text("5 2\r\n1 0\r\n0 1 a\r\n0 2 a a\r\n\r\n1 3 a a a\r\n-1 1 b\r\n", encoding="utf-16")
    assert program("identify", path, "--json").json["states"] == 3
    assert program("identify", path).stdout.startswith("3 states")
    limited = program("identify", path, "--max-states", 2, "--json")
    assert (limited.returncode, limited.json["verdict"]) == (3, "unknown")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("2 2:0\n1 1 0\n0 1 1\n", None),
        ("2:ds/age 2:f/size,t/cost\n1 1:3.0 0:1.5,2.0\n0 1:4.0/x 1:0.5,1.0/y\n", "are ignored"),
        ("2:1 2:0\n1:7 1 0\n0:8 1 1\n", None),
        ("3 2\n1 1 0/x\n0 1 1/y\n1 1 0|z\n", "'0/x' is read as the letter '0'"),
    ],
)
def test_flexfringes_extensions(tmp_path, text, warning):
    (tmp_path / "s.txt").write_text(text)
    words = read_abbadingo(tmp_path / "s.txt")
    assert (words.alphabet, words.labels) == (("0", "1"), {(0,): True, (1,): False})
    assert [warning in found for found in words.warnings] == ([True] if warning else [])


def test_a_letter_may_hold_a_slash_if_the_alphabet_has_room(tmp_path):
    (tmp_path / "s.txt").write_text("2 2\n1 1 a/x\n0 1 a/y\n")
    words = read_abbadingo(tmp_path / "s.txt")
    assert words.alphabet == ("a/x", "a/y") and "write 2:0" in words.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("0 2\n", "1 or 0"), ("1 2\n-1 1 0\n", "1 or 0"), ("1 2\n1 1 0\n", "accepts"), ("1 2\n0 0\n", "rejects")],
)
def test_samples_that_ask_for_nothing_give_a_warning(tmp_path, text, cause):
    (tmp_path / "s.txt").write_text(text)
    (warning,) = read_abbadingo(tmp_path / "s.txt").warnings
    assert cause in warning


def test_the_command_passes_warnings_on(program, tmp_path):
    (tmp_path / "s.txt").write_text("0 2\n")
    done = program("identify", tmp_path / "s.txt", "--json")
    assert (done.returncode, done.stderr) == (0, f"warning: {done.json['warnings'][0]}\n")
