"""Warn of a `/` that looks as if it paired two patterns.

`[0 1]+/[0 1]+` looks like any word over any word. But `/` pairs single letters, so this is `[0 1]+`, and then
`/[0 1]+`: more letters on the right, after the left word has ended.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from smtbisim.trusted.automata.alphabet import LETTER
from smtbisim.trusted.model.formula import FormulaText

_SIDE = rf"\[[^\[\]]*\]|\.|{LETTER}"
_SUSPECT = re.compile(rf"(?<=[*+?)])/({_SIDE})([*+?]*)")
_BEFORE = re.compile(rf"({_SIDE}|\([^()]*\)|\))([*+?]*)$")
_STRING = re.compile(r"'[^'\n]*'|" r'"[^"\n]*"')
_CONTEXT = 200
"""How many characters before a slash are searched for its left operand."""


def doubtful_slashes(relation: str | FormulaText) -> Iterator[str]:
    """Yield a warning for each `/` that directly follows a repeat or a group, in a pattern or a formula."""
    patterns = [relation] if isinstance(relation, str) else _patterns_in(relation)
    for pattern in patterns:
        for suspect in _SUSPECT.finditer(pattern):
            yield _both_readings(pattern, suspect)


def _patterns_in(formula: FormulaText) -> list[str]:
    return [quoted[1:-1] for quoted in _STRING.findall(formula.text)]


def _both_readings(pattern: str, suspect: re.Match[str]) -> str:
    right_side, right_repeat = suspect.groups()
    right = right_side + right_repeat
    before = _BEFORE.search(pattern[max(0, suspect.start() - _CONTEXT) : suspect.start()])
    if before:
        left_side, left_repeat = before.groups()
        left = left_side + left_repeat
    else:
        left, left_side, left_repeat = "...", ")", ""
    paired = "a/b" if left_side.endswith(")") else f"{left_side}/{right_side}"  # a group cannot be paired
    repeat = left_repeat or right_repeat
    if repeat:
        paired = f"({paired}){repeat}"
    return (
        f"`{left}/{right}` is read as `{left}`, and then `{right}` after the left word has ended"
        f"\n  If you mean that padding, put a space before the slash: {left} /{right}"
        f"\n  If you mean a left word over a right one, pair single letters or classes: {paired}"
    )
