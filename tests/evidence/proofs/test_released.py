"""Proof files that earlier releases wrote must still check.

Each folder in `released/` is named after the commit whose `synthesize` wrote its files. Never regenerate them. The
proof of a protocol depends on the compiler's letters and on its numbering of states, so a failure here means that a
change to the compiler has broken the proofs that users have saved.
"""

from pathlib import Path

import pytest
from paths import ROOT

from smtbisim import LinearProof, Proof, check, load_model

RELEASED = Path(__file__).with_name("released")
MODELS = ROOT / "models"
PROTOCOLS = MODELS / "protocols"

PROOFS = {
    "bae48d4/dining.plain.json": (MODELS / "dining.py", set()),
    "bae48d4/dining.invariant.json": (MODELS / "dining.py", {"invariant"}),
    "bae48d4/random_walk.plain.json": (MODELS / "random_walk.py", set()),
    "bae48d4/tally.invariant.json": (MODELS / "tally.py", {"invariant"}),
    "4b2ba1c/ballot.up_to.json": (MODELS / "ballot.py", {"up_to"}),
    "4b2ba1c/long_push.mirrored.json": (RELEASED / "long_push.py", {"mirrored", "invariant"}),
    "4b2ba1c/long_push.mirrored_up_to.json": (RELEASED / "long_push.py", {"mirrored", "up_to"}),
    "4b2ba1c/protocols.ballot_box.up_to.json": (PROTOCOLS / "ballot_box.py", {"up_to", "invariant"}),
    "4b2ba1c/protocols.five_cards.regular.json": (PROTOCOLS / "five_cards.py", {"invariant"}),
    "4b2ba1c/protocols.retrieval.regular.json": (PROTOCOLS / "retrieval.py", {"invariant"}),  # has `choose`
    "4b2ba1c/protocols.von_neumann.regular.json": (PROTOCOLS / "von_neumann.py", {"invariant"}),  # has `uniform`
    "4b2ba1c/protocols.five_cards.linear.json": (PROTOCOLS / "five_cards.py", {"linear"}),
    "4b2ba1c/protocols.inner_product.linear.json": (PROTOCOLS / "inner_product.py", {"linear"}),
    "4b2ba1c/protocols.millionaires.linear.json": (PROTOCOLS / "millionaires.py", {"linear"}),
    "4b2ba1c/protocols.refresh.linear.json": (PROTOCOLS / "refresh.py", {"linear"}),
    "4b2ba1c/protocols.retrieval.linear.json": (PROTOCOLS / "retrieval.py", {"linear"}),
    "4b2ba1c/protocols.secure_sum.linear.json": (PROTOCOLS / "secure_sum.py", {"linear"}),
    "4b2ba1c/protocols.von_neumann.linear.json": (PROTOCOLS / "von_neumann.py", {"linear"}),
}
"""For each file, its model and the features that the proof uses."""


def features_of(proof):
    if isinstance(proof, LinearProof):
        return {"linear"}
    return {feature for feature in ("up_to", "mirrored", "invariant") if getattr(proof, feature)}


def test_every_stored_file_is_listed():
    assert {path.relative_to(RELEASED).as_posix() for path in RELEASED.glob("*/*.json")} == set(PROOFS)


@pytest.mark.parametrize("name", PROOFS)
def test_a_released_proof_still_checks_and_is_saved_unchanged(name, tmp_path, no_warnings, no_validation):
    model, features = PROOFS[name]
    proof = Proof.load(RELEASED / name)
    assert features_of(proof) == features
    assert check(load_model(model), proof).valid
    proof.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text("utf-8") == (RELEASED / name).read_text("utf-8")
