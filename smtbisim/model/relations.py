"""Compile the sets and relations that a model or a proof states, in whichever form they were written."""

from __future__ import annotations

from smtbisim.automata.dfa import Dfa
from smtbisim.automata.pattern import Pattern, compile_pattern
from smtbisim.logic.surface import ParsedFormula
from smtbisim.logic.translate import Interpretation, automaton_of, nothing_given
from smtbisim.model.model import Fold
from smtbisim.model.same import equal_outputs


def compile_set(words: Pattern | ParsedFormula, letters: int) -> Dfa:
    """Return the minimal automaton of a set of words."""
    return automaton_of(words, letters, nothing_given) if isinstance(words, ParsedFormula) else compile_pattern(words)


def compile_relation(
    relation: Pattern | Fold | ParsedFormula, letters: int, given: Interpretation, within: Dfa | None = None
) -> Dfa:
    """Return the minimal automaton of a relation. The words of a formula are kept `within` a set, if there is one."""
    if isinstance(relation, ParsedFormula):
        return automaton_of(relation, letters, given, within)
    return equal_outputs(relation.automaton) if isinstance(relation, Fold) else compile_pattern(relation, 2)
