"""Probabilistic modal formulas: what they are, how they print, and what they mean.

The logic is that of Larsen and Skou, "Bisimulation through Probabilistic Testing", with state labels as atoms. Where
a state has several moves with one action, a single bound is too weak, so a diamond may put several on one move.

    true                              every state
    "done"                            the state has this label
    !f    (f & g)                     not, and
    <a>[>=1/2] f                      some a-move reaches f with probability at least 1/2
    <a>f                              short for <a>[>=1] f
    <a>{[>=1/2] f, [>=1/3] g}         some one a-move meets both bounds
    ... where F1 = f; F2 = g          names for subformulas that occur more than once

Formulas share their parts and may be very deep, so nothing here recurses on Python's stack.
"""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from smtbisim.finite.formats.probabilities import format_fraction
from smtbisim.finite.recursion import Call, run
from smtbisim.finite.system import Labels, Moves, S
from smtbisim.trusted.support.limits import consume

_SHORT = 24  # a repeated subformula of up to this many characters reads better than a name for it


@dataclass(frozen=True, eq=False, repr=False)
class Formula:
    """A property of states. `depth` is its greatest nesting of diamonds. Formulas compare by identity."""

    depth: int = field(init=False)

    def __post_init__(self) -> None:
        depth = max((part.depth for part in _parts(self)), default=0)
        if isinstance(self, Diamond):
            depth += 1
        object.__setattr__(self, "depth", depth)

    def __str__(self) -> str:
        return _text(self)

    def __repr__(self) -> str:
        return f"Formula({str(self)!r})"


@dataclass(frozen=True, eq=False, repr=False)
class Label(Formula):
    """The state has this label."""

    name: str


@dataclass(frozen=True, eq=False, repr=False)
class Not(Formula):
    """The operand is false."""

    operand: Formula


@dataclass(frozen=True, eq=False, repr=False)
class And(Formula):
    """Every operand is true."""

    operands: tuple[Formula, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Diamond(Formula):
    """Some move with this action gives each formula in `bounds` at least the probability beside it."""

    action: Hashable
    bounds: tuple[tuple[Fraction, Formula], ...] = ()


def _parts(formula: Formula) -> Sequence[Formula]:
    match formula:
        case Not():
            return (formula.operand,)
        case And():
            return formula.operands
        case Diamond():
            return [part for _, part in formula.bounds]
    return ()


TRUE = And(())


def holds(formula: Formula, state: S, moves: Moves[S], labels: Labels[S] | None = None) -> bool:
    """Evaluate a formula by its definition, looking no deeper into the system than the formula does."""
    known: dict[tuple[Formula, S], bool] = {}
    rows: dict[S, list[tuple[Hashable, list[tuple[S, Fraction]]]]] = {}

    def truth(formula: Formula, state: S) -> Call[bool]:
        consume(3)
        if (formula, state) not in known:
            known[formula, state] = yield from meaning(formula, state)
        return known[formula, state]

    def meaning(formula: Formula, state: S) -> Call[bool]:
        match formula:
            case Label():
                return labels is not None and formula.name in labels(state)
            case Not():
                return not (yield truth(formula.operand, state))
            case And():
                for operand in formula.operands:
                    if not (yield truth(operand, state)):
                        return False
                return True
            case Diamond():
                if state not in rows:
                    rows[state] = [(action, list(branches)) for action, branches in moves(state)]
                for action, branches in rows[state]:
                    if action == formula.action and (yield from meets(formula, branches)):
                        return True
                return False
        raise TypeError(f"{type(formula).__name__} is not a kind of formula")

    def meets(diamond: Diamond, branches: list[tuple[S, Fraction]]) -> Call[bool]:
        for bound, operand in diamond.bounds:
            total = Fraction(0)
            for target, probability in branches:
                if (yield truth(operand, target)):
                    total += probability
                    if total >= bound:
                        break
            if total < bound:
                return False
        return True

    return run(truth(formula, state))


def _pieces(formula: Formula) -> list[str | Formula]:
    """Return a formula's text as strings, between which its subformulas are still to be formatted."""
    match formula:
        case Label():
            return [json.dumps(formula.name, ensure_ascii=False)]
        case Not():
            return ["!", formula.operand]
        case And(operands=()):
            return ["true"]
        case And():
            return ["(", *_joined(" & ", [[operand] for operand in formula.operands]), ")"]
        case Diamond():
            action = str(formula.action)
            if not re.fullmatch(r'[^<>"\s]*', action) or not action.isprintable():
                action = json.dumps(action, ensure_ascii=False)
            if not formula.bounds:
                return [f"<{action}>true"]
            if len(formula.bounds) > 1:
                bounds = _joined(", ", [[f"[>={format_fraction(p)}] ", operand] for p, operand in formula.bounds])
                return [f"<{action}>{{", *bounds, "}"]
            ((p, operand),) = formula.bounds
            return [f"<{action}>" if p == 1 else f"<{action}>[>={format_fraction(p)}] ", operand]
    raise TypeError(f"{type(formula).__name__} is not a kind of formula")


def _joined(separator: str, parts: list[list[str | Formula]]) -> list[str | Formula]:
    pieces = list(parts[0])
    for part in parts[1:]:
        pieces += [separator, *part]
    return pieces


def _text(root: Formula) -> str:
    """Format a formula. Long subformulas that repeat get names, so the text is linear in the distinct subformulas."""
    pieces: dict[Formula, list[str | Formula]] = {}
    uses: Counter[Formula] = Counter()
    length: dict[Formula, int] = {}

    def measure(formula: Formula) -> Call[int]:
        """Count one more use of a formula, and return the length of its text, up to just past `_SHORT`."""
        uses[formula] += 1
        if formula not in length:
            pieces[formula] = _pieces(formula)
            total = 0
            for piece in pieces[formula]:
                if isinstance(piece, str):
                    total += len(piece)
                else:
                    total += yield measure(piece)
            length[formula] = min(total, _SHORT + 1)
        return length[formula]

    run(measure(root))
    names: dict[Formula, str] = {}
    definitions = [root]
    text = []
    for number, definition in enumerate(definitions):  # the list grows as names are given
        if number == 1:
            text.append(" where F1 = ")
        elif number > 1:
            text.append(f"; F{number} = ")
        stack = pieces[definition][::-1]
        while stack:
            piece = stack.pop()
            if isinstance(piece, str):
                text.append(piece)
            elif uses[piece] > 1 and length[piece] > _SHORT:
                if piece not in names:
                    names[piece] = f"F{len(definitions)}"
                    definitions.append(piece)
                text.append(names[piece])
            else:
                stack += pieces[piece][::-1]
    return "".join(text)
