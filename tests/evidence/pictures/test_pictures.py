import re
import shutil
from collections import Counter
from fractions import Fraction
from itertools import combinations, product
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paths import ROOT

from smtbisim import InputError, Model, Proof, load_model, synthesize
from smtbisim.evidence.letter_pairs import factored
from smtbisim.evidence.pictures.graph import Look
from smtbisim.evidence.pictures.labels import Labeller
from smtbisim.evidence.pictures.layout import lay_out
from smtbisim.evidence.pictures.proofs import proof_picture
from smtbisim.evidence.pictures.refutations import refutation_picture
from smtbisim.evidence.pictures.svg import plain_svg, to_svg
from smtbisim.evidence.proofs.proof import Invariant
from smtbisim.trusted.automata.alphabet import PAD

MODELS = ROOT / "models"
LETTERS = ["a", *map(str, range(7, 13))]

pair_sets = st.sets(st.sampled_from(list(product(range(PAD, len(LETTERS)), repeat=2))[1:]), min_size=1)
shifts = st.builds(lambda by: {(a, 1 + (a + by) % 6) for a in range(1, 7)}, st.integers(0, 5))
blocks = st.builds(lambda a, b: set(product(range(a), range(b))), st.integers(1, 7), st.integers(1, 7))
columns = st.one_of(pair_sets, shifts, blocks, st.builds(set.union, shifts, blocks))


@pytest.fixture(params=["graphviz", "plain"])
def draw(request):
    if request.param == "graphviz" and not shutil.which("dot"):
        pytest.skip("Graphviz is not installed")
    return to_svg if request.param == "graphviz" else plain_svg


def texts(svg):
    found = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    return [element.text.replace("\xa0", " ").strip() for element in found]


@given(columns)
def test_factoring_keeps_the_set(pairs):
    diagonal, rectangles = factored(pairs)
    assert {(a, a) for a in diagonal} | {pair for sides in rectangles for pair in product(*sides)} == pairs


def read_label(lines):
    """Read a label as its legend tells a reader to."""

    def side(text):
        if text == "[.]":
            return LETTERS
        return (
            re.sub(r"(\d+) \.\.\. (\d+)", lambda m: " ".join(map(str, range(int(m[1]), int(m[2]) + 1))), text)
            .strip("[]")
            .split()
        )

    pairs = set()
    for item in " ".join(lines).split(", "):
        if match := re.fullmatch(r"(\d+)/(\d+) \.\.\. (\d+)/(\d+)", item):
            pairs |= set(zip(side(f"{match[1]} ... {match[3]}"), side(f"{match[2]} ... {match[4]}"), strict=True))
        elif "/" in item:
            pairs |= set(product(*map(side, item.split("/"))))
        else:
            pairs |= {(letter, letter) for letter in side(item)}
    return {tuple(PAD if letter == "⊥" else LETTERS.index(letter) for letter in pair) for pair in pairs}


@given(columns)
def test_a_label_says_exactly_its_pairs(pairs):
    assert read_label(Labeller(LETTERS).label(pairs)) == pairs


def test_labels_stay_short_on_large_alphabets():
    label = Labeller([f"{n}^" for n in range(500)]).label
    assert " ".join(label({(a, (a + 7) % 500) for a in range(500)})) == "0^/7^ ... 492^/499^, 493^/0^ ... 499^/6^"
    assert label(set(product(range(500), repeat=2))) == ("[.]/[.]",)
    *shown, rest = label({(a, (a * 7 + 1) % 500) for a in range(500)})
    assert len(shown) <= 10
    assert rest == f"({500 - ''.join(shown).count('/')} more, not shown)"


def test_a_proof_has_one_arrow_for_two_states(draw):
    transitions = (0, "a", "a", 1), (0, "a", "b", 1), (0, "b", "a", 1), (1, None, "b", 1)
    picture = proof_picture(Proof(("a", "b", "c"), 2, 0, (1,), transitions, Invariant(1, 0, (0,), ((0, "c", 0),))))
    relation, _ = picture.panels
    assert [node.look for node in relation.nodes] == [Look.START, Look.STATE, Look.ACCEPTING]
    assert [(edge.source, edge.target) for edge in relation.edges] == [(0, 1), (1, 2), (2, 2)]
    assert {"a, a/b, b/a", "⊥/b", "invariant", "c"} <= set(texts(draw(picture)))


def test_users_text_stays_text(draw):
    letters = ('";x', "<b>&amp;", "\\N\\", "--><!--", "表\x00\u202e")
    shown = [*letters[:-1], "表\\x00\\u202e"]
    proof = Proof(letters, 6, 0, (), tuple((0, letter, letter, n) for n, letter in enumerate(letters, 1)))
    assert set(shown) <= set(texts(draw(proof_picture(proof))))
    model = Model(letters)
    model.rule('<go>\n"&lt;\\l', f"{{{letters[0]}}}", letters[1])
    model.claim(f"{letters[0]}/{letters[3]}")
    assert {'<go>\\n"&lt;\\l', *letters[:2]} <= set(texts(draw(refutation_picture(model, letters[0], letters[3]))))


def test_jupyter_shows_a_proof_even_if_graphviz_is_missing_or_broken(tmp_path, monkeypatch):
    proof = Proof(("a", "b"), 1, 0, (0,), ((0, "a", "b", 0),))
    assert "a/b" in texts(proof._repr_svg_())
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "a/b" in texts(proof._repr_svg_())
    (tmp_path / "dot").write_text("#!/bin/sh\necho '<svg'; exit 1")
    (tmp_path / "dot").chmod(0o755)
    assert "a/b" in texts(proof._repr_svg_())


@settings(max_examples=40)
@given(st.dictionaries(st.tuples(st.integers(0, 5), *[st.sampled_from(LETTERS)] * 2), st.integers(0, 5)), st.booleans())
def test_the_plain_layout_never_covers_text(table, downwards):
    picture = proof_picture(Proof(tuple(LETTERS), 6, 2, (0, 5), tuple((*key, to) for key, to in table.items())))
    layout = lay_out(picture.panels[0], downwards)
    for one, other in combinations([*layout.nodes, *layout.labels], 2):
        assert (
            2 * abs(one.x - other.x) >= one.width + other.width or 2 * abs(one.y - other.y) >= one.height + other.height
        )
    assert all(-1 < x < layout.size[0] + 1 and -1 < y < layout.size[1] + 1 for path in layout.paths for x, y in path)


@pytest.mark.parametrize(("name", "change"), [("dining", {"heads": "1/3"}), ("pushdown", {"pop": "1/3"})])
def test_the_bold_paths_add_up_to_the_traces_probability(name, change):
    model = load_model(MODELS / f"{name}.py", **change)
    witness = synthesize(model).witness
    picture = refutation_picture(model, witness.left, witness.right, witness.trace.actions)
    assert witness.formula in " ".join(picture.caption)
    for panel, word, expected in zip(
        picture.panels, (witness.left, witness.right), (witness.trace.left, witness.trace.right)
    ):
        assert panel.nodes[0].lines[0] == word
        assert panel.title[0].endswith(f" {expected}")
        mass = {0: 1}
        for action in witness.trace.actions:
            before, mass = mass, Counter()
            for edge in panel.edges:
                for label, _, probability in (line.partition(": ") for line in edge.lines):
                    if edge.stressed and label == action and edge.source in before:
                        mass[edge.target] += before[edge.source] * Fraction(probability or 1)
        assert sum(mass.values()) == expected
        assert all(panel.nodes[place].look is Look.GOAL for place in mass)


def test_a_refutation_shows_only_what_is_needed_and_marks_a_cut():
    model = Model("a b")
    model.rule("eat", "{a} .*", "")
    model.rule("grow", "{} .*", "b")
    model.claim(f"{'a ' * 9} a/")
    whole = refutation_picture(model, "a " * 10, "a " * 9)
    assert [len(panel.nodes) for panel in whole.panels] == [11, 10]
    assert {line for panel in whole.panels for edge in panel.edges for line in edge.lines} == {"eat"}
    assert whole.panels[1].nodes[-1].lines == ("(the empty word)", '(cannot take "eat")')
    assert "cut" not in " ".join(whole.caption)
    cut = refutation_picture(model, "a " * 10, "a " * 9, max_configurations=4)
    assert [(len(panel.nodes), panel.nodes[-1].lines[-1]) for panel in cut.panels] == [(4, "(goes on)")] * 2
    assert "cut" in cut.caption[-1]


def test_a_bisimilar_pair_has_no_refutation():
    with pytest.raises(InputError, match="are bisimilar"):
        refutation_picture(load_model(MODELS / "dining.py"), "tossing 0^ 0 1", "tossing 0^ 1 0")
