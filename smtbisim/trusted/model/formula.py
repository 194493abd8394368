"""`formula`, which marks a text as a formula of FO(U). A plain string would be read as a pattern."""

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

    The text is parsed when it is given to a model, which supplies the alphabet. `docs/logic.md` has the syntax.

    Args:
        text: The formula. Its free variables are x for a set of words, x and y for a relation, and x, y and the
            weight z for an action.

    Returns:
        A value that can stand wherever a pattern does, and in `Model.action`.

    Raises:
        InputError: If `text` is not a string.

    >>> from smtbisim import Model, decide
    >>> model = Model("a b", formula('not last(x, "b")'))
    >>> model.claim(formula("x in S and y in S and eqlen(x, y)"))
    >>> bool(decide('claim("a a", "b a")', model=model))
    True
    """
    if not isinstance(text, str):
        raise InputError(f"a formula must be a string, not {text!r}")
    return FormulaText(text)


def parse_embedded(
    given: FormulaText, alphabet: Alphabet, vocabulary: Vocabulary, free: Mapping[str, Sort]
) -> ParsedFormula:
    """Parse a formula that is part of a model or a proof.

    If it stands inside a Python program, its own line numbers are not those of any file. They then move into the
    error's details, and the error is left without a place, so that it gets that of the calling line.
    """
    from smtbisim.trusted.logic.parser import parse_formula  # lark is slow to import, and most models do without it

    try:
        return parse_formula(given.text, alphabet, vocabulary, free=free, file=given.file or "")
    except InputError as error:
        if given.file is None and error.place is not None:
            if error.place.line is not None:
                where = f"at line {error.place.line}, column {error.place.column} of the formula:"
                error.details = (where, *error.details)
            error.place = None
        raise
