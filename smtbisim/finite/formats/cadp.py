"""Transitions whose labels hold a probability or a rate, read as CADP's `bcg_min -prob` and `-rate` read them."""

from __future__ import annotations

from typing import NamedTuple

from smtbisim.finite.formats.draft import Draft, GenerativeRow, Weights
from smtbisim.finite.formats.generative import PROB, RATE, WeightedLabel, label_of
from smtbisim.finite.formats.probabilities import excerpt, format_decimal, rounding_explains, total
from smtbisim.trusted.support.limits import consume

_READINGS = {
    PROB: "as in CADP, a label `a; prob p` is read as the action `a` with probability p",
    RATE: "as in CADP, a label `a; rate r` is read as the action `a` with rate r",
}


class Branch(NamedTuple):
    """One transition whose label holds a probability or a rate."""

    source: int
    label: WeightedLabel
    target: int
    line: int


def add_branches(draft: Draft, branches: list[Branch]) -> None:
    """Join the branches that leave each state. Equal ones add up, where ordinary transitions would count once."""
    groups: dict[tuple[int, str], list[Branch]] = {}
    first: dict[str, Branch] = {}
    for branch in branches:
        consume()
        draft.number(branch.label.number, branch.line)
        groups.setdefault((branch.source, branch.label.kind), []).append(branch)
        first.setdefault(branch.label.kind, branch)
    for kind, branch in first.items():
        example = excerpt(label_of(*branch.label))
        draft.note(f"{_READINGS[kind]}, such as {example}; those that leave a state add up", branch.line)
    for (source, kind), group in groups.items():
        consume(10 * len(group))
        if kind == RATE:
            texts = _texts(group)
            rates = Weights(texts, tuple([draft.numbers[text] for text in texts]), group[0].line)
            draft.generative_rows.append(_generative_row(group, rates))
        elif weights := _probabilities(draft, group):
            draft.generative_rows.append(_generative_row(group, weights))
        else:
            _add_reactive(draft, source, group)


def _probabilities(draft: Draft, group: list[Branch]) -> Weights | None:
    """Read probabilities, or return `None` if their sum passes 1 by more than rounding explains.

    If the sum is less than 1, the remainder becomes one more weight, which has no target.
    """
    texts = _texts(group)
    error = total([draft.numbers[text] for text in texts]) - 1
    if not error or rounding_explains(texts, error):
        return draft.weights(texts, group[0].line)
    if error < 0:
        return draft.weights((*texts, format_decimal(-error)), group[0].line)
    return None


def _add_reactive(draft: Draft, source: int, group: list[Branch]) -> None:
    """Read a state whose probabilities pass 1. That makes sense only if each action has a distribution of its own."""
    parts: dict[str, list[Branch]] = {}
    for branch in group:
        parts.setdefault(branch.label.action, []).append(branch)
    for part in parts.values():
        weights = _probabilities(draft, part)
        if weights is None or len(weights.texts) > len(part):
            cause = f"the probabilities that leave state {source} sum to more than 1"
            advice = "They must sum to at most 1 in all, or to 1 for each action."
            raise draft.error(part[0].line, cause, f"They are {excerpt(' + '.join(_texts(group)))}.", advice)
        draft.generative_rows.append(_generative_row(part, weights))


def _texts(group: list[Branch]) -> tuple[str, ...]:
    return tuple([branch.label.number for branch in group])


def _generative_row(group: list[Branch], weights: Weights) -> GenerativeRow:
    actions = [branch.label.action for branch in group]
    targets = [branch.target for branch in group]
    return GenerativeRow(group[0].source, group[0].label.kind, actions, targets, weights)
