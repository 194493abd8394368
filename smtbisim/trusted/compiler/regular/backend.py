"""`compile_regular`: put the automata of `steps` and the claim together as a model, with names for its letters."""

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
from smtbisim.trusted.compiler.claims.relations import map_columns
from smtbisim.trusted.compiler.ir.inputs import InputWords
from smtbisim.trusted.compiler.ir.program import Program
from smtbisim.trusted.compiler.ir.values import formatted
from smtbisim.trusted.compiler.regular.steps import Steps
from smtbisim.trusted.compiler.tape.exploration import machine_of
from smtbisim.trusted.compiler.tape.machine import Kind, Machine
from smtbisim.trusted.compiler.tape.names import action_name, input_names, letter_name, make_unique
from smtbisim.trusted.model.model import Claim, Source
from smtbisim.trusted.model.system import Action


@dataclass(frozen=True)
class RegularProtocol:
    """The regular model of a protocol, in `source`, and what its words and actions stand for.

    `letters` has the model's letter for each of those in `inputs`. `events` has, for the name of each action, its kind
    and the value that is observed.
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
    """Return the regular model of a protocol. Raise `InputError` if it is too large, or if a run may fail."""
    program, inputs = protocol.program, protocol.inputs
    machine = machine_of(program.behaviour(), protocol.purity)
    check_runs(machine, project(protocol.agree, [0]), program, inputs)
    steps = Steps(machine)
    letters = [steps.letters[letter] for letter in input_letters(machine)]
    actions = steps.actions()
    events = [(kind, None if number is None else machine.values[number]) for kind, number in actions]
    names = make_unique(action_name(*event) for event in events)
    alphabet = _alphabet(steps, inputs)
    source = Source(alphabet, Embedded(steps.move_headers_to_window(steps.configurations())), program.place)
    source.claims.append(Claim(Embedded(_claim(protocol, letters)), program.place, ()))
    for name, action in zip(names, actions.values()):
        source.automata.append(Action(name, steps.move_headers_to_window(action)))
    regular = RegularProtocol(source, program, inputs, machine, letters, dict(zip(names, events)))
    source.describe_inputs = regular.describe_inputs
    return regular


def _claim(protocol: LoweredProtocol, letters: list[int]) -> Dfa:
    """Return the claim over the model's letters."""
    claim = protocol.claim
    if not claim.accepting:  # a model must claim something, so let it pair one word with itself
        first = protocol.inputs.headers[0]
        claim = Dfa(2, [{(first, first): 1}, {}], {1: True})
    return map_columns(claim, lambda column: (letters[column[0]], letters[column[1]]))


def _alphabet(steps: Steps, inputs: InputWords) -> Alphabet:
    of_inputs = dict(zip(input_letters(steps.machine), input_names(inputs)))
    names = [
        of_inputs[letter] if letter in of_inputs else letter_name(_describe(letter, steps.machine))
        for letter in steps.letters
    ]
    return Alphabet(make_unique(names))


def _describe(letter: int, machine: Machine) -> list[str]:
    if letter < hole(machine):
        return list(machine.letters[letter].parts) or ["_"]
    if letter == hole(machine):
        return ["@"]
    node = machine.nodes[node_of(machine, letter)]
    kind = node.kind.value
    if node.kind is Kind.SEE:
        ((number, _),) = node.edges
        kind += f"={formatted(machine.values[number])}"
    # The line number is left out, so that a proof still holds after a line has been added to the file.
    return [kind, *(part for part in node.parts if "=" in part)]
