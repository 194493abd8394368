import os
import re
import shutil
import subprocess
from fractions import Fraction
from functools import cache
from itertools import product
from xml.etree import ElementTree

import pytest
import z3
from paths import ROOT
from typer.testing import CliRunner

from smtbisim import load_model, synthesize
from smtbisim.cli.app import application
from smtbisim.evidence.pictures.refutations import refutation_picture
from smtbisim.evidence.pictures.svg import to_svg
from smtbisim.finite.formats.detection import read_system
from smtbisim.finite.instances.blocks import Instances
from smtbisim.trusted.compiler.pipeline import protocol_of
from smtbisim.trusted.model.validation import compile_model

MODELS = ROOT / "models"
DINING, PUSHDOWN, WALK = (MODELS / f"{name}.py" for name in ("dining", "pushdown", "random_walk"))


def run(*arguments):
    arguments = list(map(str, arguments))
    return CliRunner().invoke(application(arguments), arguments)


def export(*arguments):
    result = run("export", *arguments)
    assert result.exit_code == 0, result.stderr
    return result.stdout


@cache
def proved(path):
    return synthesize(load_model(path))


@pytest.mark.skipif(not shutil.which("mona"), reason="MONA is not installed")
def test_mona_reads_the_file(tmp_path):
    def verdict(*options):
        export(DINING, "--to", "mona", "-o", tmp_path / "t.mona", *options)
        return subprocess.run(["mona", "-q", tmp_path / "t.mona"], capture_output=True, text=True).stdout

    proved(DINING).proof.save(tmp_path / "p.json")
    assert verdict().startswith("Formula is valid")
    assert verdict("--proof", tmp_path / "p.json").startswith("Formula is valid")
    assert verdict("--proof", tmp_path / "p.json", "--param", "heads=1/3").startswith("A counter-example")


def test_pictures_of_both_verdicts():
    assert "doublecircle" in export(DINING, "--to", "dot")
    assert "the trace has probability 2/3" in export(DINING, "--to", "svg", "--param", "heads=1/3")


def cvc5_says(smtlib):
    cvc5 = pytest.importorskip("cvc5")
    terms = cvc5.TermManager()
    solver, symbols = cvc5.Solver(terms), cvc5.SymbolManager(terms)
    parser = cvc5.InputParser(solver, symbols)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, smtlib, "exported")
    answers = []
    while not (command := parser.nextCommand()).isNull():
        answers.append(command.invoke(solver, symbols))
    return "".join(answers).strip()


def z3_says(dimacs):
    solver = z3.Solver()
    solver.from_string(dimacs[dimacs.index("\np cnf") + 1 :])
    return str(solver.check())


@pytest.mark.parametrize(("to", "answer"), [("smtlib", cvc5_says), ("dimacs", z3_says)])
@pytest.mark.parametrize("name", ["dining", "tally"])
def test_another_solver_confirms_minimality(name, to, answer):
    result = proved(MODELS / f"{name}.py")
    assert result.minimal
    assert answer(export(MODELS / f"{name}.py", "--to", to, "--states", result.states - 1)) == "unsat"
    assert answer(export(MODELS / f"{name}.py", "--to", to, "--states", result.states)) == "sat"


def test_users_text_stays_text_in_smtlib(tmp_path):
    (tmp_path / "m.py").write_text(
        "from smtbisim import Model\n"
        "model = Model(['\";', 'é\\\\'], name='x\\n(assert false)')\n"
        "model.claim('\";/é\\\\')\n",
        encoding="utf-8",
    )
    assert cvc5_says(export(tmp_path / "m.py", "--to", "smtlib", "--states", 1)) == "sat"


def exported_instance(folder, model, to, length, heads="1/2"):
    """Return the file, its configurations, and the classes into which `Instances` puts them."""
    path, names = folder / f"instance.{to}", folder / "names"
    export(model, "--to", to, "--length", length, "-o", path, "--names", names, "--param", f"heads={heads}")
    numbers, texts = zip(*(line.split("\t") for line in names.read_text().splitlines()))
    assert numbers == tuple(map(str, range(len(texts))))
    system = compile_model(load_model(model, heads=heads))
    words = [system.alphabet.word(text) for text in texts]
    assert set(words) == {
        w for w in product(range(len(system.alphabet)), repeat=length) if system.configurations.accepts(w)
    }
    partition = Instances(system).partition(words, 1e9)
    assert partition.exact
    return path, texts, len(set(partition.blocks.values()))


@pytest.mark.parametrize("to", ["aut", "drn"])
@pytest.mark.parametrize("heads", ["1/2", "1/3"])
def test_minimize_agrees_on_an_instance(tmp_path, to, heads):
    path, texts, classes = exported_instance(tmp_path, DINING, to, 5, heads)
    assert re.search(rf'"states": {classes}\b', run("minimize", path, "--json").stdout)
    moves = read_system(path).system.rows[texts.index("tossing 0 0^ 0 0")]
    assert [(action, {texts[t]: p for t, p in branches}) for action, branches in moves] == [
        ("toss", {"tossing 0 0 0^ 0": 1 - Fraction(heads), "tossing 0 1 1^ 0": Fraction(heads)})
    ]


ONE_ACTION = """
from fractions import Fraction
from smtbisim import Model

def build(heads: Fraction):
    model = Model("a b c done", "done* [a b c]*")
    for letter, chance in zip("abc", (heads, Fraction(1, 2), 1)):
        model.rule("try", f"done* {{{letter}}} .*", {"done": chance, letter: 1 - chance})
    model.claim("a/b")
    return model
"""


@pytest.mark.parametrize(("heads", "expected"), [("1/2", 31), ("1/3", 121)])
def test_storm_agrees_on_an_instance(tmp_path, heads, expected):
    """Storm's bisimulation does not see the names of actions, so this model has only one."""
    stormpy = pytest.importorskip("stormpy", minversion="2.0")
    from stormpy.transformations import perform_bisimulation

    (tmp_path / "m.py").write_text(ONE_ACTION)
    path, texts, classes = exported_instance(tmp_path, tmp_path / "m.py", "drn", 4, heads)
    assert texts[7] in path.read_text()
    read = stormpy.build_model_from_drn[stormpy.RationalFunction](path)
    assert read.nr_states == len(read.initial_states) == len(texts)
    assert perform_bisimulation(read, []).nr_states == classes == expected


def test_an_instance_includes_words_of_other_lengths(tmp_path):
    (tmp_path / "m.py").write_text(
        "from smtbisim import Model\nmodel = Model('a')\nmodel.rule('eat', '{a} .*', '')\nmodel.claim('a')\n"
    )
    arguments = tmp_path / "m.py", "--to", "aut", "--length", 2, "--max-configurations"
    assert export(*arguments, 3) == 'des (0,2,3)\n(0,"eat",1)\n(1,"eat",2)\n'
    assert run("export", *arguments, 2).exit_code == 3


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("DINING --to pdf", 2, "The formats are"),
        ("DINING --to smtlib", 2, "needs --states"),
        ("DINING --to drn", 2, "needs --length"),
        ("DINING --to svg --length 3", 2, "--length has no use"),
        ("DINING --to aut --length 3 --states 2", 2, "--states has no use"),
        ("DINING --to dimacs --states 2 --proof p", 2, "--proof has no use"),
        ("DINING --to mona --proof p --max-states 2", 2, "nothing is searched for"),
        ("DINING --to mona --proof missing.json", 2, "cannot read"),
        ("WALK --to dot --proof other.json", 2, "other.json: the proof has the letter"),
        ("DINING --to dot --proof other.json -o other.json", 2, "overwrite an input"),
        ("DINING --to dimacs --states 0", 2, "--states must be"),
        ("DINING --to aut --length -1", 2, "--length must be"),
        ("DINING --to aut --length 0", 2, "nearest length that has some is 1"),
        ("DINING --to aut --length 3 --max-configurations 0", 2, "must be positive"),
        ("DINING --to aut --length 3 --names out", 2, "the same file"),
        ("DINING --to aut --length 10000", 3, "--max-configurations raises"),
        ("WALK --to drn --length 1 --max-configurations 1000", 3, "may never stop"),
        ("PUSHDOWN --to drn --length 2 --max-configurations 1000", 3, "limit of 1,000"),
        ("PUSHDOWN --to svg --max-states 1", 3, "unknown"),
        ("DINING --to svg --timeout 0.000001", 3, "time limit"),
        ("DINING --to mona --param heads=1/3", 1, "no proof to write"),
    ],
)
def test_nothing_is_written_without_an_answer(arguments, status, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.json").write_text(
        '{"format": "smtbisim-proof", "version": 1, "alphabet": ["0"], "states": 1, "initial": 0, "accepting": [],'
        ' "transitions": []}'
    )
    model, *options = arguments.split()
    result = run("export", {"DINING": DINING, "WALK": WALK, "PUSHDOWN": PUSHDOWN}[model], "-o", "out", *options)
    assert (result.exit_code, result.stdout) == (status, "")
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("options", ["--to mona", "--to dot --param heads=1/3", "--to drn --length 4"])
def test_the_hash_seed_changes_nothing(cli, options):
    other = cli("export", DINING, *options.split(), env={**os.environ, "PYTHONHASHSEED": "12345"})
    assert other.stdout == export(DINING, *options.split())


def test_minimality_is_confirmed_among_proofs_of_one_kind(program, tmp_path):
    ballot = MODELS / "ballot.py"
    synthesize(load_model(ballot), learner="z3", up_to="always").proof.save(tmp_path / "p.json")
    for states, answer in ((2, z3.unsat), (3, z3.sat)):
        text = program("export", ballot, "--to", "smtlib", "--states", states, "--like", tmp_path / "p.json").stdout
        solver = z3.Solver()
        solver.from_string(text)
        assert (solver.check(), "proofs up to equivalence" in text) == (answer, True)


PROTOCOL = r"""
from smtbisim.protocol import reveal, sample, secret, size

def protocol(leak: bool = True):
    n = size(least=2)
    bits = secret(range(2), n)
    odd = 0
    for i in range(n):
        if sample(range(3)) == 0:
            odd ^= bits[i] if leak else 1
    reveal('"\n<é>) (assert false)', odd)
"""


@pytest.fixture
def protocol(tmp_path):
    (tmp_path / "p.py").write_text(PROTOCOL, encoding="utf-8")
    return tmp_path / "p.py"


@pytest.mark.parametrize("to", ["aut", "drn"])
def test_an_instance_of_a_protocol_starts_from_its_inputs(protocol, tmp_path, to):
    export(protocol, "--to", to, "--length", 3, "-o", tmp_path / f"i.{to}")
    system = read_system(tmp_path / f"i.{to}").system
    assert len(system.initial) == 2**3
    assert {action for ((state, _),) in system.initial for action, _ in system.rows[state]} == {"start"}
    assert "nearest size that has some is 2" in run("export", protocol, "--to", to, "--length", 1).stderr


def test_a_refutation_of_a_protocol_is_drawn_without_hidden_steps(protocol):
    model = load_model(protocol)
    assert "step" in protocol_of(model).regular().events
    storage = protocol_of(model).regular().program.secrets[0].storage
    words = [protocol_of(model).regular().word(2, {storage: bits}) for bits in ([0, 0], [0, 1])]
    left, right = (" ".join(model.alphabet[letter] for letter in word) for word in words)
    other = next(action for action in protocol_of(model).regular().events if "<é>" in action)
    picture = refutation_picture(model, left, right, ["start", other, "see(0)"])
    assert [panel.title for panel in picture.panels] == [
        ("left: the trace has probability 1", "n = 2, bits = [0, 0]"),
        ("right: the trace has probability 2/3", "n = 2, bits = [0, 1]"),
    ]
    assert not any("step" in line for panel in picture.panels for edge in panel.edges for line in edge.lines)
    drawn = to_svg(refutation_picture(model, left, right, ["start", other]))  # equally likely, so a formula is added
    text = "".join(ElementTree.fromstring(drawn).itertext())
    assert other in text and "True on the left only" in text


def test_a_protocols_text_stays_text_in_smtlib(protocol):
    solver = z3.Solver()
    solver.from_string(export(protocol, "--to", "smtlib", "--states", 2, "--param", "leak=False"))
    assert solver.check() == z3.sat
