"""What the commands do with proofs up to equivalence, mirrored proofs, and a model that reads only from the right."""

from dataclasses import replace
from itertools import product

import pytest
from brute import joined, listed_proof, reading
from paths import ROOT

from smtbisim import InputError, Model, Proof, check, decide, formula, load_model, proof_from
from smtbisim.evidence.pictures.refutations import refutation_picture
from smtbisim.trusted.model import validation

MODELS = ROOT / "models"
PUSHED = "Pile Beep Pile Stop Stop Pile Beep Beep Pile Stop"
LONG_PUSH = f"""from smtbisim import Model
def build(alike: bool = True):
    model = Model("Loop Pile Beep Stop")
    model.rule("tick", "{{Loop}} .*", "Loop")
    model.rule("tick", "{{Pile}}", "{PUSHED}")
    model.rule("tick" if alike else "tock", "{{Pile}} .+", "{PUSHED}")
    model.claim("Loop/Pile")
    return model
"""


@pytest.fixture
def compiled(monkeypatch):
    """Record, for each model that is compiled, whether it is a reversal."""
    found, original = [], validation._Validator

    def recording(source):
        found.append(source.alphabet.mirrored)
        return original(source)

    monkeypatch.setattr(validation, "_Validator", recording)
    return found


@pytest.fixture
def long_push(tmp_path, compiled):
    """A model that is too large to compile forwards."""
    (tmp_path / "push.py").write_text(LONG_PUSH)
    yield tmp_path / "push.py"
    assert compiled and all(compiled)


def test_up_to_is_offered_just_when_it_would_pass(program, tmp_path):
    walk, saved = MODELS / "random_walk.py", tmp_path / "p.json"
    plain = program("check", walk, "--relation", "1* /1+")
    assert plain.returncode == 1 and "--up-to" in plain.stdout.splitlines()[-1]
    assert "--up-to" not in program("check", walk, "--relation", "1 /1").stdout
    run = program("check", walk, "--relation", "1* /1+", "--up-to", "-o", saved)
    assert run.returncode == 0 and run.stdout.startswith("proved: the equivalence that the relation generates")
    answer = program("check", walk, saved, "--json").json
    assert (answer["verdict"], answer["up_to"], answer["mirrored"]) == ("proved", True, False)
    assert Proof.load(saved) == proof_from(load_model(walk), "1* /1+", up_to=True)
    run = program("check", walk, saved, "--up-to")
    assert run.returncode == 2 and "not with a proof file" in run.stderr


@pytest.mark.parametrize("up_to", [False, True])
@pytest.mark.parametrize("mirrored", [False, True])
def test_pictures_say_the_kind(program, tmp_path, up_to, mirrored):
    proof = listed_proof("1", [("1", "11")], None, up_to, mirrored)
    proof.save(tmp_path / "p.json")
    dot = program("export", MODELS / "random_walk.py", "--to", "dot", "--proof", tmp_path / "p.json").stdout
    for text in (dot, proof._repr_svg_()):
        assert ("Up to equivalence" in text, "from the right" in text) == (up_to, mirrored)


def test_a_proof_by_hand_is_mirrored_where_the_model_needs_it(program, long_push, tmp_path):
    saved = tmp_path / "p.json"
    run = program("check", long_push, "--relation", "Loop/Pile", "--up-to")
    assert run.returncode == 1 and "group of successors" in run.stdout and PUSHED in run.stdout
    run = program("check", long_push, "--relation", "Loop/Pile /.*", "--up-to", "-o", saved)
    assert run.returncode == 0 and "from the right" in run.stdout
    assert program("check", long_push, saved, "--json").json["mirrored"]
    assert program("check", long_push, saved, "--param", "alike=no").returncode == 1
    assert program("export", long_push, "--to", "dot", "--proof", saved).returncode == 0
    question = f'R("Loop", "{PUSHED}") and not R("Loop", "Stop Pile") and claim("Loop", "Pile") and S("Stop")'
    assert program("decide", question, "--model", long_push, "--proof", saved).returncode == 0


def test_other_commands_show_words_as_the_model_writes_them(program, long_push):
    answer = program("validate", long_push, "--json").json
    assert (answer["mirrored"], answer["claimed_pair"]) == (True, {"left": "Loop", "right": "Pile"})
    answer = program("leak", long_push, "--length", 1, "--param", "alike=no", "--json").json
    assert (answer["verdict"], answer["posterior"]) == ("leak", "1")
    picture = refutation_picture(load_model(long_push, alike=False), "Loop Beep", "Pile", ["tick", "tick"])
    left, right = (" ".join(line for node in panel.nodes for line in node.lines) for panel in picture.panels)
    assert "Loop Beep" in left and PUSHED in right


def test_a_mirrored_proof_is_checked_on_the_reversal_even_if_that_costs_more(compiled, monkeypatch):
    monkeypatch.setattr("smtbisim.trusted.model.orientation.COSTLY", 0)
    model = Model("a b")
    model.rule("push", ".* {}", "a b")
    model.claim("a/b")
    assert not check(model, listed_proof("ab", [("a", "b")], mirrored=True))
    assert compiled == [True]


def test_a_mirrored_proof_needs_a_reversal():
    model = Model("a")
    model.claim("a* /a*")
    model.action("p", formula("y = x and z = 1"), branching=1)
    with pytest.raises(InputError, match=r"(?s)no reversal.*reads words from the right"):
        check(model, listed_proof("a", [], mirrored=True))


@pytest.mark.parametrize("invariant", [None, ["ab", "abb", "b", "aab"]])
def test_r_of_a_mirrored_proof_is_as_the_model_writes_words(invariant):
    model = Model("a b", ".? .? b")
    model.claim("b")
    proof = listed_proof("ab", [("ab", "abb"), ("aab", "b"), ("bb", "ab"), ("ba", "b")], invariant, mirrored=True)
    words = ["b", "ab", "bb", "aab", "abb", "bab", "bbb"]
    found = decide("R(x, y)", model=model, proof=proof, solutions=99).solutions
    assert {(joined(row["x"]), joined(row["y"])) for row in found} == {
        pair for pair in product(words, words) if reading(proof)[0](*pair)
    }


def test_r_that_cannot_be_reversed_is_an_error(program, tmp_path):
    walk, saved = MODELS / "random_walk.py", tmp_path / "p.json"
    replace(proof_from(load_model(walk), "1* /1+"), mirrored=True).save(saved)
    run = program("decide", "R(x, y)", "--model", walk, "--proof", saved)
    assert run.returncode == 2 and f"{saved}: the proof reads words from the right" in run.stderr
    assert program("decide", "S(x)", "--model", walk, "--proof", saved).returncode == 0
