"""Turn text into syntax, and a syntax error into a message with its line and column."""

from __future__ import annotations

import functools
import re
from collections.abc import Hashable, Iterable
from fractions import Fraction
from importlib.resources import files
from typing import Any, TypeVar, cast

from lark import Lark, Token, UnexpectedCharacters, UnexpectedToken
from lark.exceptions import VisitError
from lark.visitors import Transformer_NonRecursive, v_args

from smtbisim.demonic import syntax
from smtbisim.demonic.scheduler import STOP, Schedule, Scheduler, Test, pair
from smtbisim.demonic.syntax import Direction, Expression, Loop, Name, Node, Process, Statement
from smtbisim.demonic.values import label_of
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.limits import consume

MAX_NESTING = 100
MAX_DIGITS = 1000

N = TypeVar("N", bound=Node)

_TERMINALS = {"NAME": "a name", "INT": "a number", "DECIMAL": "a number", "STRING": "a string", "$END": "the end"}


def parse_statements(text: str, file: str) -> list[Statement]:
    """Parse a `.ccs` file."""
    return cast(list[Statement], _parse("program", _Builder(text, file)))


def parse_process(text: str, file: str) -> Process:
    """Parse one process. Its shapes are negative, so that none equals a shape in a file."""
    return cast(Process, _parse("process", _Builder(text, file, shape_sign=-1)))


def parse_scheduler(text: str, file: str) -> tuple[Scheduler, list[Name]]:
    """Parse a scheduler, and return it with the labels that it mentions."""
    builder = _Builder(text, file)
    return _parse("scheduler", builder), builder.references


@functools.cache
def _grammar() -> Lark:
    text = files("smtbisim.demonic").joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(text, parser="lalr", start=["program", "process", "scheduler"])


def _parse(start: str, builder: _Builder) -> Any:
    text = builder.text
    parser: Any = _grammar().parse_interactive(text, start)
    last = None
    try:
        for token in parser.iter_parse():
            consume(20)
            last = token
        tree = parser.feed_eof(last)
    except UnexpectedCharacters as error:
        place = Place(builder.file, error.line, error.column)
        raise _syntax_error(repr(error.char), parser.accepts(), place, text) from None
    except UnexpectedToken as error:
        place = Place(builder.file, error.line, error.column)
        found = f"`{error.token[:40]}`"
        if error.token.type == "$END":
            place = Place(builder.file, last.end_line, last.end_column) if last else Place(builder.file, 1, 1)
            found = "end of text"
        raise _syntax_error(found, parser.accepts(), place, text) from None
    try:
        return builder.transform(tree)
    except VisitError as error:
        raise error.orig_exc from None


def _syntax_error(found: str, accepted: set[str], place: Place, text: str) -> InputError:
    """Show the line with a mark under the place, and list the `accepted` terminals that could have stood there."""
    expected = sorted({_TERMINALS.get(name) or f"`{_grammar().get_terminal(name).pattern.value}`" for name in accepted})
    expected = [word for word in expected if word not in ("`τ`", "`ν`")]
    column = (place.column or 1) - 1
    start = max(0, column - 60)
    line = text.split("\n")[(place.line or 1) - 1][start : column + 40]
    details = ["".join(c if c.isprintable() else " " for c in line), " " * (column - start) + "^"]
    *others, last = expected
    details.append(f"Expected {', '.join(others)} or {last}." if others else f"Expected {last}.")
    if (found == "`.`" and "COLON" in accepted) or (found in ('"\'"', "`'`") and "PAR" in accepted):
        details.append("Every action needs a label, as in `l:a.P`.")
    elif "SEMICOLON" in accepted:
        details.append("Every statement ends with `;`.")
    return InputError(f"syntax error: unexpected {found}", place, *details)


def _bound_by(loop: Loop | None) -> set[str]:
    return {binder.variable for binder in loop.binders} if loop else set()


@v_args(inline=True)
class _Builder(Transformer_NonRecursive[Token, Any]):
    """Builds the syntax from lark's tree. It has one method for each rule of `grammar.lark`."""

    def __init__(self, text: str, file: str, shape_sign: int = 1) -> None:
        super().__init__(visit_tokens=False)
        self.text = text
        self.file = file
        self.references: list[Name] = []
        self._shapes: dict[Hashable, int] = {}
        self._shape_sign = shape_sign

    def _place(self, at: Token | Node) -> Place:
        return at.place if isinstance(at, Node) else Place(self.file, at.line, at.column)

    def _node(self, kind: type[N], at: Token | Node, *fields: Any, free: Iterable[str] | None = None) -> N:
        """Build a node. Unless `free` says otherwise, its free variables are those of its children."""
        consume(20)
        items = [item for field in fields for item in (field if isinstance(field, tuple) else (field,))]
        children = tuple(item for item in items if isinstance(item, Node))
        nested = children
        if kind is syntax.Prefix or kind is syntax.Toss:  # what follows a prefix is unfolded later, on its own
            nested = tuple(child for child in children if not isinstance(child, Process))
        depth = 1 + max((child.depth for child in nested), default=0)
        if depth > MAX_NESTING:
            cause = f"the nesting passes the limit of {MAX_NESTING} levels"
            raise InputError(cause, self._place(at), "Flatten it, or write it as a loop.")
        # A child's shape goes in a tuple, so that it cannot be taken for a constant with that value.
        key = (kind.__name__, *((item.shape,) if isinstance(item, Node) else item for item in items))
        return kind(
            *fields,
            place=self._place(at),
            children=children,
            free=frozenset(_free(children) if free is None else free),
            shape=self._shapes.setdefault(key, self._shape_sign * (len(self._shapes) + 1)),
            depth=depth,
        )

    def _tuple(self, *items: Any) -> tuple[Any, ...]:
        return items

    expressions = payload = branch = _tuple

    def program(self, *statements: Statement) -> list[Statement]:
        return list(statements)

    def parameter(self, name: Token, default: Expression) -> Statement:
        return syntax.Parameter(str(name), default, self._place(name))

    def definition(self, name: Token, variables: tuple[str, ...] | None, body: Process) -> Statement:
        return syntax.Definition(str(name), variables or (), body, self._place(name))

    def check(self, keyword: Token, left: Process, tilde: Token, right: Process, *rest: Any) -> Statement:
        for_keyword, loop, semicolon = rest
        texts = self._between(keyword, tilde), self._between(tilde, for_keyword or semicolon)
        return syntax.Check(left, right, loop, texts, self._place(keyword))

    def _between(self, first: Token, last: Token) -> str:
        """Return the text between two tokens, on one line and without comments."""
        text = self.text[first.end_pos : last.start_pos]
        return re.sub(r'("[^"]*")|(?:\s|#.*)+', lambda match: match[1] or " ", text).strip()

    def choice(self, *parts: Process) -> Process:
        return self._node(syntax.Choice, parts[0], None, parts)

    def composition(self, *parts: Process) -> Process:
        return self._node(syntax.Parallel, parts[0], None, parts)

    def indexed(self, keyword: Token, loop: Loop, body: Process) -> Process:
        free = loop.free | (body.free - _bound_by(loop))
        if keyword == "par":
            return self._node(syntax.Parallel, keyword, loop, (body,), free=free)
        return self._node(syntax.Choice, keyword, loop, (body,), free=free)

    def prefix(self, label: Name, action: syntax.Action, then: Process | None, replicated: bool = False) -> Process:
        then = then or self._node(syntax.Nil, action, None)
        free = label.free | action.free | then.free.difference(action.variables)
        return self._node(syntax.Prefix, label, self._own(label), action, then, replicated, free=free)

    def replication(self, label: Name, action: syntax.Action, then: Process | None) -> Process:
        if action.direction is not Direction.INPUT:
            way_out = "To repeat another action, use a recursive definition."
            raise InputError("only an input can be replicated", action.place, way_out)
        return self.prefix(label, action, then, replicated=True)

    def toss(self, label: Name, *branches: tuple[Expression, Process], loop: Loop | None = None) -> Process:
        weights, outcomes = zip(*branches)
        free = label.free | (_free(weights + outcomes) - _bound_by(loop))
        if loop:
            free |= loop.free
        return self._node(syntax.Toss, label, self._own(label), loop, weights, outcomes, free=free)

    def indexed_toss(self, label: Name, branch: tuple[Expression, Process], loop: Loop) -> Process:
        return self.toss(label, branch, loop=loop)

    def binary_toss(self, label: Name, first: Process, weight: Expression, second: Process) -> Process:
        rest = self._node(syntax.Operation, weight, "-", (self._node(syntax.Constant, weight, 1), weight))
        return self.toss(label, (weight, first), (rest, second))

    def labelled_nil(self, label: Name | None, zero: Token) -> Process:
        if zero != "0":
            cause = f"{zero[:40]} is not a process or an action"
            raise InputError(cause, self._place(zero), "The process that does nothing is `0`.")
        return self._node(syntax.Nil, label or zero, self._own(label) if label else None)

    def nil(self, zero: Token) -> Process:
        return self.labelled_nil(None, zero)

    def _own(self, label: Name) -> Name:
        """Check the label of a process."""
        if label.stem == "0" and not label.subscripts:
            raise InputError("0 cannot be a label: it is the scheduler that stops", label.place, "Number them from 1.")
        return label

    def restriction(self, *items: Node) -> Process:
        *channels, body = items
        return self._node(syntax.Restriction, channels[0], tuple(channels), body)

    def conditional(self, condition: Expression, then: Process, otherwise: Process) -> Process:
        return self._node(syntax.Conditional, condition, condition, then, otherwise)

    def call(self, name: Token, arguments: tuple[Expression, ...] | None) -> Process:
        return self._node(syntax.Call, name, str(name), arguments or ())

    def silent(self, tau: Token) -> Node:
        return self._node(syntax.Action, tau, Direction.SILENT, None, (), ())

    def receive(self, channel: Name, variables: tuple[str, ...] | None) -> Node:
        return self._node(syntax.Action, channel, Direction.INPUT, channel, variables or (), ())

    def send(self, channel: Name, payload: tuple[Expression, ...] | None) -> Node:
        if channel.stem in ("tau", "τ"):
            raise InputError("tau is the silent action, not a channel", channel.place, "Drop the `'`.")
        return self._node(syntax.Action, channel, Direction.OUTPUT, channel, (), payload or ())

    def name(self, stem: Token, subscripts: tuple[Expression, ...] | None) -> Name:
        return self._node(Name, stem, str(stem), subscripts or ())

    label = name

    def variables(self, *names: Token) -> tuple[str, ...]:
        seen: dict[str, None] = {}
        for name in names:
            if name in seen:
                raise InputError(f"the variable {name} is listed twice", self._place(name), "Rename one.")
            seen[str(name)] = None
        return tuple(seen)

    def loop(self, *items: Any) -> Loop:
        binders, condition = items[:-1], items[-1]
        free = set(condition.free if condition else ())
        for binder in reversed(binders):
            free = (free - {binder.variable}) | binder.free
        return self._node(Loop, binders[0], binders, condition, free=free)

    def interval(self, variable: Token, low: Expression, high: Expression) -> Node:
        return self._node(syntax.Binder, variable, str(variable), (low, high), True)

    def listing(self, variable: Token, values: tuple[Expression, ...]) -> Node:
        return self._node(syntax.Binder, variable, str(variable), values, False)

    def select(self, *operands: Expression) -> Expression:
        return self._node(syntax.Operation, operands[0], "if", operands)

    def binary(self, left: Expression, operator: Token, right: Expression) -> Expression:
        return self._node(syntax.Operation, operator, str(operator), (left, right))

    def unary(self, operator: Token, operand: Expression) -> Expression:
        if operator == "-":
            return self.binary(self._node(syntax.Constant, operator, 0), operator, operand)
        return self._node(syntax.Operation, operator, "not", (operand,))

    def number(self, digits: Token) -> Expression:
        if len(digits) > MAX_DIGITS:
            raise InputError(f"the number passes the limit of {MAX_DIGITS:,} digits", self._place(digits))
        value = Fraction(digits)
        return self._node(syntax.Constant, digits, int(value) if value.denominator == 1 else value)

    def string(self, quoted: Token) -> Expression:
        return self._node(syntax.Constant, quoted, quoted[1:-1])

    def variable(self, name: Token) -> Expression:
        return self._node(syntax.Variable, name, str(name), free=[str(name)])

    def reference(self, label: Name, index: Token | None) -> tuple[str, Place]:
        if label.free:
            cause = f"a scheduler has no variables, so {min(label.free)} has no value"
            raise InputError(cause, label.place, "Write the value, with quotes if it is a string.")
        if index and index.strip("01"):
            raise InputError(f"a label's index is a string of 0 and 1, not {index[:40]}", self._place(index))
        text = label_of(label, {}, index or "")
        if text != "0":
            self.references.append(label)
        return text, label.place

    def _label(self, reference: tuple[str, Place]) -> str:
        text, place = reference
        if text == "0":
            raise InputError("0 is the scheduler that stops, not a label", place)
        return text

    def single(self, reference: tuple[str, Place], then: Scheduler | None) -> Scheduler:
        text, _ = reference
        if text == "0" and then is None:
            return STOP
        return Schedule((self._label(reference),), then or STOP)

    def pair(self, first: tuple[str, Place], second: tuple[str, Place], then: Scheduler | None) -> Scheduler:
        return Schedule(pair(self._label(first), self._label(second)), then or STOP)

    def test(self, reference: tuple[str, Place], then: Scheduler, otherwise: Scheduler) -> Scheduler:
        return Test(self._label(reference), then, otherwise)


def _free(nodes: Iterable[Node]) -> set[str]:
    return {name for node in nodes for name in node.free}
