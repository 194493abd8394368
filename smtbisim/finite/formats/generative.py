"""Moves in which chance picks the action too: CADP's `a; prob p` and `a; rate r`, and the rows of PRISM's chains.

These are the generative systems of van Glabbeek, Smolka and Steffen. Two states match if each action leads to each
block with the same probability. That holds exactly if each action has the same total on both sides, and the same
distribution given that it is taken. So each action becomes one ordinary move, whose name carries its total.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

from smtbisim.finite.formats.probabilities import format_fraction, total
from smtbisim.finite.system import Move, merged

PROB, RATE = "prob", "rate"

_WEIGHT = re.compile(rf"\s*({PROB}|{RATE})\s+(\S+)\s*")


class WeightedLabel(NamedTuple):
    """The parts of a label `action; kind number`, as they are written."""

    action: str
    kind: str
    number: str


class Share(str):
    """The name of a move that gets only part of a state's probability, or that has a rate."""

    action: str
    kind: str
    weight: Fraction

    @classmethod
    def of(cls, action: str, kind: str, weight: Fraction) -> Share:
        """Name the move as CADP would."""
        share = cls(label_of(action, kind, format_fraction(weight)))
        share.action, share.kind, share.weight = action, kind, weight
        return share


def label_of(action: str, kind: str, number: str) -> str:
    """Format a label as CADP does."""
    return f"{action}; {kind} {number}" if action else f"{kind} {number}"


def weighted(label: str) -> WeightedLabel | None:
    """Split one of CADP's special labels. With no semicolon and no number, as in `rate film`, a label is ordinary."""
    action, semicolon, rest = label.rpartition(";")
    match = _WEIGHT.fullmatch(rest)
    if match is None or not (semicolon or match[2][0] in "0123456789.+-"):
        return None
    return WeightedLabel(action.strip(), match[1], match[2])


def by_action(kind: str, branches: Iterable[tuple[str, int, Fraction]]) -> Iterator[Move]:
    """Yield a move for each action among a state's branches. An action that is certain keeps its plain name."""
    parts: dict[str, list[tuple[int, Fraction]]] = {}
    for action, target, weight in branches:
        if weight:
            parts.setdefault(action, []).append((target, weight))
    for action, part in parts.items():
        whole = total([weight for _, weight in part])
        if kind == PROB and whole == 1:
            yield action, merged(part)
        else:
            yield Share.of(action, kind, whole), merged((target, weight / whole) for target, weight in part)
