"""Names for the letters and the actions of a protocol, which both back ends use. Stored proofs depend on them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from smtbisim.trusted.compiler.ir.inputs import InputWords
from smtbisim.trusted.compiler.ir.properties import GuessResult
from smtbisim.trusted.compiler.ir.values import formatted
from smtbisim.trusted.compiler.tape.machine import Kind

_SUBSTITUTES = str.maketrans("([{)]}|*+?./", "<<<>>>!x&!_:", "'\"")
_LONGEST_LETTER = 200


def letter_name(parts: Iterable[str]) -> str:
    """Join the parts of a letter's description, and replace each character that has a meaning in a pattern."""
    return re.sub(r"\s", "", ",".join(parts).translate(_SUBSTITUTES))[:_LONGEST_LETTER]


def input_names(inputs: InputWords) -> list[str]:
    """Name each letter of the input words."""
    names = []
    for letter in range(len(inputs.letters)):
        parts = inputs.parts(letter)
        if letter in inputs.headers:
            parts = ["start", *parts]
        names.append(letter_name(parts or ["input"]))
    return names


def action_name(kind: Kind, value: Any) -> str:
    """Name an event. Only `SEE` and `CHOOSE` have a value."""
    if kind not in (Kind.SEE, Kind.CHOOSE):
        return "step" if kind is Kind.TICK else kind.value
    if type(value) is GuessResult:
        return "right" if value.right else f"outside({formatted(value.entry)}, {formatted(value.guess)})"
    return f"{kind.value}({formatted(value)})"


def make_unique(names: Iterable[str]) -> list[str]:
    """Make names distinct, by adding `#2`, `#3` and so on to those that are repeated."""
    counts: Counter[str] = Counter()
    found = []
    for name in names:
        if name.rpartition("#")[2].isdigit():  # it could be taken for one that is numbered here
            name = name.replace("#", "")
        counts[name] += 1
        found.append(name if counts[name] == 1 else f"{name}#{counts[name]}")
    return found
