"""The printed form of each stage of the compiler, and the page of the manual that quotes them."""

import re
import shlex
from collections import defaultdict
from fractions import Fraction

import pytest
from paths import ROOT

from smtbisim import InputError, load_model
from smtbisim.cli.validate import Stage
from smtbisim.trusted.compiler import pipeline
from smtbisim.trusted.compiler.pipeline import STAGES, protocol_of
from smtbisim.trusted.compiler.tape import exploration

PAGE = (ROOT / "docs/compiler.md").read_text("utf-8")
SESSIONS = re.findall(r"```console\n\$ smtbisim (.*?)\n(.*?)```", PAGE, re.DOTALL)
PAD = "for i in range(n):\n    reveal(a[i] ^ sample((0, 1)))"
ENDLESS = "while sample((0, 1)):\n    reveal(0)"


@pytest.fixture
def written(tmp_path):
    """Write a protocol with this body, in which `a` is a secret list of n bits."""

    def write(body):
        lines = ["n = size()", "a = secret(range(2), n)", *body.splitlines()]
        path = tmp_path / "p.py"
        path.write_text("from smtbisim.protocol import *\ndef protocol():\n" + "".join(f"    {x}\n" for x in lines))
        return path

    return write


def stage(path, name):
    return protocol_of(load_model(path)).stage(name)


def states_of(text):
    """Map each state of a printed automaton to its transitions, each as a label and what follows its `to`."""
    states = {}
    for line in text.splitlines():
        if line.startswith("state "):
            transitions = states[int(re.search(r"\d+", line)[0])] = []
        elif line.startswith("  "):
            transitions.append(tuple(line.strip().split(": to ")))
    return states


def test_the_manual_quotes_each_stage():
    assert tuple(command.split()[-1] for command, _ in SESSIONS) == STAGES == tuple(each.value for each in Stage)


@pytest.mark.parametrize(("command", "quoted"), SESSIONS, ids=STAGES)
def test_the_manual_quotes_the_real_output(program, tmp_path, monkeypatch, command, quoted):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pad.py").write_text(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1])
    pattern = "(?:.*\n)+".join(map(re.escape, quoted.split("...\n")))
    done = program(*shlex.split(command))
    assert done.returncode == 0
    assert re.fullmatch(pattern, done.stdout), done.stdout


def test_the_manual_names_modules_that_exist():
    compiler = ROOT / "smtbisim/trusted/compiler"
    for name in set(re.findall(r"`([\w/]+\.py)`", PAGE)) - {"pad.py", "grades.py"}:
        assert list(compiler.rglob(name)), name


def test_the_overview_has_every_stage_and_keeps_the_sentence(program, written):
    path = written(PAD)
    assert re.findall(r"(?m)^(\w+):$", program("validate", path, "--stages").stdout) == list(STAGES)
    whole = program("validate", path, "--stages", "--json").json
    assert whole["claim"] == "for every n >= 1, the observer learns nothing about a"
    alone = program("validate", path, *(f"--stage={name}" for name in STAGES), "--json").json
    assert list(alone) == ["name", "program", "claim_automaton", "machine", "weighted_automaton", "regular_model"]
    assert alone.items() <= whole.items()


def test_the_printed_claim_pairs_the_inputs_that_agree(written):
    text = stage(written("allow(a[0])\nreveal(0)"), "claim")
    states = states_of(text)
    assert text.startswith("for every n >= 1, the observer learns nothing about a beyond a[0]\n")
    assert states[0] == [("start ~ start", "1")]
    assert states[1] == [("a=0 ~ a=0", "2"), ("a=1 ~ a=1", "2")]
    assert len(states[2]) == 4
    assert re.findall(r"state (\d+), accepting", text) == ["2"]


@pytest.mark.parametrize(
    ("body", "remark"),
    [("assume(a[0] > 1)", "no pair of inputs is claimed"), ("allow(sum(a))", "changes of two entries that generate")],
)
def test_the_printed_claim_explains_what_would_surprise(written, body, remark):
    assert remark in stage(written(f"{body}\nreveal(0)"), "claim")


def test_the_printed_weights_are_the_probabilities(written):
    body = "k = [sample((0, 0, 1)) for i in range(n)]\nfor i in reversed(range(n)):\n    reveal(a[i] ^ k[i])"
    states = states_of(stage(written(body), "weighted"))
    weights = {0: Fraction(1)}
    for label in ("start / nothing", "a=0 / see(0) in phase -1", "a=0 / see(1) in phase -1", "right end / end"):
        following = defaultdict(Fraction)
        for state, weight in weights.items():
            for target, factor in (rest.split(", weight ") for each, rest in states[state] if each == label):
                following[int(target)] += weight * Fraction(factor)
        weights = following
    assert weights == {1: Fraction(2, 3) * Fraction(1, 3)}


def test_choices_among_different_options_are_printed_apart(written):
    text = stage(written("choose((0, 1) if a[0] else (0, 2))"), "weighted")
    assert "choose(0) in phase -1 (options 1)" in text
    assert "choose(0) in phase -1 (options 2)" in text


def test_a_stage_that_does_not_apply_says_why(program, written):
    for option in ("--stages", "--stage=weighted"):
        done = program("validate", written(ENDLESS), option)
        assert done.returncode == 0
        assert re.search(r"weighted:\nnot available: .* any number of values at one position at .*p.py:6", done.stdout)


@pytest.mark.parametrize("body", [PAD, ENDLESS])
@pytest.mark.parametrize("name", STAGES)
def test_one_stage_runs_no_other_back_end(program, written, monkeypatch, body, name):
    for back_end in {"weighted", "regular"} - {name}:
        monkeypatch.setattr(pipeline, f"compile_{back_end}", lambda *_: pytest.fail("another back end was run"))
    done = program("validate", written(body), "--stage", name)
    assert (done.returncode, done.stdout.partition("\n")[0]) == (0, f"{name}:")


def test_a_machine_that_is_too_large_spoils_no_other_stage(program, written, monkeypatch):
    monkeypatch.setattr(exploration, "MAX_LETTERS", 10)
    path = written("b = [x + sample(range(20)) for x in a]\nreveal(*b, *a)")
    stages = protocol_of(load_model(path)).stages()
    assert [name for name, text in stages.items() if text.startswith("not available")] == ["machine", "regular"]
    assert "more than 10 letters" in stages["machine"]
    assert [program("validate", path, "--stage", name).returncode for name in STAGES] == [0, 0, 2, 0, 2]


def test_the_overview_does_not_wait_for_a_slow_weighted_automaton(written, monkeypatch):
    monkeypatch.setattr(pipeline, "_FUEL_AT_LOAD", 0)
    protocol = protocol_of(load_model(written(PAD)))
    assert "`--stage weighted` builds it" in protocol.stages()["weighted"]
    assert "weight 1/2" in protocol.stage("weighted")


def test_the_overview_cuts_a_long_automaton_short(written, monkeypatch):
    monkeypatch.setattr(pipeline, "_LINES_IN_OVERVIEW", 5)
    protocol = protocol_of(load_model(written(PAD)))
    stages = protocol.stages()
    for name in ("claim", "weighted", "regular"):
        beginning = protocol.stage(name).splitlines()[:5]
        assert stages[name].splitlines() == [*beginning, f"... and more; `--stage {name}` prints all of it"]
    assert stages["machine"] == protocol.stage("machine")


def test_an_exception_in_the_protocol_is_bad_input_for_a_back_end(program, written):
    path = written("reveal(1 // a[0])")
    assert [program("validate", path, "--stage", name).returncode for name in STAGES] == [0, 0, 0, 2, 2]


def test_wrong_requests_are_bad_input(program, written):
    path = written(PAD)
    assert "hand-written" in program("validate", ROOT / "models/tally.py", "--stage", "claim").stderr
    assert program("validate", path, "--stage", "claim", "--stages").returncode == 2
    assert program("validate", path, "--stage", "tape").returncode == 2
    assert program("validate", path, "--stage", "claim", "--param", "q=2").returncode == 2
    with pytest.raises(InputError, match="no stage 'tape'"):
        stage(path, "tape")
