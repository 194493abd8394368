"""Small pieces of MONA's syntax, and the text of comments. A formula is a string."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Iterable, Sequence

from smtbisim.trusted.automata.alphabet import PAD, Alphabet, Column
from smtbisim.trusted.automata.pattern import Alternation, Concatenation, Embedded, OneOf, Pattern, Repetition

WIDTH = 120
_MAX_QUOTED = 200
"""The most characters of a user's text that a comment shows."""
_MAX_PARTS = 100
"""The most parts of one piece of a pattern that a comment shows."""


class Backwards(Embedded):
    """The words that an automaton accepts if it reads them from the last letter. Only this package knows it."""


def conjunction(parts: Iterable[str]) -> str:
    """Join formulas that need no parentheses."""
    return " & ".join(parts) or "true"


def disjunction(parts: Iterable[str]) -> str:
    """Join formulas, in parentheses if there are several."""
    listed = list(parts)
    if not listed:
        return "false"
    if len(listed) == 1:
        return listed[0]
    return f"({' | '.join(listed)})"


def cases(parts: Sequence[str]) -> str:
    """Write a disjunction with one case on each line. A case may have comments, and binds as tightly as `&`."""
    if not parts:
        return "false"
    if len(parts) == 1 and "#" not in parts[0]:
        return parts[0]
    return "(\n    " + "\n  | ".join(part.replace("\n", "\n    ") for part in parts) + "\n)"


def binary(number: int) -> str:
    """Write a natural number as the set of the positions at which it has a binary 1."""
    return "{" + ",".join(str(bit) for bit in range(number.bit_length()) if number >> bit & 1) + "}"


def shifted(position: str, offset: int) -> str:
    """Write a position plus a constant."""
    return f"{position}{offset:+}" if offset else position


def encodes(sets: Sequence[str], position: str, number: int) -> str:
    """Say that some sets encode a number at a position: set i holds the position exactly if bit i is 1."""
    return conjunction(f"{position} {'in' if number >> bit & 1 else 'notin'} {name}" for bit, name in enumerate(sets))


def wrapped(line: str) -> list[str]:
    """Break a long line before its connectives, and never inside its comment."""
    code, mark, comment = line.partition("#")
    indent = " " * (len(line) - len(line.lstrip(" |")) + 2)
    first, *pieces = re.split(r"(?<=\S) (?=[&|] |=> )", code)
    lines = [first]
    for piece in pieces:
        if len(lines[-1]) + len(piece) < WIDTH:
            lines[-1] += f" {piece}"
        else:
            lines.append(indent + piece)
    lines[-1] += mark + comment
    return lines


def comment_lines(comment: str) -> list[str]:
    """Write a comment, on several lines if it is long."""
    if comment and len(comment) <= WIDTH - 2 and comment.isprintable():  # most are short, and `textwrap` is slow
        return [f"# {comment}"]
    return [f"# {line}" for line in textwrap.wrap(comment, WIDTH - 2)]


def quoted(text: str) -> str:
    """Quote a user's text for a comment: on one line, so that it cannot become code, in ASCII, and cut if long."""
    if len(text) > _MAX_QUOTED:
        return json.dumps(text[:_MAX_QUOTED]) + "..."
    return json.dumps(text)


def format_pattern(pattern: Pattern, alphabet: Alphabet) -> str:
    """Write a pattern as a model would, for a comment."""
    match pattern:
        case OneOf(columns):
            if len(columns) == len(alphabet) > 1 and all(len(set(column)) == 1 for column in columns):
                return "."
            names = [_format_column(column, alphabet) for column in columns[:_MAX_PARTS]]
            return names[0] if len(names) == 1 else f"[{' '.join(names)}]"
        case Alternation(parts):
            return "(" + " | ".join(format_pattern(part, alphabet) for part in parts[:_MAX_PARTS]) + ")"
        case Concatenation(parts):
            return " ".join(format_pattern(part, alphabet) for part in parts[:_MAX_PARTS])
        case Repetition(body, optional, unbounded):
            inner = format_pattern(body, alphabet)
            if not isinstance(body, OneOf | Alternation):
                inner = f"({inner})"
            if not unbounded:
                return f"{inner}?"
            return f"{inner}*" if optional else f"{inner}+"
        case Embedded(automaton):
            direction = ", run backwards" if isinstance(pattern, Backwards) else ""
            return f"<an automaton of {len(automaton)} states{direction}>"


def _format_column(column: Column, alphabet: Alphabet) -> str:
    return "/".join("" if letter == PAD else alphabet.letters[letter] for letter in dict.fromkeys(column))
