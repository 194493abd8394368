"""The regular back end: from a program to a regular model, whose words are configurations of the tape machine."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from smtbisim.trusted.automata.alphabet import Alphabet, Word
from smtbisim.trusted.automata.dfa import Dfa, project
from smtbisim.trusted.automata.pattern import Embedded
from smtbisim.trusted.compiler.claims.failures import check_runs
from smtbisim.trusted.compiler.claims.lowered import LoweredProtocol
from smtbisim.trusted.compiler.claims.passes import hole, input_letters, node_of
from smtbisim.trusted.compiler.claims.relations import mapped
from smtbisim.trusted.compiler.ir.inputs import InputWords
from smtbisim.trusted.compiler.ir.program import Program
from smtbisim.trusted.compiler.ir.values import formatted
from smtbisim.trusted.compiler.regular.steps import Steps
from smtbisim.trusted.compiler.tape.exploration import machine_of
from smtbisim.trusted.compiler.tape.machine import Kind, Machine
from smtbisim.trusted.compiler.tape.names import action_name, input_names, letter_name, unique
from smtbisim.trusted.model.model import Claim, Source
from smtbisim.trusted.model.system import Action


@dataclass(frozen=True)
class RegularProtocol:
    """The regular model of a protocol, in `source`, and what its words and actions stand for.

    `letters` has the model's letter for each of those in `inputs`. `events` has the kind of each action, and the value
    that it shows.
    """

    source: Source
    program: Program
    inputs: InputWords
    machine: Machine
    letters: list[int]
    events: Mapping[str, tuple[Kind, Any]]

    def word(self, n: int, values: Mapping[str, Any]) -> Word:
        """Return the configuration in which a run on these inputs starts."""
        return tuple(self.letters[letter] for letter in self.inputs.word(n, values))

    def values(self, word: Word) -> dict[str, Any]:
        """Return the inputs of a configuration in which a run starts."""
        return self.inputs.values(tuple(map(self.letters.index, word)))

    def describe_inputs(self, word: Word) -> str:
        """Write out the size and the secrets of a configuration in which a run starts."""
        return self.program.describe_inputs(len(word) - 1, self.values(word))


def compile_regular(protocol: LoweredProtocol) -> RegularProtocol:
    """Return the regular model of a protocol."""
    program, inputs, claim = protocol.program, protocol.inputs, protocol.claim
    machine = machine_of(program.behaviour(), protocol.purity)
    check_runs(machine, project(protocol.agree, [0]), program, inputs)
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
    regular = RegularProtocol(source, program, inputs, machine, letters, dict(zip(names, events)))
    source.describe_inputs = regular.describe_inputs
    return regular


def _letter_parts(letter: int, machine: Machine) -> list[str]:
    if letter <= hole(machine):
        return ["@"] if letter == hole(machine) else list(machine.letters[letter].parts) or ["_"]
    node = machine.nodes[node_of(machine, letter)]
    shown = f"={formatted(machine.values[node.edges[0][0]])}" if node.kind is Kind.SEE else ""
    return [node.kind.value + shown, *(part for part in node.parts if "=" in part)]  # a proof must outlast a new line
