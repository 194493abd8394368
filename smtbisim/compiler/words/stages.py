"""`compile_protocol`: all stages, from a function to a model."""

from __future__ import annotations

import re
import types
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

from smtbisim.automata.dfa import Dfa, project
from smtbisim.automata.pattern import Embedded
from smtbisim.compiler.inputs import InputWords
from smtbisim.compiler.lowering.lower import lower
from smtbisim.compiler.machine.exploration import machine_of
from smtbisim.compiler.machine.machine import Failure, Kind, Machine, Node
from smtbisim.compiler.program import Program, Verdict
from smtbisim.compiler.purity import Watch
from smtbisim.compiler.values import spelled
from smtbisim.compiler.words.claims import agreeing, claimed
from smtbisim.compiler.words.compiled import Compiled, ProtocolModel, described
from smtbisim.compiler.words.failures import failing
from smtbisim.compiler.words.relations import mapped
from smtbisim.compiler.words.steps import Event, Steps
from smtbisim.compiler.words.sweeps import hole, input_letters, node_of
from smtbisim.errors import InputError, Place
from smtbisim.model.model import Claim, source_of
from smtbisim.model.system import Action

_SUBSTITUTES = str.maketrans("([{)]}|*+?./", "<<<>>>!x&!_:", "'\"")


def compile_protocol(
    function: types.FunctionType, arguments: Mapping[str, object], texts: Mapping[str, str]
) -> ProtocolModel:
    """Return the model of a protocol with these arguments. `texts` has source files by name."""
    watch = Watch()
    program = lower(function, arguments, texts, watch)
    inputs = InputWords(program)
    prologue = _terminating(machine_of(program.prologue(), watch), program.place)
    _check_runs(prologue, inputs.valid(), program, inputs)
    agree = agreeing(prologue, inputs)
    claim = claimed(program, inputs, agree)
    machine = machine_of(program.behaviour(), watch)
    _check_runs(machine, project(agree, [0]), program, inputs)

    steps = Steps(machine)
    letters = [steps.letters[letter] for letter in input_letters(machine)]
    if not claim.accepting:  # a model must claim something
        claim = Dfa(2, [{(inputs.headers[0],) * 2: 1}, {}], {1: True})
    actions = steps.actions()
    names = dict(zip(_unique(_action_name(event, machine) for event in actions), actions))
    given = {letter: number for number, letter in enumerate(input_letters(machine))}
    parts = (
        _letter_parts(a, steps.machine) if a not in given else _input_parts(given[a], inputs) for a in steps.letters
    )
    model = ProtocolModel(_unique(re.sub(r"\s", "", ",".join(p).translate(_SUBSTITUTES))[:200] for p in parts))
    source = source_of(model)
    source.place, source.configurations = program.place, Embedded(steps.riding(steps.configurations()))
    source.claims.append(Claim(Embedded(mapped(claim, lambda c: (letters[c[0]], letters[c[1]]))), program.place, ()))
    source.automata += [Action(name, steps.riding(actions[event])) for name, event in names.items()]
    events = {name: (kind, None if key is None else machine.values[key]) for name, (kind, key) in names.items()}
    model.compiled = Compiled(function, arguments, program, machine, inputs, letters, agree, events)
    return model


def _terminating(prologue: Machine, place: Place) -> Machine:
    for node in prologue.nodes:
        if node.kind is Kind.TICK:
            cause = "what is allowed or assumed cannot come after a loop that goes over its lists again and again"
            raise InputError(cause, node.label, "Move each `allow` and `assume` up, and compute it in one pass.")
    endless = Node(Kind.FAIL, Failure(place, "the protocol never gets to its last `allow` or `assume`", ()))
    return replace(prologue, nodes=[endless if node.kind is Kind.HANG else node for node in prologue.nodes])


def _check_runs(machine: Machine, words: Dfa, program: Program, inputs: InputWords) -> None:
    if found := failing(machine, words):
        word, (place, cause, hints) = found
        example = described(program, len(word) - 1, inputs.values(word))
        raise InputError(cause, place, f"That happens for {example}.", *hints)


def _action_name(event: Event, machine: Machine) -> str:
    kind, key = event
    if key is None:
        return "step" if kind is Kind.TICK else kind.value
    if type(value := machine.values[key]) is Verdict:
        return "right" if value.right else f"outside({spelled(value.entry)}, {spelled(value.guess)})"
    return f"{kind.value}({spelled(value)})"


def _input_parts(letter: int, inputs: InputWords) -> list[str]:
    return ["start"] * (letter in inputs.headers) + inputs.parts(letter) or ["input"]


def _letter_parts(letter: int, machine: Machine) -> list[str]:
    if letter <= hole(machine):
        return ["@"] if letter == hole(machine) else list(machine.letters[letter].parts) or ["_"]
    node = machine.nodes[node_of(machine, letter)]
    shown = f"={spelled(machine.values[node.edges[0][0]])}" if node.kind is Kind.SEE else ""
    return [node.kind.value + shown, *(part for part in node.parts if "=" in part)]  # a proof must outlast a new line


def _unique(names: Iterable[str]) -> list[str]:
    seen: Counter[str] = Counter()
    found = []
    for name in (name.replace("#", "") if name.rpartition("#")[2].isdigit() else name for name in names):
        seen[name] += 1
        found.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return found
