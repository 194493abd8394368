"""Following one column of each group finds what following all of them finds."""

from random import Random

import pytest
from brute import damaged
from paths import ROOT

from smtbisim import check, load_model, synthesize
from smtbisim.trusted.automata.product import Product

pytestmark = pytest.mark.usefixtures("no_warnings")


@pytest.mark.parametrize(("name", "modulus"), [("ring_sum", 3), ("tally", 5)])
def test_damaged_proofs_fail_alike_with_and_without_shapes(monkeypatch, name, modulus):
    model = load_model(ROOT / "models" / f"{name}.py", modulus=modulus)
    proof, random = synthesize(model).proof, Random(0)
    proofs = [damaged(proof, random) for _ in range(40)]

    def failures():
        return [
            [(f.conjunct, f.action, max(len(w.split()) for w in f.words)) for f in check(model, p).failures]
            for p in proofs
        ]

    with_shapes = failures()
    monkeypatch.setattr(Product, "_expand_by_shape", Product._expand)
    assert with_shapes == failures()
    assert len({conjunct for found in with_shapes for conjunct, _, _ in found}) >= 4
