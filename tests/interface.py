"""Describe the public interface as a set of facts. Run this file to add new ones to `interface.txt`; none may leave."""

import enum
import importlib
import inspect
import json
import tempfile
from pathlib import Path

import typer
from paths import ROOT
from typer.testing import CliRunner

from smtbisim.cli.app import application

RECORD = Path(__file__).with_name("interface.txt")
MODULES = "smtbisim", "smtbisim.experiments", "smtbisim.demonic", "smtbisim.knowledge", "smtbisim.protocol"
FILES = {
    "a.aut": 'des (0,1,2)\n(0,"a",1)\n',
    "b.aut": 'des (0,1,2)\n(0,"b",1)\n',
    "words.txt": "2 1\n1 1 0\n0 0\n",
    "bias.py": "from smtbisim.protocol import *\ndef protocol(): uniform(sample((0, 0, 1)), range(2))\n",
    "dead.py": "from smtbisim.protocol import *\ndef protocol():\n    if secret((0, 1)) > 1:\n        reveal(0)\n",
    "grid.toml": 'model = "{models}/tally.py"\n',
}
RUNS = {
    "synth proved": ["synth", "{models}/tally.py", "-o", "{tmp}/p.json"],
    "synth refuted": ["synth", "{models}/dining.py", "--param", "heads=1/3"],
    "synth unknown": ["synth", "{models}/tally.py", "--max-automaton-size", "1"],
    "check proved": ["check", "{models}/tally.py", "{tmp}/p.json"],
    "check mona": ["check", "{models}/tally.py", "{tmp}/p.json", "--with", "mona"],
    "check rejected": ["check", "{models}/dining.py", "{models}/../encodings/dining.json", "--param", "heads=1/3"],
    "check unknown": ["check", "{models}/tally.py", "{tmp}/p.json", "--max-automaton-size", "1"],
    "synth protocol": ["synth", "{models}/protocols/retrieval.py"],
    "synth linear": ["synth", "{models}/protocols/retrieval.py", "--learner", "linear", "-o", "{tmp}/l.json"],
    "check linear": ["check", "{models}/protocols/dining.py", "{tmp}/l.json"],
    "synth leak": ["synth", "{models}/protocols/dining.py", "--param", "heads=1/3"],
    "synth bias": ["synth", "{tmp}/bias.py"],
    "synth dead code": ["synth", "{tmp}/dead.py", "--learner", "linear"],
    "validate protocol": ["validate", "{models}/protocols/retrieval.py", "--stages"],
    "run": ["run", "{models}/protocols/retrieval.py", "--size", "1"],
    "run exact": ["run", "{tmp}/bias.py", "--size", "1", "--exact"],
    "run model": ["run", "{models}/dining.py", "--size", "4"],
    "leak bias": ["leak", "{tmp}/bias.py", "--length", "1"],
    "validate": ["validate", "{models}/tally.py"],
    "leak": ["leak", "{models}/dining.py", "--length", "4", "--param", "heads=1/3"],
    "examples": ["examples"],
    "examples one": ["examples", "dining"],
    "decide sentence": ["decide", "exists x. x = x"],
    "decide open": ["decide", "x = x"],
    "identify": ["identify", "{tmp}/words.txt"],
    "minimize": ["minimize", "{tmp}/a.aut", "--blocks"],
    "equiv": ["equiv", "{tmp}/a.aut", "{tmp}/b.aut"],
    "demonic": ["demonic", "{models}/broadcast_distinct_labels.ccs"],
    "demonic unknown": ["demonic", "{models}/dining.ccs", "--max-states", "5"],
    "demonic run": ["demonic", "{models}/broadcast.ccs", "--run", "0", "--scheduler", "0"],
    "knowledge": ["knowledge", "{models}/dining.mck", "--param", "n=3", "--param", "coin=2"],
    "compare": ["compare", "{models}/tally.py", "--learner", "z3"],
    "sweep dry": ["sweep", "{tmp}/grid.toml", "--dry-run"],
    "sweep": ["sweep", "{tmp}/grid.toml"],
}
_DATA = {
    "decide": {"witness", "counterexample", "solutions"},
    "synth": {"left", "right"},
    None: {"parameters", "versions", "bindings", "indices", "run", "observations", "inputs"},
}
"""Keys below which the keys are the input's names: in one command, and everywhere."""


def library():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            yield from _named(f"{module.__name__}.{name}", getattr(module, name))


def _named(name, thing):
    yield f"name {name}"
    if isinstance(thing, enum.EnumMeta):
        yield from (f"name {name}.{member.name} = {member.value}" for member in thing)
        return
    if inspect.isclass(thing):
        yield from (f"name {name}({base.__name__})" for base in thing.__mro__[1:-1] if base.__name__[0] != "_")
        for key in [key for key in vars(thing) if not key.startswith("_")]:
            member = getattr(thing, key)
            yield from _named(f"{name}.{key}", member) if inspect.isfunction(member) else [f"name {name}.{key}"]
    if inspect.isfunction(thing) or inspect.isfunction(thing.__init__):
        for position, parameter in enumerate(inspect.signature(thing).parameters.values()):
            place = "" if parameter.kind == parameter.KEYWORD_ONLY else f" at {position}"
            yield f"argument {name} {parameter.name}{place}{', optional' * (parameter.default is not parameter.empty)}"


def options():
    for name, command in typer.main.get_command(application()).commands.items():
        for parameter in command.params:
            yield from (f"option {name} {option}" for option in parameter.opts if option.startswith("-"))


def outputs(skip=()):
    with tempfile.TemporaryDirectory() as folder:
        places = {"tmp": folder, "models": (ROOT / "models").as_posix()}
        for name, text in FILES.items():
            Path(folder, name).write_text(text.format(**places))
        for name in (name for name in RUNS if name not in skip):
            arguments = [word.format(**places) for word in (*RUNS[name], "--json")]
            done = CliRunner().invoke(application(arguments), arguments)
            yield f"json {name}: exit status {done.exit_code}"
            opaque = _DATA[None] | _DATA.get(arguments[0], set())
            yield from (f"json {name}: {key}" for key in _keys(json.loads(done.stdout), opaque))


def _keys(value, opaque):
    if isinstance(value, list):
        yield from (key for item in value for key in _keys(item, opaque))
    elif isinstance(value, dict):
        for key in filter(str.isidentifier, value):
            yield key
            yield from (f"{key}.{inner}" for inner in _keys(None if key in opaque else value[key], opaque))


def recorded():
    return set(RECORD.read_text("utf-8").splitlines())


if __name__ == "__main__":
    facts = recorded() | {*library(), *options(), *outputs()}
    RECORD.write_text("".join(f"{fact}\n" for fact in sorted(facts)), "utf-8")
