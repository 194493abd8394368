"""Read a `.ccs` file: set its parameters, and check all that can be checked without running it."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction

from smtbisim.demonic.parser import MAX_DIGITS, parse_process, parse_scheduler, parse_statements
from smtbisim.demonic.scheduler import Scheduler
from smtbisim.demonic.syntax import (
    Action,
    Call,
    Check,
    Definition,
    Name,
    Nil,
    Node,
    Parameter,
    Prefix,
    Process,
    Program,
    Restriction,
    Statement,
    Toss,
    Value,
)
from smtbisim.demonic.values import evaluate
from smtbisim.trusted.support.errors import InputError, Place, counted
from smtbisim.trusted.support.files import PathLike, read_text
from smtbisim.trusted.support.limits import limits

MAX_BYTES = 2**20

_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]+|/0*[1-9][0-9]*)?")


def load(path: PathLike, parameters: Mapping[str, Value] | None = None) -> Program:
    """Read a `.ccs` file.

    Args:
        path: The file.
        parameters: Values that override its `param` lines. Where the default is a number, a string such as `"1/3"`
            is read as one.

    Returns:
        The program, for `verify` or `run`.

    Raises:
        InputError: If the file cannot be read or is not well formed, or a parameter is unknown or does not fit.
        LimitReached: If the memory runs out.

    >>> load("models/dining.ccs", {"n": 4}).parameters["n"]
    4
    """
    return parse(read_text(path, MAX_BYTES), parameters, file=str(path))


def parse(text: str, parameters: Mapping[str, Value] | None = None, *, file: str = "<text>") -> Program:
    """Read the text of a `.ccs` file.

    Args:
        text: The parameters, definitions and checks.
        parameters: Values that override its `param` lines, as for `load`.
        file: The name by which messages call the text.

    Returns:
        The program, for `verify` or `run`.

    Raises:
        InputError: If the text is not well formed, or a parameter is unknown or does not fit.
        LimitReached: If the memory runs out.

    >>> list(parse("P = l:a.P; check P ~ l:a.P;").definitions)
    ['P']
    """
    with limits():
        return _program(parse_statements(text, file), parameters or {}, file)


def _program(statements: Sequence[Statement], parameters: Mapping[str, Value], file: str) -> Program:
    definitions: dict[str, Definition] = {}
    for definition in (statement for statement in statements if isinstance(statement, Definition)):
        first = definitions.setdefault(definition.name, definition)
        if first is not definition:
            where = f"The first definition is on line {first.place.line}. Rename one."
            raise InputError(f"{definition.name} is defined twice", definition.place, where)
    values = _set_parameters([s for s in statements if isinstance(s, Parameter)], parameters, file)
    program = Program(file, values, definitions, tuple(s for s in statements if isinstance(s, Check)))
    for definition in definitions.values():
        _check_bound(definition.body, {*values, *definition.variables})
    for check in program.checks:
        known = set(values)
        if check.loop:
            _check_bound(check.loop, known)
            known.update(binder.variable for binder in check.loop.binders)
        _check_bound(check.left, known)
        _check_bound(check.right, known)
    _check_uses(program, program.processes())
    return program


def read_process(program: Program, text: str, file: str) -> Process:
    """Parse a process that may use the program's definitions and parameters."""
    process = parse_process(text, file)
    _check_bound(process, program.parameters)
    _check_uses(program, [*program.processes(), process])
    return process


def read_scheduler(program: Program, process: Process, text: str, file: str) -> Scheduler:
    """Parse a scheduler. A label that no process has could only block it, so we report that as a mistake."""
    scheduler, references = parse_scheduler(text, file)
    nodes = _nodes([*program.processes(), process])
    stems = {node.label.stem for node in nodes if isinstance(node, Nil | Prefix | Toss) and node.label}
    for label in references:
        if label.stem not in stems:
            raise InputError(f"no process has the label {label.stem}", label.place, *_suggest(label.stem, stems))
    return scheduler


def _set_parameters(declared: list[Parameter], given: Mapping[str, Value], file: str) -> dict[str, Value]:
    names = [parameter.name for parameter in declared]
    for name in given:
        if name not in names:
            known = f"Its parameters are: {', '.join(names)}." if names else "Declare it with a `param` line."
            raise InputError(f"the file has no parameter {name!r}", Place(file), known)
    values: dict[str, Value] = {}
    for parameter in declared:
        if parameter.name in values:
            raise InputError(f"the parameter {parameter.name} is declared twice", parameter.place, "Remove one.")
        _check_bound(parameter.default, values)
        default = evaluate(parameter.default, values)
        if parameter.name in given:
            values[parameter.name] = _convert(given[parameter.name], default, parameter)
        else:
            values[parameter.name] = default
    return values


def _convert(given: Value, default: Value, parameter: Parameter) -> Value:
    """Read a given value as a string or as a number, whichever the default is."""
    text = str(given).strip()
    if isinstance(default, str):
        if re.fullmatch(r'"[^"\n]*"|[^"\n]*', text):
            return text.strip('"')
        raise InputError(f"the parameter {parameter.name} cannot hold a quote or a line end", parameter.place)
    if len(text) > MAX_DIGITS or not _NUMBER.fullmatch(text):
        cause = f"the parameter {parameter.name} takes a number, not {text[:40]!r}"
        raise InputError(cause, parameter.place, f"Write it like 3, 0.25 or 1/3, in at most {MAX_DIGITS:,} digits.")
    number = Fraction(text)
    return int(number) if number.denominator == 1 else number


def _check_bound(node: Node, known: Collection[str]) -> None:
    """Refuse a free variable that is not `known`, at the place of its first use."""
    if unbound := node.free.difference(known):
        name = min(unbound)
        while node.children:
            node = next(child for child in node.children if name in child.free)
        way_out = f'Bind it, declare it with `param {name} = ...;`, or write "{name}" for a string.'
        raise InputError(f"the variable {name} is not defined", node.place, *_suggest(name, known), way_out)


def _check_uses(program: Program, processes: list[Process]) -> None:
    """Check calls against definitions, and each use of a channel against the first.

    An input and an output with different numbers of subscripts or values would never synchronise. Two stuck processes
    are bisimilar, so such a mistake could make a check hold.
    """
    nodes = _nodes(processes)
    first_use: dict[str, tuple[Name, str]] = {}
    for node in nodes:
        if isinstance(node, Call):
            _check_call(node, program.definitions)
        elif isinstance(node, Action) and node.channel:
            channel = node.channel
            values = len(node.variables) + len(node.payload)
            form = f"{counted(len(channel.subscripts), 'subscript')} and {counted(values, 'value')}"
            first, expected = first_use.setdefault(channel.stem, (channel, form))
            if form != expected:
                other = f"At {first.place} it has {expected}. Make them agree, or use two channels."
                raise InputError(f"the channel {channel.stem} has {form} here", channel.place, other)
    restricted = [channel for node in nodes if isinstance(node, Restriction) for channel in node.channels]
    for channel in restricted:
        if channel.stem not in first_use:
            continue
        first, expected = first_use[channel.stem]
        if len(channel.subscripts) > len(first.subscripts):
            cause = f"the restriction gives {channel.stem} too many subscripts, and would hide nothing"
            raise InputError(cause, channel.place, f"At {first.place} it has {expected}.")


def _check_call(call: Call, definitions: Mapping[str, Definition]) -> None:
    if call.name not in definitions:
        advice = _suggest(call.name, definitions) or [f"If it is an action, give it a label: `l:{call.name}`."]
        raise InputError(f"the process {call.name} is not defined", call.place, *advice)
    definition = definitions[call.name]
    if len(call.arguments) != len(definition.variables):
        cause = f"{call.name} takes {counted(len(definition.variables), 'argument')}, not {len(call.arguments)}"
        raise InputError(cause, call.place, f"It is defined at {definition.place}.")


def _nodes(processes: Iterable[Process]) -> list[Node]:
    return [node for process in processes for node in process.walk()]


def _suggest(name: str, known: Iterable[str]) -> list[str]:
    return [f"Did you mean {match}?" for match in difflib.get_close_matches(name, sorted(known), n=1)]
