"""Bound the number of variables that MONA makes for a file.

MONA 1.4 keeps a variable's index in 16 bits and does not check for overflow: with 65,536 variables declared, it
calls "the first equals the last" valid. So a file that might need that many must never reach it.

Each parameter and each bound variable takes one index. Each expansion of a predicate takes more: one for each of its
bound variables again, and some for each compound term. A predicate is expanded at most once for each call in an
expansion, and at most once for each way in which the indices of its arguments can be ordered.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

MAX_VARIABLES = 65_000


class Predicate(NamedTuple):
    """A definition. `parameters` counts its variables, and `arguments` counts a whole word as one."""

    name: str
    parameters: int
    arguments: int
    body: str


def variables_needed(predicates: Sequence[Predicate]) -> int:
    """Return an upper bound. Each predicate calls only earlier ones, and the last stands for the file's formula."""
    calls = Counter([predicates[-1].name])
    total = 0
    for name, parameters, arguments, body in reversed(predicates):
        code = re.sub("#.*", "", body)
        bound = sum(1 + names.count(",") for names in re.findall(r"\b(?:ex|all)[12] ([^:]*):", code))
        terms = code.count("{")  # the constant sets
        for minus, number in re.findall(r"(-?)\b(\d+)", code):
            terms += 1 + int(number) if minus else 3
        expansions = min(calls[name], arguments**arguments)
        total += parameters + bound + expansions * (bound + terms)
        for callee in re.findall(r"\w+", code):
            calls[callee] += expansions
    return total
