"""The grammar of formulas, and the messages for syntax errors.

Terms and formulas share one grammar, since a parser with one token of lookahead cannot tell which of them a `(` opens.
`parser` tells them apart afterwards.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any, NoReturn

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken

from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.limits import consume

MAX_NESTING = 100
MAX_CHARACTERS = 1_000_000

Syntax = Tree[Token] | Token

# A quantifier reaches as far to the right as it can, because the parser shifts when it could also reduce.
_GRAMMAR = r"""
start: definition* formula ";"?
definition: "def" NAME parameters ":=" formula ";"
parameters: ("(" (NAME ("," NAME)*)? ")")?

?formula: implication (_IFF implication)*
?implication: disjunction (_IMPLIES disjunction)*
?disjunction: conjunction (("or" | "|" | "||" | "∨") conjunction)*
?conjunction: unary (("and" | "&" | "&&" | "∧") unary)*
?unary: negation | quantified | comparison | membership
!negation: ("not" | "!" | "~" | "¬") unary
quantified: quantifier binder ("," binder)* ("." | ":") formula
!quantifier: "forall" | "∀" | "exists" | "∃"
binder: NAME (("in" | "∈") primary)?
membership: sum member primary
!member: "in" | "∈" | "not" "in" | "∉"
?comparison: sum (COMPARISON sum)*
?sum: product ("+" product)*
?product: joined ("*" joined)*
?joined: primary ("++" primary)*
?primary: NAME | NUMBER | STRING | "(" formula ")"
    | NAME "(" (formula ("," formula)*)? ")" -> call
    | "(" formula ("," formula)+ ")" -> tuple

_IFF.3: "<->" | "<=>" | "↔" | "⇔"
_IMPLIES.2: "->" | "=>" | "→" | "⇒"
COMPARISON: /==?|!=|<=?|>=?|[≠≤≥⪯]/
NAME: /[^\W\d]\w*'*/
NUMBER: /[0-9]+/
STRING: /"[^"\n]*"|'[^'\n]*'/
%ignore /\s+/
%ignore /#[^\n]*/
"""

_EXPECTED = {
    "NUMBER": "a formula or a term",
    "NAME": "a name",
    "AND": "an operator",
    "IN": "`in`",
    "COMMA": "`,`",
    "DOT": "`.`",
    "RPAR": "`)`",
    "SEMICOLON": "`;`",
}
"""How a message describes the terminals that could have come next, by lark's names for them."""


@dataclass(frozen=True)
class Text:
    """The text of a formula, and the name of its file for messages."""

    content: str
    file: str

    def error(self, offset: int, cause: str, *hints: str) -> InputError:
        """Return an error with the line and column of an offset, an excerpt, and a line that points into it."""
        line_start = self.content.rfind("\n", 0, offset) + 1
        start = max(line_start, offset - 60)
        before = self.content[start:offset]
        if start > line_start:
            before = "... " + before
        excerpt = before + self.content[offset : offset + 40].partition("\n")[0]
        place = Place(self.file, self.content.count("\n", 0, offset) + 1, offset - line_start + 1)
        printable = "".join(character if character.isprintable() else " " for character in excerpt)
        return InputError(cause, place, printable, " " * len(before) + "^", *hints)

    def fail(self, at: Syntax, cause: str, *hints: str) -> NoReturn:
        """Raise an error that points at a piece of syntax."""
        raise self.error(start_of(at), cause, *hints) from None


def kind_of(syntax: Syntax) -> str:
    """Return the name of the rule or the terminal that a piece of syntax is, as in the grammar."""
    return syntax.type if isinstance(syntax, Token) else str(syntax.data)


def start_of(syntax: Syntax) -> int:
    """Return the offset of the first token that a piece of syntax keeps."""
    while isinstance(syntax, Tree):
        syntax = syntax.children[0]
    return syntax.start_pos or 0


def parse_syntax(text: Text) -> list[Any]:
    """Return the definitions and then the formula, none nested deeper than `MAX_NESTING`."""
    if len(text.content) > MAX_CHARACTERS:
        raise InputError(f"the formula is longer than the limit of {MAX_CHARACTERS:,} characters", Place(text.file))
    parser: Any = _lark().parse_interactive(text.content)
    last = None
    try:
        for token in parser.iter_parse():
            consume(10)
            last = token
        parts: list[Any] = parser.feed_eof(last).children
    except UnexpectedCharacters as error:
        if error.char in "\"'":
            raise text.error(error.pos_in_stream or 0, "syntax error: this quote is not closed on its line") from None
        hint = "Letters and patterns stand between straight quotes, and a comment starts with `#`."
        raise text.error(error.pos_in_stream or 0, f"syntax error: unexpected {error.char!r}", hint) from None
    except UnexpectedToken as error:
        if error.token.type == "$END":
            offset = last.end_pos if last else 0
            found = "end of the formula"
        else:
            offset = start_of(error.token)
            found = f"`{error.token[:40]}`"
        raise text.error(offset, f"syntax error: unexpected {found}", _expectation(parser.choices())) from None
    _check_nesting(text, parts)
    return parts


def _check_nesting(text: Text, parts: list[Syntax]) -> None:
    """Reject a formula so deep that the later stages, which are recursive, would overflow the stack."""
    todo = [(part, 0) for part in parts]
    for part, depth in todo:
        if depth > MAX_NESTING:
            hint = "Name some of its parts with `def`."
            text.fail(part, f"the formula is nested more than {MAX_NESTING} deep", hint)
        if isinstance(part, Tree):
            # A chain of `<->` is flat here, but will become a balanced tree.
            levels = (len(part.children) - 1).bit_length() if part.data == "formula" else 1
            todo += [(child, depth + levels) for child in part.children]


@functools.cache
def _lark() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer="basic")


def _expectation(terminals: dict[str, object]) -> str:
    if "AND" in terminals:  # after a complete term, the table also lists what could follow it in other places
        return "Expected an operator, or the `)` or `.` that closes what is open. A definition ends with `;`."
    expected = [words for name, words in _EXPECTED.items() if name in terminals]
    if "NUMBER" in terminals:  # a name is a term, and so goes without saying
        expected.remove("a name")
    return f"Expected {' or '.join(expected) or '`:=`'}."
