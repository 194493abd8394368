"""A `/` that looks as if it paired two patterns, but is padding."""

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


def doubtful_slashes(relation: str | FormulaText) -> Iterator[str]:
    """Give both readings of each `/` that touches a repeat or a group on its left, in a pattern or a formula."""
    for pattern in [relation] if isinstance(relation, str) else [text[1:-1] for text in _STRING.findall(relation.text)]:
        for suspect in _SUSPECT.finditer(pattern):
            before = _BEFORE.search(pattern[max(0, suspect.start() - _CONTEXT) : suspect.start()])
            left, side, marks = (before[0], *before.groups()) if before else ("...", ")", "")
            pair = "a/b" if side.endswith(")") else f"{side}/{suspect[1]}"
            repeat = marks or suspect[2]
            yield (
                f"`{left}{suspect[0]}` is read as `{left}`, and then `{suspect[0][1:]}` after the left word has ended"
                f"\n  If you mean that padding, put a space before the slash: {left} {suspect[0]}"
                "\n  If you mean a left word over a right one, pair single letters or classes: "
                + (f"({pair}){repeat}" if repeat else pair)
            )
