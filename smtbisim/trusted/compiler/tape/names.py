"""Names for the letters and the actions of a protocol, which both routes use."""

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


def letter_name(parts: Iterable[str]) -> str:
    """Join the parts of a letter, with no character that a pattern would misread."""
    return re.sub(r"\s", "", ",".join(parts).translate(_SUBSTITUTES))[:200]


def input_names(inputs: InputWords) -> list[str]:
    """Name each input letter."""
    parts = (["start"] * (letter in inputs.headers) + inputs.parts(letter) for letter in range(len(inputs.letters)))
    return [letter_name(each or ["input"]) for each in parts]


def action_name(kind: Kind, value: Any) -> str:
    """Name an event. Only `SEE` and `CHOOSE` have a value."""
    if kind not in (Kind.SEE, Kind.CHOOSE):
        return "step" if kind is Kind.TICK else kind.value
    if type(value) is GuessResult:
        return "right" if value.right else f"outside({formatted(value.entry)}, {formatted(value.guess)})"
    return f"{kind.value}({formatted(value)})"


def unique(names: Iterable[str]) -> list[str]:
    """Number the names that are repeated."""
    seen: Counter[str] = Counter()
    found = []
    for name in (name.replace("#", "") if name.rpartition("#")[2].isdigit() else name for name in names):
        seen[name] += 1
        found.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return found
