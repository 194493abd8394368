import json
import os
from dataclasses import replace
from pathlib import Path

import pytest

from smtbisim import InputError, Model, Proof, check
from smtbisim.evidence.proofs.proof import Invariant

STORED = Path(__file__).with_name("version1.json")


def test_version_1_opens_whole(tmp_path):
    invariant = Invariant(1, 0, (0,), ((0, "0", 0), (0, "1", 0)))
    proof = Proof.load(STORED)
    assert proof == Proof(("0", "1"), 2, 0, (1,), ((0, "0", "1", 0), (0, "1", None, 1)), invariant)
    proof.save(tmp_path / "p.json")
    assert json.loads((tmp_path / "p.json").read_text()) | {"a later key": 1} == json.loads(STORED.read_text())


def test_version_2_opens_whole(tmp_path):
    stored = STORED.with_name("version2.json")
    proof = Proof.load(stored)
    assert proof == replace(Proof.load(STORED), up_to=True, mirrored=True)
    proof.save(tmp_path / "p.json")
    assert json.loads((tmp_path / "p.json").read_text()) | {"a later key": 1} == json.loads(stored.read_text())


@pytest.mark.parametrize("kind", ["up_to", "mirrored"])
def test_either_kind_is_kept_from_readers_of_version_1(tmp_path, kind):
    """They refuse any other version, but would ignore the key, as this reader does in a file of version 1."""
    proof, path = replace(Proof.load(STORED), **{kind: True}), tmp_path / "p.json"
    proof.save(path)
    data = json.loads(path.read_text())
    assert (data["version"], Proof.load(path)) == (2, proof)
    path.write_text(json.dumps(data | {"version": 1}))
    assert Proof.load(path) == Proof.load(STORED)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "other"}, "not a proof file"),
        ({"version": 3}, "version 3"),
        ({"version": 2}, "needs the keys"),
        ({"version": 2, "up_to": True}, "needs the keys"),
        ({"version": 2, "up_to": "false", "mirrored": False}, "`up_to` must be true or false"),
        ({"version": 2, "up_to": False, "mirrored": 1}, "`mirrored` must be true or false"),
        ({"states": True}, "`states`"),
        ({"initial": 2}, "`initial`"),
        ({"accepting": [-1]}, r"accepting\[0\]"),
        ({"accepting": 0}, "must be a list"),
        ({"alphabet": ["0", 1]}, "cannot be a letter"),
        ({"transitions": [[0, "0", "2", 0]]}, "not in the proof's alphabet"),
        ({"transitions": [[0, ["0"], "1", 0]]}, "not in the proof's alphabet"),
        ({"transitions": [[0, None, None, 0]]}, "nothing but padding"),
        ({"transitions": [[0, "0", "1", 0], [0, "0", "1", 1]]}, "second transition"),
        ({"transitions": [[0, "0", 0]]}, "must be"),
        ({"invariant": {"states": 1}}, "invariant.transitions"),
    ],
)
def test_malformed_files_are_refused(tmp_path, change, cause):
    (tmp_path / "p.json").write_text(json.dumps(json.loads(STORED.read_text()) | change))
    with pytest.raises(InputError, match=cause) as error:
        Proof.load(tmp_path / "p.json")
    assert error.value.place.file == str(tmp_path / "p.json")


@pytest.mark.parametrize("text", ["", '{"format": ', "[" * 100_000, '{"a": 1, "a": 2}', "9" * 10_000], ids=len)
def test_broken_json_is_refused(tmp_path, text):
    (tmp_path / "p.json").write_text(text)
    with pytest.raises(InputError):
        Proof.load(tmp_path / "p.json")


def test_letters_are_matched_by_name_and_unused_states_cost_nothing():
    model = Model("b a", ".")
    model.claim("a/b")
    last = 10**15
    assert check(model, Proof(("a", "b"), last + 1, last, (0,), ((last, "a", "b", 0), (last, "b", "a", 0))))
    with pytest.raises(InputError, match="lacks"):
        check(model, Proof(("a", "c"), 1, 0, (), ()))


def test_ill_padded_words_relate_nothing():
    model = Model("a b")
    model.rule("p", "a .*")
    model.claim("b")
    assert check(model, Proof(("a", "b"), 3, 0, (2,), ((0, None, "a", 1), (1, "b", "b", 2))))


def test_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "p.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"):
        Proof.load(STORED).save(tmp_path / "p.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
