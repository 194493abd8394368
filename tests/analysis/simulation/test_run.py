import os
from fractions import Fraction
from textwrap import indent

import pytest
from paths import ROOT

MODELS = ROOT / "models"
DINING = MODELS / "protocols/dining.py"


@pytest.fixture
def run(program, tmp_path, monkeypatch):
    """Run a protocol whose body starts on line 5."""
    monkeypatch.setattr("smtbisim.analysis.simulation.protocols.FUEL", 60_000)
    monkeypatch.setattr("smtbisim.analysis.simulation.protocols._SEARCH_FUEL", 40_000)

    def run(body, *options, n=2):
        head = "from fractions import Fraction\nfrom smtbisim.protocol import *\ndef protocol():\n    n = size()\n"
        (tmp_path / "p.py").write_text(head + indent(body, "    "))
        return program("run", tmp_path / "p.py", "--size", n, *options)

    return run


def table(found):
    return {tuple(map(str, row["seen"])): Fraction(row["probability"]) for row in found["outcomes"] if row["ended"]}


def test_biased_dining_exactly(program):
    """What is seen fixes all three coins, so k heads have the probability 2^(3-k) / 27."""
    done = program("run", DINING, "--size", 3, "--param", "heads=1/3", "--input", "paid=[1,1,1]", "--exact", "--json")
    wanted = {
        tuple(map(str, (a, c, 1 ^ a ^ c, 1 ^ b ^ a, 1 ^ c ^ b))): Fraction(2 ** (3 - a - b - c), 27)
        for a in range(2)
        for b in range(2)
        for c in range(2)
    }
    assert (done.returncode, done.json["exact"], done.json["warnings"], table(done.json)) == (0, True, [], wanted)


def test_seeded_runs_follow_the_protocol(program):
    runs = program("run", DINING, "--size", 3, "--param", "heads=1/5", "--runs", 60, "--json").json["runs"]
    heads = 0
    for story in runs:
        paid, named = story["inputs"]["paid"], {s["name"]: s["value"] for s in story["steps"] if s["call"] == "sample"}
        coin = [named[f"coin[{i}]"] for i in range(3)]
        assert story["seen"] == [coin[0], coin[2], *(paid[i] ^ coin[i] ^ coin[i - 1] for i in range(3))]
        heads += sum(coin)
    assert 20 < heads < 55 and len({tuple(story["inputs"]["paid"]) for story in runs}) == 8


def test_names_in_a_protocol_that_the_compiler_refuses(run):
    body = """\
def bits():
    return [secret(range(2)) for i in range(n)]
row, (a, b) = bits(), (1, 2)
x, y = secret('ab'), secret([Fraction(1, 2), 1])
own = bits()
grid = [[0] * n for i in range(n)]
allow(y, 3)
grid[1][n - 2] = sample([7])
reveal(*own, grid)
way = choose(['up'])"""
    inputs = "row[0]=0", "x=b", "y=1/2", "own=[1, 0]"
    done = run(body, "--runs", 1, *(word for given in inputs for word in ("--input", given)))
    assert done.returncode == 0, done.stderr
    assert [" ".join(line.split()) for line in done.stdout.splitlines()[3:]] == [
        "line 8 secret x = 'b'",
        "line 8 secret y = 1/2",
        "line 6 secret own[0] = 1",
        "line 6 secret own[1] = 0",
        "line 11 allow y = 1/2",
        "line 11 allow 3",
        "line 12 sample grid[1][0] = 7",
        "line 13 reveal own[0] = 1",
        "line 13 reveal own[1] = 0",
        "line 13 reveal grid = [[0, 0], [7, 0]]",
        "line 14 choose way = 'up'",
        "seen: 1, 0, [[0, 0], [7, 0]], chose 'up'",
    ]


def test_probabilities_are_given_the_choices(run):
    found = run("reveal(sample(range(choose((1, 2)))))", "--exact", "--json").json
    assert found["choices"] and sorted(table(found).values()) == [Fraction(1, 2), Fraction(1, 2), 1]


def test_runs_that_hang_are_missing(run):
    done = run("x = sample(range(3))\nreveal(x)\nwhile x == 2:\n    pass", "--exact", "--json")
    assert (done.returncode, done.json["exact"], done.json["missing"]) == (3, False, "1/3")
    assert done.json["outcomes"][-1] == {"seen": [2], "probability": "1/3", "ended": False, "uniform": []}


def test_an_endless_chain_gives_bounds(run):
    done = run("x = 2\nwhile x == 2:\n    x = sample(range(3))\nuniform(x, range(2))", "--exact", "--json")
    missing, values = Fraction(done.json["missing"]), done.json["outcomes"][0]["uniform"]
    assert 0 < missing < Fraction(1, 1000) and len(values) == 2
    assert all(0 <= Fraction(1, 2) - Fraction(value["probability"]) <= missing for value in values)


def test_a_long_run_is_cut_off(run):
    story = run("while True:\n    reveal(0)", "--steps", 4, "--json").json["runs"][0]
    assert (story["seen"], story["ended"]) == ([0] * 4, False)


def test_a_loop_on_one_line_is_cut_off(run):
    assert not run("while True: pass", "--runs", 1, "--json").json["runs"][0]["ended"]


def test_a_time_limit_is_not_the_fault_of_the_protocol(run):
    done = run("import time\ntime.sleep(9)", "--timeout", 0.05)
    assert (done.returncode, done.stdout) == (3, "unknown: the time limit of 0.05 s was reached\n")


def test_rare_inputs_are_found(run):
    story = run("a = secret(range(2), n)\nassume(sum(a) == 1)", "--runs", 1, "--json", n=30).json["runs"][0]
    assert sum(story["inputs"]["a"]) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--input a=[0,2]", "p.py:5: `a[1]` cannot be 2\n  Its values are: 0, 1"),
        ("--input a=[0]", "p.py:5: `a` is a list of 2 values"),
        ("--input a=[0,", "p.py:5: `a` is a list of 2 values"),
        ("--input a=[1,1]", "p.py:6: this `assume` does not hold for n = 2, a = [1, 1]"),
        ("--input a=[0,0] --input b=1", "no input is called `b`\n  The inputs are: a"),
        ("--input a", "--input takes NAME=VALUE"),
        ("--input a=[1,0]", "p.py:7: the protocol raised ZeroDivisionError"),
        ("--input a=[1,0] --exact", "That happens for n = 2, a = [1, 0]"),
        ("--from a", "--from is for hand-written models"),
        ("--size 0", "p.py:4: the protocol is for sizes from 1 on"),
        ("--size 1001", "between 0 and 1,000"),
        ("--runs 100000", "steps in all"),
    ],
)
def test_bad_input(run, options, message):
    done = run("a = secret(range(2), n)\nassume(sum(a) < 2)\nreveal(1 // (1 - a[0]))", *options.split())
    assert (done.returncode, done.stdout) == (2, "") and message in done.stderr


@pytest.mark.parametrize(("given", "message"), [("a=[0]", "has no entry 1"), ("a=[0,0,0]", "called `a[2]`")])
def test_a_list_of_single_secrets_has_its_length(run, given, message):
    assert message in run("a = [secret(range(2)) for i in range(n)]", "--input", given).stderr


def test_no_input_counts(run):
    done = run("assume(secret(range(2)) > 1)")
    assert done.returncode == 2 and "p.py:5: none of" in done.stderr


def test_too_many_runs_are_refused(run):
    done = run("reveal(*[sample(range(2)) for i in range(n)])", "--exact", n=20)
    assert (done.returncode, done.stdout) == (3, "unknown: there are too many runs to follow; try a smaller --size\n")


def test_the_hash_seed_does_not_matter(cli, tmp_path):
    body = "s = secret({'a', 'b', 'c'}); reveal({s, 'x', 'y'}, sample({frozenset('pq'), frozenset('oz')}), {s: 1})"
    (tmp_path / "p.py").write_text(f"from smtbisim.protocol import *\ndef protocol():\n    {body}")
    first, second = (cli("run", tmp_path / "p.py", "--size", 1, env=os.environ | {"PYTHONHASHSEED": k}) for k in "12")
    assert (first.returncode, first.stdout) == (0, second.stdout)


def test_a_model_exactly(program):
    """The adversary fixes the first and the last coin, and the hidden one flips the last two announcements."""
    options = "--from", "tossing 0^ 0 0", "--param", "heads=1/3", "--exact", "--json"
    found = table(program("run", MODELS / "dining.py", *options).json)
    assert len(found) == 8 and found["tail", "toss", "tail", "zero", "one", "one"] == Fraction(1, 3)


def test_runs_of_a_model(program):
    for story in program("run", MODELS / "dining.py", "--size", 5, "--json").json["runs"]:
        assert story["from"].startswith("tossing") and story["ended"] and len(story["steps"]) == 8
        assert story["steps"][-1]["to"] == "telling told told told told"


def test_an_endless_model_is_bounded(program):
    done = program("run", MODELS / "random_walk.py", "--size", 2, "--exact", "--steps", 2, "--json")
    assert (done.returncode, {len(row["seen"]) for row in done.json["outcomes"] if not row["ended"]}) == (3, {2})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--from", "tosing 0"], "Did you mean 'tossing'?"),
        (["--from", "0 0"], "0 0 is not a configuration"),
        (["--size", 2], "no claimed configuration has 2 letters"),
        (["--size", 4, "--input", "a=1"], "--input is for protocols"),
        ([], "give the size"),
    ],
)
def test_bad_input_for_a_model(program, options, message):
    done = program("run", MODELS / "dining.py", *options)
    assert done.returncode == 2 and message in done.stderr
