"""Rules: the arguments of `Model.rule`, checked and put in a normal form."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from numbers import Rational

from smtbisim.trusted.automata.alphabet import Alphabet, Word
from smtbisim.trusted.automata.pattern import Pattern
from smtbisim.trusted.model.languages import Written
from smtbisim.trusted.model.relations import Reader
from smtbisim.trusted.support.errors import InputError, Place, counted
from smtbisim.trusted.support.files import check_text

Probability = int | float | str | Fraction | Decimal
Outcome = str | tuple[str, ...]
Outcomes = Outcome | Mapping[str, Probability] | Mapping[tuple[str, ...], Probability] | Mapping[Outcome, Probability]

MAX_BRANCHING = 256
MAX_DIGITS = 1000


@dataclass(frozen=True)
class Rule:
    """A rule matches `contexts[0] holes[0] contexts[1] ...`. An outcome has one replacement for each hole.

    The outcomes are distinct and sorted, and their probabilities are positive. That these sum to 1 is left for
    `validation` to check, which can give a configuration as an example. `inexact` lists the probabilities that were
    given as floats, for its message.
    """

    action: str
    contexts: tuple[Pattern, ...]
    holes: tuple[Word, ...]
    outcomes: tuple[tuple[tuple[Word, ...], Fraction], ...]
    place: Place | None
    inexact: tuple[float, ...] = ()


def make_rule(action: str, pattern: Written, to: Outcomes | None, alphabet: Alphabet, place: Place | None) -> Rule:
    """Read the arguments of `Model.rule`."""
    check_action(action)
    contexts, holes = Reader(alphabet).rule(pattern)
    if to is None:
        return Rule(action, contexts, holes, ((holes, Fraction(1)),), place)
    given = list(to.items()) if isinstance(to, Mapping) else [(to, 1)]
    outcomes: dict[tuple[Word, ...], Fraction] = {}
    for outcome, value in given:
        replacements = _replacements(outcome, len(holes), alphabet)
        if probability := exact(value):
            outcomes[replacements] = outcomes.get(replacements, 0) + probability
    if len(outcomes) > MAX_BRANCHING:
        raise InputError(f"the rule has {len(outcomes):,} outcomes; the limit is {MAX_BRANCHING}")
    inexact = tuple(value for _, value in given if isinstance(value, float))
    return Rule(action, contexts, holes, tuple(sorted(outcomes.items())), place, inexact)


def check_action(action: object) -> None:
    """Raise `InputError` unless a value can be the name of an action."""
    if not isinstance(action, str) or not action.strip():
        raise InputError(f"an action's name must be a non-empty string, not {action!r}")
    check_text(action, "an action's name")


def exact(value: object) -> Fraction:
    """Read a probability as a fraction. A float stands for its shortest decimal form, so 0.3 is 3/10."""
    hint = 'Write an int, a Fraction, or a string such as "1/3" or "0.3".'
    if isinstance(value, Rational) and not isinstance(value, bool):
        probability = Fraction(int(value.numerator), int(value.denominator))
    elif isinstance(value, str | float | Decimal):
        text = re.sub(r"\s*/\s*", "/", str(value))
        exponent = re.search(r"[eE][-+]?([\d_]+)", text)
        try:
            # `Fraction` would write out a huge power of ten, and no limit could interrupt it.
            if len(text) > MAX_DIGITS or (exponent and int(exponent[1]) > MAX_DIGITS):
                raise InputError(f"the probability {text[:40]!r} has more than {MAX_DIGITS} digits")
            probability = Fraction(text)
        except (ValueError, ZeroDivisionError):
            raise InputError(f"{value!r} is not a probability", None, hint) from None
    else:
        raise InputError(f"{value!r} is not a probability", None, hint)
    if probability < 0:
        raise InputError(f"the probability {value} is negative")
    return probability


def _replacements(outcome: object, holes: int, alphabet: Alphabet) -> tuple[Word, ...]:
    parts = (outcome,) if isinstance(outcome, str) else outcome
    if not isinstance(parts, tuple | list) or not all(isinstance(part, str) for part in parts):
        hint = "`to` is a string of letters, a tuple of such strings, or a dict from those to probabilities."
        raise InputError(f"{outcome!r} is not an outcome", None, hint)
    if len(parts) != holes:
        cause = f"the outcome {outcome!r} fills {counted(len(parts), 'hole')}, but the pattern has {holes}"
        raise InputError(cause, None, "Mark each part to be rewritten with braces, and give one string for each.")
    return tuple(alphabet.word(part) for part in parts)
