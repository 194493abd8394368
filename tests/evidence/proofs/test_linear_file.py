"""Files of linear proofs."""

import json
from pathlib import Path

import pytest
from paths import ROOT

from smtbisim import InputError, LinearProof, Proof, check, load_model
from smtbisim.protocol import choose, reveal, sample, secret, size

STORED = Path(__file__).with_name("linear_version1.json")
MODELS = ROOT / "models"
DINING = MODELS / "protocols/dining.py"


def edited(tmp_path, change):
    data = json.loads(STORED.read_text())
    change(data)
    path = tmp_path / "proof.json"
    path.write_text(json.dumps(data))
    return path


def test_a_stored_proof_outlasts_the_release_a_comment_and_a_new_name(tmp_path):
    (tmp_path / "moved.py").write_text("# a comment\n" + DINING.read_text().replace("coin", "toss"))
    proof = Proof.load(STORED)
    assert check(load_model(tmp_path / "moved.py"), proof).valid
    proof.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == STORED.read_text()


def budget():
    n = size()
    a = secret(range(2), n)
    left = 2
    for x in a:
        left -= choose(range(left + 1))
        reveal(x ^ sample((0, 1)))


def test_a_stored_proof_of_a_protocol_whose_options_vary(no_validation):
    assert check(budget, Proof.load(STORED.with_name("linear_version1_options.json"))).valid


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_an_editor_saves_it(tmp_path, encoding):
    path = tmp_path / "proof.json"
    path.write_text(f"\n{STORED.read_text()}\n", encoding, newline="\r\n")
    assert Proof.load(path) == Proof.load(STORED)


def test_long_weights_survive(tmp_path):
    proof = LinearProof(2, (((((0, -(7**9_000)),), ()),), ()))
    proof.save(tmp_path / "long.json")
    assert Proof.load(tmp_path / "long.json") == proof


@pytest.mark.parametrize(
    "other", [[DINING, "--param", "heads=1/3"], [MODELS / "protocols/ballot_box.py"], [MODELS / "dining.py"]]
)
def test_a_proof_for_another_protocol_is_rejected(program, other, no_validation):
    done = program("check", other[0], STORED, *other[1:])
    assert (done.returncode, done.stdout.splitlines()[1][:6]) == (1, "shape:")


@pytest.mark.parametrize(
    ("change", "condition"),
    [
        (lambda data: data["bases"][0].clear(), "start"),
        (lambda data: data["bases"][-1].pop(), "closed"),
        (
            lambda data: [basis.extend({"left": [[k, 1]], "right": []} for k in range(7)) for basis in data["bases"]],
            "equal",
        ),
        (lambda data: data["bases"].pop(), "shape"),
    ],
)
def test_a_rejection_names_the_condition(program, tmp_path, change, condition, no_validation):
    done = program("check", DINING, edited(tmp_path, change), "--json")
    assert (done.returncode, done.json["method"], done.json["failures"][-1]["conjunct"]) == (1, "linear", condition)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data.update(version=2), "format version 2"),
        (lambda data: data.update(version=True), "format version true"),
        (lambda data: data.pop("bases"), "`bases` is missing"),
        (lambda data: data.update(dimension="7"), "positive integer"),
        (lambda data: data["bases"].append(3), r"`bases\[6\]` must be a list"),
        (lambda data: data["bases"][0].append([]), "must be an object"),
        (lambda data: data["bases"][0][0].pop("right"), r"`bases\[0\]\[0\].right` is missing"),
        (lambda data: data["bases"][0][0].update(left=[[0, 0.5]]), "of integers"),
        (lambda data: data["bases"][0][0].update(left=[[0, 1], [0, 1]]), "rising order"),
        (lambda data: data["bases"][0][0].update(left=[[-1, 1]]), "from 0 to 6"),
        (lambda data: data["bases"][0][0].update(left=[[7, 1]]), "from 0 to 6"),
    ],
)
def test_a_malformed_file_is_bad_input(tmp_path, change, cause):
    with pytest.raises(InputError, match=f"proof.json: .*{cause}"):
        Proof.load(edited(tmp_path, change))


@pytest.mark.parametrize(
    "command",
    [
        ["check", DINING, STORED, "--with", "mona"],
        ["export", DINING, "--to", "svg", "--proof", STORED],
        ["decide", "exists x. R(x, x)", "--model", DINING, "--proof", STORED],
    ],
)
def test_what_needs_an_automaton_says_so(program, command):
    done = program(*command)
    assert (done.returncode, "needs a regular proof" in done.stderr) == (2, True)
