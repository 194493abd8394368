"""The stages from a function to a program with its claim, and from there to a regular model."""

from __future__ import annotations

import types
from collections.abc import Mapping
from dataclasses import replace

from smtbisim.trusted.automata.alphabet import Alphabet
from smtbisim.trusted.automata.dfa import Dfa, project
from smtbisim.trusted.automata.pattern import Embedded
from smtbisim.trusted.compiler.claims.failures import failing
from smtbisim.trusted.compiler.claims.lowered import Compiled, Lowered, failed
from smtbisim.trusted.compiler.claims.pairs import agreeing, claimed
from smtbisim.trusted.compiler.claims.passes import hole, input_letters, node_of
from smtbisim.trusted.compiler.claims.relations import mapped
from smtbisim.trusted.compiler.frontend.lower import lower
from smtbisim.trusted.compiler.ir.inputs import InputWords
from smtbisim.trusted.compiler.ir.program import Program
from smtbisim.trusted.compiler.ir.unsupported import reporting_unsupported
from smtbisim.trusted.compiler.ir.values import formatted
from smtbisim.trusted.compiler.python.purity import PurityChecker
from smtbisim.trusted.compiler.python.source import Pinned, Sources
from smtbisim.trusted.compiler.regular.steps import Steps
from smtbisim.trusted.compiler.tape.exploration import machine_of
from smtbisim.trusted.compiler.tape.machine import Failure, Kind, Machine, Node
from smtbisim.trusted.compiler.tape.names import action_name, input_names, letter_name, unique
from smtbisim.trusted.model.model import Claim, Source
from smtbisim.trusted.model.system import Action
from smtbisim.trusted.support.errors import InputError, Place


def lowered(function: types.FunctionType, arguments: Mapping[str, object], texts: Mapping[str, str]) -> Lowered:
    """Return the program and the claim of a protocol with these arguments. `texts` has source files by name."""
    purity = PurityChecker(Sources(texts))
    with reporting_unsupported(Place(function.__code__.co_filename, function.__code__.co_firstlineno)):
        pinned = Pinned(function, purity.sources)
    program = lower(pinned.function(), arguments, purity)
    inputs = InputWords(program)
    prologue = _terminating(machine_of(program.prologue(), purity), program.place)
    _check_runs(prologue, inputs.valid(), program, inputs)
    agree = agreeing(prologue, inputs)
    return Lowered(pinned, arguments, purity, program, inputs, agree, claimed(program, inputs, agree))


def regular(protocol: Lowered) -> tuple[Compiled, Source]:
    """Return the regular model of a protocol."""
    program, inputs, claim = protocol.program, protocol.inputs, protocol.claim
    machine = machine_of(program.behaviour(), protocol.purity)
    _check_runs(machine, project(protocol.agree, [0]), program, inputs)
    steps = Steps(machine)
    letters = [steps.letters[letter] for letter in input_letters(machine)]
    if not claim.accepting:  # a model must claim something
        claim = Dfa(2, [{(inputs.headers[0],) * 2: 1}, {}], {1: True})
    actions = steps.actions()
    events = [(kind, None if key is None else machine.values[key]) for kind, key in actions]
    names = unique(action_name(*event) for event in events)
    given = dict(zip(input_letters(machine), input_names(inputs)))
    alphabet = Alphabet(unique(given.get(a) or letter_name(_letter_parts(a, steps.machine)) for a in steps.letters))
    source = Source(alphabet, Embedded(steps.riding(steps.configurations())), program.place)
    source.claims.append(Claim(Embedded(mapped(claim, lambda c: (letters[c[0]], letters[c[1]]))), program.place, ()))
    source.automata += [Action(name, steps.riding(action)) for name, action in zip(names, actions.values())]
    return Compiled(**vars(protocol), machine=machine, letters=letters, events=dict(zip(names, events))), source


def _terminating(prologue: Machine, place: Place) -> Machine:
    for node in prologue.nodes:
        if node.kind is Kind.TICK:
            cause = "what is allowed or assumed cannot come after a loop that goes over its lists again and again"
            raise InputError(cause, node.label, "Move each `allow` and `assume` up, and compute it in one pass.")
    endless = Node(Kind.FAIL, Failure(place, "the protocol never gets to its last `allow` or `assume`", ()))
    return replace(prologue, nodes=[endless if node.kind is Kind.HANG else node for node in prologue.nodes])


def _check_runs(machine: Machine, words: Dfa, program: Program, inputs: InputWords) -> None:
    if found := failing(machine, words):
        raise failed(program, inputs, *found)


def _letter_parts(letter: int, machine: Machine) -> list[str]:
    if letter <= hole(machine):
        return ["@"] if letter == hole(machine) else list(machine.letters[letter].parts) or ["_"]
    node = machine.nodes[node_of(machine, letter)]
    shown = f"={formatted(machine.values[node.edges[0][0]])}" if node.kind is Kind.SEE else ""
    return [node.kind.value + shown, *(part for part in node.parts if "=" in part)]  # a proof must outlast a new line
