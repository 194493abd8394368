"""Warnings that a protocol claims less than it seems to."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence

from smtbisim.trusted.automata.alphabet import Column
from smtbisim.trusted.automata.dfa import Dfa, ancestors, build, minimize
from smtbisim.trusted.automata.search import longest
from smtbisim.trusted.automata.weighted import FIRST
from smtbisim.trusted.compiler.claims.lowered import LoweredProtocol
from smtbisim.trusted.compiler.claims.relations import restrict_headers
from smtbisim.trusted.compiler.ir.properties import GuessResult, Property, Secrecy, parse_argument
from smtbisim.trusted.compiler.pipeline import ProtocolModel
from smtbisim.trusted.compiler.tape.machine import Kind
from smtbisim.trusted.compiler.weighted.backend import WeightedProtocol
from smtbisim.trusted.logic.atoms import equality
from smtbisim.trusted.logic.decide import search
from smtbisim.trusted.logic.syntax import Not, holds

_NO_SIZE = -1


def proper_claim(protocol: LoweredProtocol) -> Dfa:
    """Return the claimed pairs of different inputs."""
    same = equality(len(protocol.inputs.letters))
    return search(holds(protocol.claim.copy(), "x", "y"), Not(holds(same, "x", "y"))).automaton()


def protocol_warnings(model: ProtocolModel, weighted: WeightedProtocol | None = None) -> tuple[str, ...]:
    """Return the ways in which the claim of a protocol is vacuous.

    They are read off the `weighted` automaton if it is given, and otherwise off the regular model.
    """
    if weighted is None:
        testing = _testing_headers_regular(model)
        events = model.regular().events
    else:
        testing = _testing_headers_weighted(weighted)
        events = weighted.events
    observable = any(kind in (Kind.SEE, Kind.CHOOSE) for kind, _ in events.values())
    return tuple(dict.fromkeys(_vacuities(model.lowered, observable, testing)))


def unobserved_options_warning(model: ProtocolModel) -> tuple[str, ...]:
    """Warn if one value is offered among different options. `leak` does not count what the options alone reveal."""
    nodes = model.regular().machine.nodes
    offers = {frozenset(value for value, _ in node.edges) for node in nodes if node.kind is Kind.CHOOSE}
    disjoint = sum(map(len, offers)) == len(frozenset().union(*offers))
    if disjoint:
        return ()
    cause = "the options of `choose` vary, and what they alone tell is not counted; reveal them to count it"
    return (f"{model.lowered.program.place}: {cause}",)


def _testing_headers_regular(model: ProtocolModel) -> list[int]:
    """Return the headers from which the tape machine can reach the test of a guess at a `uniform`."""
    machine = model.regular().machine
    tests = []
    for number, node in enumerate(machine.nodes):
        if node.kind is Kind.SEE:
            value, _ = node.edges[0]
            if type(machine.values[value]) is GuessResult:
                tests.append(number)
    testing = ancestors(([target for _, target in node.edges] for node in machine.nodes), tests)
    return [letter for start, letter in enumerate(model.lowered.inputs.headers) if start in testing]


def _testing_headers_weighted(weighted: WeightedProtocol) -> list[int]:
    """Return the headers from which the weighted automaton can reach the test of a guess at a `uniform`."""
    results = {action for action, (_, value) in weighted.events.items() if type(value) is GuessResult}
    is_test = [any(action in results for _, action in output) for output in weighted.outputs]
    rows = [[edge for edges in row.values() for edge in edges] for row in weighted.automaton.rows]
    tests = [state for state, row in enumerate(rows) if any(is_test[output] for output, _, _ in row)]
    testing = ancestors(([target for _, target, _ in row] for row in rows), tests)
    return [
        letter
        for letter, edges in weighted.automaton.rows[FIRST].items()
        if any(is_test[output] or target in testing for output, target, _ in edges)
    ]


def _vacuities(protocol: LoweredProtocol, observable: bool, testing: list[int]) -> Iterator[str]:
    """Yield the warnings about a protocol.

    `observable` says whether a run can reveal or choose anything. A header is the first letter of an input, and
    selects the property that the run is about. `testing` has the headers from which a guess can be tested.
    """
    program = protocol.program
    place, selector = program.place, program.selector

    def selected(header: int) -> Property:
        if selector is None or selector.values is None:
            return program.property_of({})
        index = protocol.inputs.letters[header][selector.storage]
        return program.property_of({selector.storage: selector.values[index]})

    if not program.secrets and not program.uniformities:
        yield f"{place}: the protocol has no `secret` and no `uniform`, so it claims nothing"
        return
    largest_input = _largest_size(protocol.agree)
    if largest_input is not None:
        yield _trivial(f"{place}: `assume` leaves no input", "the claim", largest_input)
    if program.secrets and largest_input != _NO_SIZE:
        pairs = restrict_headers(proper_claim(protocol), lambda column: isinstance(selected(column[0]), Secrecy))
        largest_pair = _largest_size(pairs)
        if largest_pair is not None and largest_pair != largest_input:
            cause = "`allow` gives away every input" if program.allowed else "only one input counts"
            yield _trivial(f"{place}: {cause}", "secrecy", largest_pair)
        else:
            yield from _determined_secrets(protocol, pairs, largest_input)
            if not program.uniformities and not observable:
                yield f"{place}: the protocol reveals nothing, so the claim is only about whether it ends"
    reached = {selected(header).number for header in testing}
    for claim in program.uniformities:
        if claim.number not in reached:
            yield f"{claim.place}: no run that ends comes to this `uniform`"


def _determined_secrets(protocol: LoweredProtocol, pairs: Dfa, largest_input: int | None) -> Iterator[str]:
    """Warn of each secret that is the same on both sides of all claimed `pairs`, unless it is itself allowed."""
    program = protocol.program
    allowed = {name for text in program.allowed for name in _whole_names(parse_argument(text))}
    for secret in program.secrets:
        if secret.name in allowed:
            continue
        values = [letter.get(secret.storage) for letter in protocol.inputs.letters]
        largest = _largest_size(_differing(pairs, values))
        if largest is not None and largest != largest_input:
            cause = "what is allowed or assumed" if program.assumed else "what is allowed"
            yield _trivial(f"{secret.place}: {cause} determines `{secret.name}`", "its secrecy", largest)


def _trivial(cause: str, claim: str, largest: int) -> str:
    """Say that a claim holds trivially for every n above `largest`."""
    if largest == _NO_SIZE:
        return f"{cause}, so {claim} holds trivially"
    return f"{cause} beyond n = {largest}, so {claim} holds trivially there"


def _whole_names(node: ast.expr) -> Iterator[str]:
    """Yield the variables that an argument of `allow` gives away whole: as they are, or as a copy."""
    match node:
        case ast.Name(name):
            yield name
        case ast.Tuple(parts) | ast.List(parts):
            for part in parts:
                yield from _whole_names(part)
        case ast.Starred(inner) | ast.Call(ast.Name("list" | "tuple"), [inner]):
            yield from _whole_names(inner)
        case ast.Subscript(inner, ast.Slice(None, None, None)):
            yield from _whole_names(inner)


def _differing(pairs: Dfa, value_in: Sequence[int | None]) -> Dfa:
    """Return the pairs that differ in one input. `value_in` has the value of that input in each letter."""

    def expand(state: tuple[int, bool]) -> Iterator[tuple[Column, tuple[int, bool]]]:
        at, differs = state
        for column, target in pairs.transitions[at].items():
            yield column, (target, differs or value_in[column[0]] != value_in[column[1]])

    def accepts(state: tuple[int, bool]) -> bool:
        at, differs = state
        return differs and at in pairs.accepting

    return minimize(build(2, (0, False), expand, accepts))


def _largest_size(pairs: Dfa) -> int | None:
    """Return the largest n of a pair, `_NO_SIZE` if there is no pair, and `None` if there is no bound."""
    length = longest(pairs)
    return None if length is None else length - 1  # an input word has a header, and then n letters
