"""`formula`: text that is a formula of FO(U), where a plain string would be a pattern."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from smtbisim.trusted.automata.alphabet import Alphabet
from smtbisim.trusted.logic.surface import ParsedFormula, Sort, Vocabulary
from smtbisim.trusted.model.languages import Language
from smtbisim.trusted.support.errors import InputError


@dataclass(frozen=True)
class FormulaText(Language):
    """The result of `formula`. It has a `file` unless it stands inside a Python program."""

    text: str
    file: str | None = None


def formula(text: str) -> FormulaText:
    """Mark text as a first-order formula over words, for use in a model or a proof.

    Its free variables are x for a set of words, x and y for a relation, and x, y and the weight z for an action.
    """
    if not isinstance(text, str):
        raise InputError(f"a formula must be a string, not {text!r}")
    return FormulaText(text)


def parse_embedded(
    given: FormulaText, alphabet: Alphabet, vocabulary: Vocabulary, free: Mapping[str, Sort]
) -> ParsedFormula:
    """Parse a formula. If it has no file, an error has no place yet, so that the calling line can be blamed."""
    from smtbisim.trusted.logic.parser import parse_formula  # lark is slow to import, and most models do without it

    try:
        return parse_formula(given.text, alphabet, vocabulary, free=free, file=given.file or "")
    except InputError as error:
        if given.file is None and error.place is not None:
            if error.place.line is not None:
                error.details = (
                    f"at line {error.place.line}, column {error.place.column} of the formula:",
                    *error.details,
                )
            error.place = None
        raise
