"""Warnings that a protocol claims less than it seems to."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence

from smtbisim.trusted.automata.alphabet import Column
from smtbisim.trusted.automata.dfa import Dfa, ancestors, build, minimize
from smtbisim.trusted.automata.search import longest
from smtbisim.trusted.automata.weighted import FIRST
from smtbisim.trusted.compiler.claims.lowered import LoweredProtocol
from smtbisim.trusted.compiler.claims.relations import headed
from smtbisim.trusted.compiler.ir.properties import GuessResult, Property, Secrecy, parse_argument
from smtbisim.trusted.compiler.pipeline import ProtocolModel
from smtbisim.trusted.compiler.tape.machine import Kind
from smtbisim.trusted.compiler.weighted.backend import WeightedProtocol
from smtbisim.trusted.logic.atoms import equality
from smtbisim.trusted.logic.decide import search
from smtbisim.trusted.logic.syntax import Not, holds


def proper_claim(protocol: LoweredProtocol) -> Dfa:
    """Return the claimed pairs of different inputs."""
    same = equality(len(protocol.inputs.letters))
    return search(holds(protocol.claim.copy(), "x", "y"), Not(holds(same, "x", "y"))).automaton()


def protocol_warnings(model: ProtocolModel, columns: WeightedProtocol | None = None) -> tuple[str, ...]:
    """Return the ways in which the claim of a protocol is vacuous, by its columns or else by its regular model."""
    if columns is None:
        nodes, values = model.regular().machine.nodes, model.regular().machine.values
        tests = [k for k, n in enumerate(nodes) if n.kind is Kind.SEE and type(values[n.edges[0][0]]) is GuessResult]
        testing = ancestors(([target for _, target in node.edges] for node in nodes), tests)
        headers = [letter for start, letter in enumerate(model.lowered.inputs.headers) if start in testing]
    else:
        tested = [any(type(columns.events[a][1]) is GuessResult for _, a in output) for output in columns.outputs]
        rows = [[edge for edges in row.values() for edge in edges] for row in columns.automaton.rows]
        tests = [state for state, row in enumerate(rows) if any(tested[output] for output, *_ in row)]
        testing = ancestors(([target for _, target, _ in row] for row in rows), tests)
        starts = columns.automaton.rows[FIRST].items()
        headers = [letter for letter, edges in starts if any(tested[o] or to in testing for o, to, _ in edges)]
    shows = any(kind in (Kind.SEE, Kind.CHOOSE) for kind, _ in (columns or model.regular()).events.values())
    return tuple(dict.fromkeys(_vacuities(model.lowered, shows, headers)))


def unseen_options(model: ProtocolModel) -> tuple[str, ...]:
    """Warn, for `leak`, if the value that is chosen does not tell which options there were."""
    nodes = model.regular().machine.nodes
    offers = {frozenset(value for value, _ in node.edges) for node in nodes if node.kind is Kind.CHOOSE}
    if sum(map(len, offers)) == len(frozenset().union(*offers)):
        return ()
    cause = "the options of `choose` vary, and what they alone tell is not counted; reveal them to count it"
    return (f"{model.lowered.program.place}: {cause}",)


def _vacuities(protocol: LoweredProtocol, shows: bool, testing: list[int]) -> Iterator[str]:
    """`testing` are the first letters of the inputs on which a guess may be tested."""
    program = protocol.program
    place, selector = program.place, program.selector

    def selected(header: int) -> Property:
        if selector is None or selector.values is None:
            return program.property_of({})
        return program.property_of(
            {selector.storage: selector.values[protocol.inputs.letters[header][selector.storage]]}
        )

    if not program.secrets and not program.uniformities:
        yield f"{place}: the protocol has no `secret` and no `uniform`, so it claims nothing"
        return
    if (counted := _largest(protocol.agree)) is not None:
        beyond = f" beyond n = {counted}" * (counted >= 0)
        yield f"{place}: `assume` leaves no input{beyond}, so the claim holds trivially{' there' * bool(beyond)}"
    if program.secrets and counted != -1:
        pairs = headed(proper_claim(protocol), lambda column: isinstance(selected(column[0]), Secrecy))
        if (hidden := _largest(pairs)) != counted and hidden is not None:
            beyond = f" beyond n = {hidden}" * (hidden >= 0)
            cause = "`allow` gives away every input" if program.allowed else "only one input counts"
            yield f"{place}: {cause}{beyond}, so secrecy holds trivially{' there' * bool(beyond)}"
        else:
            yield from _given_away(protocol, pairs, counted)
            if not program.uniformities and not shows:
                yield f"{place}: the protocol reveals nothing, so the claim is only about whether it ends"
    reached = {selected(header).number for header in testing}
    for claim in program.uniformities:
        if claim.number not in reached:
            yield f"{claim.place}: no run that ends comes to this `uniform`"


def _given_away(protocol: LoweredProtocol, pairs: Dfa, counted: int | None) -> Iterator[str]:
    """Warn of each input that is the same in all claimed `pairs`, unless it is itself allowed."""
    program = protocol.program
    allowed = {name for text in program.allowed for name in _whole_names(parse_argument(text))}
    for secret in program.secrets:
        if secret.name in allowed:
            continue
        hidden = _largest(_differing(pairs, [letter.get(secret.storage) for letter in protocol.inputs.letters]))
        if hidden is not None and hidden != counted:
            cause = "what is allowed or assumed" if program.assumed else "what is allowed"
            beyond, there = (f" beyond n = {hidden}", " there") if hidden >= 0 else ("", "")
            yield f"{secret.place}: {cause} determines `{secret.name}`{beyond}, so its secrecy holds trivially{there}"


def _whole_names(node: ast.expr) -> Iterator[str]:
    """Yield the variables that an argument of `allow` has as they are, or copied."""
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
    """Return the pairs that differ in an input, which has this value in each letter."""

    def expand(state: tuple[int, bool]) -> Iterator[tuple[Column, tuple[int, bool]]]:
        at, differs = state
        for column, target in pairs.transitions[at].items():
            yield column, (target, differs or value_in[column[0]] != value_in[column[1]])

    return minimize(build(2, (0, False), expand, lambda state: state[1] and state[0] in pairs.accepting))


def _largest(pairs: Dfa) -> int | None:
    """Return the largest n of a pair, -1 if there is no pair, and `None` if there is no bound."""
    length = longest(pairs)
    return None if length is None else length - 1
