"""The grammar of scripts, and its syntax errors."""

from __future__ import annotations

import functools
import re
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken

from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.limits import consume

Syntax: TypeAlias = Tree[Token]

MAX_NESTING = 200
_STACK_PER_LEVEL = 10  # no level of nesting takes more of the parser's stack

# Formulas, numbers and vectors share one grammar of expressions; their types are checked on expansion. The body of a
# quantifier reaches as far as it can, because lark settles a conflict by shifting.
_GRAMMAR = r"""
script: _item*
_item: parameter | requirement | definition | variable | init_cond | initialization | agent | agents
     | transitions | protocol | specification | query
parameter: "param" NAME "=" expression
requirement: "require" expression
definition: "define" NAME formals "=" expression
formals: ("[" NAME "]")*
variable: NAME ":" type
type: "Bool" indices | "Bool" "[]" -> any_length
init_cond: "init_cond" "=" expression
initialization: "initialization" block
transitions: "transitions" block
agents: "for" loop "do" agent
agent: "agent" NAME indices STRING arguments
arguments: ("(" (expression ("," expression)*)? ")")?
protocol: "protocol" STRING slots locals start block
slots: ("(" (slot ("," slot)*)? ")")?
slot: NAME ":" type -> hidden | NAME ":" "observable" type -> observable | NAME ":" "const" -> constant
locals: local*
local: NAME ":" type -> hidden | NAME ":" "observable" type -> observable
start: ("where" expression)?
specification: ("spec" | "spec_spr" | "spec_spr_xn") heading expression
query: "query" heading question
heading: STRING? "=" | "=" STRING
question: expression ("when" expression)? | "for" loop "do" question -> questions

loop: range ("," range)* ("where" expression)?
range: NAME "in" sum ".." sum

?statement: block | skip | assignment | action | choice | conditional | repetition
block: "begin" _statements? "end"
_statements: statement (";" statement)* ";"?
skip: "skip"
assignment: reference ":=" expression
action: "<<" NAME indices ">>"
repetition: "for" loop "do" statement
choice: "if" branch ("[]" branch)* "fi"
conditional: "if" expression _THEN statement _ELSE statement
branch: expression "->" body -> plain
      | expression ":" expression "->" body -> weighted
      | "otherwise" "->" body -> otherwise
      | "for" loop "do" branch -> branches
body: _statements

?expression: implication | implication ("<=>" implication)+ -> equivalence
?implication: disjunction ("=>" disjunction)*
?disjunction: parity ("\\/" parity)*
?parity: conjunction ("xor" conjunction)*
?conjunction: prefixed ("/\\" prefixed)*
?prefixed: comparison
    | "neg" prefixed -> negation
    | "X" prefixed -> next
    | "X" "^" steps prefixed -> next
    | NEXT prefixed -> next
    | KNOWS indices prefixed -> knows
    | "Knows" NAME indices prefixed -> knows
    | "forall" loop ":" expression -> forall
    | "exists" loop ":" expression -> exists
    | "xor" loop ":" expression -> odd
?steps: NUMBER -> number | NAME -> name | "(" expression ")"
?comparison: sum | sum _relation comparand
?comparand: sum | "neg" atom -> negation
_relation: EQUAL | EQUALS | UNEQUAL | LESS | AT_MOST | MORE | AT_LEAST
?sum: product ((PLUS | MINUS) product)*
?product: signed ((TIMES | OVER | MOD) signed)*
?signed: power | MINUS signed -> minus | "sum" loop ":" sum -> total
?power: atom | atom "^" signed
?atom: reference
    | NUMBER -> number
    | "True" -> true
    | "False" -> false
    | PROBABILITY indices "(" expression ("|" expression)? ")" -> probability
    | "(" expression ")"
reference: NAME indices ("." NAME indices)?
indices: ("[" expression "]")*

EQUAL: "="
EQUALS: "=="
UNEQUAL: "/=" | "!="
LESS: "<"
AT_MOST: "<="
MORE: ">"
AT_LEAST: ">="
PLUS: "+"
MINUS: "-"
TIMES: "*"
OVER: "/"
MOD: "mod"
NEXT.2: /X[ \t]+[0-9]+(?=\s*[(A-Za-z])/
KNOWS.2: /K_[A-Za-z][A-Za-z0-9_]*/
PROBABILITY.2: /(Pr|Prior)_[A-Za-z][A-Za-z0-9_]*/
NAME: /[A-Za-z][A-Za-z0-9_]*/
NUMBER: /[0-9]+(\.[0-9]+)?/
STRING: /"[^"\n]*"/
COMMENT.2: /--[^\n]*|\{-[\s\S]*?-\}/
%declare _THEN _ELSE
%ignore COMMENT
%ignore /[\s\ufeff]+/
"""

_OUTSIDE = {  # the rest of MCK and of its logics: the words, the construct, and a way out
    r"type": ("a type declaration", "Encode the values in Bool and Bool[n]."),
    r"while|od|break": ("a loop on a condition", "Repeat a fixed number of times, with `for`."),
    r"fairness": ("a fairness constraint", "Remove it: specifications look a fixed number of steps ahead."),
    r"spec_\w+": ("this kind of specification", "Write `spec`, which assumes synchronous perfect recall."),
    r"[AE][XFGU]|[AEFGUR]|[Uu]ntil": ("a temporal operator other than X", "Ask about a fixed time, with X^d."),
    r"CK|[Cc]ommon": ("common knowledge", "Ask about one agent at a time, with K_Agent."),
    r"read|write": ("reading or writing in an action", "Assign to shared variables in `transitions`."),
    r"Forall|Exists": ("a quantifier over a type", "Write `forall i in 0..n-1: ...`, or `exists`."),
    r"from": ("`initialization from`", "`initialization` starts from the states that `init_cond` allows."),
}
_NOTATION = {  # what a user may write out of habit, and how it is written here
    r"K|Pr|Prob|Prior": "Join the agent to the operator, as in K_Bob(c) and Pr_Bob(c).",
    r"not|!|~|¬": "Negation is written `neg`.",
    r"and|&|∧": "Conjunction is written `/\\`.",
    r"then|else": "Write `if guard then statement else statement`, or `if guard -> statement fi`.",
    r"or|∨": "Disjunction is written `\\/`.",
    r'["“”]': 'A name in quotes opens and closes with " on one line.',
}
_SOFT_KEYWORDS = {"then": "_THEN", "else": "_ELSE"}  # elsewhere they are names
_KINDS = {"NAME": "a name", "NUMBER": "a number", "STRING": "a name in quotes", "$END": "the end of the text"}
_KINDS |= {terminal: f"`{word}`" for word, terminal in _SOFT_KEYWORDS.items()}


@dataclass(frozen=True)
class Source:
    """A text, and the name by which errors call it."""

    name: str
    text: str

    def place(self, where: Syntax | Token) -> Place:
        """Return the place at which a piece of syntax starts."""
        if isinstance(where, Token):
            return Place(self.name, where.line, where.column)
        return Place(self.name) if where.meta.empty else Place(self.name, where.meta.line, where.meta.column)

    def text_of(self, tree: Syntax, indices: Mapping[str, int]) -> str:
        """Return the text of a piece of syntax on one line, with the indices replaced by their values."""
        written = self.text[tree.meta.start_pos : tree.meta.end_pos]
        text = " ".join(re.sub(r"--.*|\{-[\s\S]*?-\}", " ", written).split())
        consume(len(text))
        return re.sub(r"\w+", lambda word: str(indices.get(word[0], word[0])), text)


@functools.cache
def _parser() -> Lark:
    starts = ["script", "expression", "question"]
    return Lark(_GRAMMAR, parser="lalr", lexer="basic", start=starts, propagate_positions=True)


def parse(source: Source, start: str = "script") -> Syntax:
    """Parse a whole `script`, an `expression` or a `question`."""
    parser: Any = _parser().parse_interactive(source.text, start)  # lark leaves some of its methods untyped
    recent: deque[Token] = deque(maxlen=3)
    try:
        for token in parser.iter_parse():
            consume(20)
            recent.append(token)
            if token in _SOFT_KEYWORDS and _SOFT_KEYWORDS[token] in parser.accepts():
                token.type = _SOFT_KEYWORDS[token]
            if len(parser.parser_state.state_stack) > MAX_NESTING * _STACK_PER_LEVEL:
                raise too_deep(source.place(token))
        tree: Syntax = parser.feed_eof(recent[-1] if recent else None)
    except UnexpectedCharacters as error:
        place = Place(source.name, error.line, error.column)
        if source.text.startswith("{-", error.pos_in_stream):
            raise InputError("this comment is never closed", place, "End it with -}.") from None
        if error.char == "{":
            cause = "braces (enumerations and ranges) are outside the supported subset of MCK"
            raise InputError(cause, place, "Variables are Bool or Bool[n].") from None
        raise InputError(f"unexpected character {error.char!r}", place, *_notation_advice([error.char])) from None
    except UnexpectedToken as error:
        raise _explain(source, error.token, list(recent), parser.accepts()) from None
    return tree


def too_deep(place: Place) -> InputError:
    """Return the error for nesting beyond the limit."""
    return InputError(
        f"the nesting passes the limit of {MAX_NESTING} levels",
        place,
        "Write a flat chain such as a /\\ b /\\ c, or a loop. A `define` that uses itself must come to an end.",
    )


def _explain(source: Source, token: Token, recent: Sequence[Token], expected: set[str]) -> InputError:
    """Name the construct that the parser stumbled on, if it is a known one, and otherwise say what would fit."""
    ended = token.type == "$END"
    if ended:
        before = list(recent)
        place = Place(source.name, token.end_line or 1, token.end_column or 1)
    else:
        before = list(recent[:-1])
        place = source.place(token)

    def outside(construct: str, way_out: str, at: Token) -> InputError:
        return InputError(f"{construct} is outside the supported subset of MCK", source.place(at), way_out)

    # After a complete expression, a stray name is taken to open a declaration, so the fault lies further back.
    stray = expected == {"COLON"} and before[-1].type == "NAME"
    suspects = [*before[-2:], token] if stray else [*before[-1:], token]
    if before[-2:-1] in (["agent"], ["param"], ["define"], ["Knows"], ["<<"]):  # names of the user's own choice
        suspects = [token]
    for suspect in suspects:
        for words, (construct, way_out) in _OUTSIDE.items():
            if re.fullmatch(words, suspect):
                return outside(f"{construct} (`{suspect}`)", way_out, suspect)
    if token == "do" and "SKIP" in expected:
        return outside("a `do ... od` loop", "Repeat a fixed number of times, with `for`.", token)
    if token.type == "NAME" and "BOOL" in expected:
        return outside(f"the type `{token}`", "Variables are Bool or Bool[n].", token)
    if before[:1] == ["<<"] and token in (".", "|", "(", ":="):
        way_out = "An action is a name, such as << Send >>. Give its effect in `transitions`."
        return outside("an action that reads, writes or takes arguments", way_out, token)

    advice = _notation_advice(suspects)
    if stray and not advice:
        advice.append(f"`{before[-1]}` is read as the start of a declaration. Is an operator missing before it?")
    if token == ":" and before and before[-1].type != "NAME" and before[-1][0].isalpha():
        advice.append(f"`{before[-1]}` is reserved, and cannot name a variable.")
    if token.type != "NAME" and token[:1].isalpha() and "NAME" in expected:
        advice.append(f"`{token}` is reserved, and cannot serve as a name.")
    if token in ("=", "==", "/=", "!=", "<", "<=", ">", ">=") and "XOR" in expected:
        advice.append("Comparisons do not chain: write a < b /\\ b < c.")
    found = "the text ends too early" if ended else f"unexpected `{token[:40]}`"
    return InputError(f"syntax error: {found}", place, f"Expected {_describe(expected)}.", *advice)


def _notation_advice(words: Sequence[str]) -> list[str]:
    return [text for pattern, text in _NOTATION.items() if any(re.fullmatch(pattern, word) for word in words)]


def _describe(terminals: set[str]) -> str:
    """List terminals in words, with all that start or continue an expression taken together."""
    words = {name: _KINDS.get(name) or f"`{_parser().get_terminal(name).pattern.value}`" for name in terminals}
    summary = []
    if "NUMBER" in terminals and "TRUE" in terminals:
        summary.append("an expression")
        starters = "NAME NUMBER TRUE FALSE PROBABILITY LPAR MINUS SUM NEG X NEXT KNOWS FORALL EXISTS XOR"
        words = {name: word for name, word in words.items() if name not in starters.split() and word != "`Knows`"}
    elif "XOR" in terminals or "PLUS" in terminals:
        summary.append("an operator")
        operators = r"<=> => \/ /\ xor = == < <= > >= + - * / mod ^ . ["
        words = {n: word for n, word in words.items() if n != "UNEQUAL" and word.strip("`") not in operators.split()}
    if "INIT_COND" in terminals:
        summary.append("a declaration")
        items = "NAME PARAM REQUIRE DEFINE INIT_COND INITIALIZATION TRANSITIONS FOR AGENT PROTOCOL QUERY $END"
        words = {name: word for name, word in words.items() if name not in items.split() and "SPEC" not in name}
    *others, last = [*sorted(words.values()), *summary] or ["something else"]
    return f"{', '.join(others)} or {last}" if others else last


def subtrees(tree: Syntax) -> list[Syntax]:
    """Return the children that are not tokens."""
    return [child for child in tree.children if isinstance(child, Tree)]


def tokens(tree: Syntax) -> list[Token]:
    """Return the children that are tokens."""
    return [child for child in tree.children if isinstance(child, Token)]
