"""Models in other tools' languages are named, whichever command is given one."""

import os
from pathlib import Path

import pytest
from paths import ROOT

from smtbisim.cli.foreign import explained
from smtbisim.trusted.support.errors import InputError, Place

MODEL = str(ROOT / "models" / "tally.py")
PRISM = "// a coin\ndtmc\nmodule coin\n  s : [0..1] init 0;\n  [] s=0 -> 0.5:(s'=1) + 0.5:(s'=0);\nendmodule\n"
JANI = '{"automata": [{"edges": [], "name": "coin"}], "jani-version": 1, "type": "dtmc"}'
COMMANDS = [
    "synth {}",
    "validate {}",
    "check {} proof.json",
    f"check {MODEL} {{}}",
    "leak {} --length 1",
    "export {} --to aut --length 1",
    "decide {}",
    "compare {}",
    "sweep {}",
    "equiv {} a.aut",
    "equiv a.aut {}",
    "minimize {}",
    "demonic {}",
    "knowledge {}",
    "identify {}",
]


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.replace(MODEL, "model"))
@pytest.mark.parametrize(
    ("name", "text", "advice"),
    [("coin.pm", PRISM, "prism coin.pm -exportmodel coin.tra,lab"), ("coin.json", JANI, "storm --jani coin.json")],
    ids=["prism", "jani"],
)
def test_every_command_says_how_to_export(program, tmp_path, monkeypatch, command, name, text, advice):
    monkeypatch.chdir(tmp_path)
    Path(name).write_text(text)
    Path("a.aut").write_text("des (0,0,1)")
    done = program(*command.format(name).split())
    assert done.returncode == 2 and advice in done.stderr


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (PRISM.encode("utf-16"), True),
        (("// Gödel\r" + PRISM.replace("dtmc", "const int N;")).encode("latin-1"), True),
        (f'text = """{PRISM}"""'.encode(), False),
        (b"dtmc\n0 0 2\n", False),
        (b'{"automata": 1}', False),
    ],
)
def test_the_content_decides(tmp_path, data, named):
    (tmp_path / "m.pm").write_bytes(data)
    error = InputError("bad", Place(str(tmp_path / "m.pm")))
    assert (explained(error) is not error) == named


@pytest.mark.parametrize(
    ("command", "message"),
    [("synth coin.pm -o coin.pm", "would overwrite an input"), ("minimize a.aut -o coin.pm", "format to write")],
)
def test_an_error_about_an_output_stays_as_it_is(program, tmp_path, monkeypatch, command, message):
    monkeypatch.chdir(tmp_path)
    Path("coin.pm").write_text(PRISM)
    Path("a.aut").write_text("des (0,0,1)")
    done = program(*command.split())
    assert done.returncode == 2 and message in done.stderr


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_known_by_its_name_only(tmp_path):
    for name in ("m.pm", "m.aut"):
        os.mkfifo(tmp_path / name)
        assert ("PRISM" in str(explained(InputError("bad", Place(str(tmp_path / name)))))) == (name == "m.pm")
