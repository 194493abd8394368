"""Read and compile the sets and relations that a model or a proof states, in whichever form they were written."""

from __future__ import annotations

from dataclasses import dataclass, field

from smtbisim.trusted.automata.alphabet import Alphabet, Word
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.pattern import (
    Alternation,
    Concatenation,
    Embedded,
    Pattern,
    compile_pattern,
    parse_pattern,
    parse_rule_pattern,
)
from smtbisim.trusted.logic.decide import search
from smtbisim.trusted.logic.surface import ParsedFormula, Sort, Vocabulary
from smtbisim.trusted.logic.syntax import holds
from smtbisim.trusted.logic.translate import Interpretation, automaton_of, nothing_given
from smtbisim.trusted.model.formula import FormulaText, parse_embedded
from smtbisim.trusted.model.languages import Automaton, Combination, Written, explore
from smtbisim.trusted.model.same import Same, equal_outputs, fold_automaton
from smtbisim.trusted.support.errors import InputError

_VARIABLES = ("x", "y")
"""The names of the words on the first and the second track."""


@dataclass(frozen=True)
class Fold:
    """A `same` relation: equally long words on which this automaton gives the same output."""

    automaton: Dfa


@dataclass(frozen=True)
class Reader:
    """Parses the sets, relations and rules that users write.

    A formula may use the predicates of the `vocabulary`, and `given` interprets them.

    A user's functions are called here and never later, while the model file's modules can be imported and the calling
    line is known. So an `automaton` and the fold of a `same` are explored at once. An intersection, and a formula that
    is part of a combination, are compiled at once too, as a `Pattern` can hold them only as automata.
    """

    alphabet: Alphabet
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    given: Interpretation = nothing_given

    def words(self, written: Written) -> Pattern | ParsedFormula:
        """Read a set of words."""
        if isinstance(written, FormulaText):
            return self._formula(written, 1)
        return self._pattern(written, 1)

    def relation(self, written: Written) -> Pattern | Fold | ParsedFormula:
        """Read a relation between two words."""
        if isinstance(written, Same):
            return Fold(self._fold(written))
        if isinstance(written, FormulaText):
            return self._formula(written, 2)
        return self._pattern(written, 2)

    def rule(self, written: Written) -> tuple[tuple[Pattern, ...], tuple[Word, ...]]:
        """Read a rule's contexts and holes. They alternate, with a context at each end."""
        if isinstance(written, str):
            return parse_rule_pattern(written, self.alphabet)
        if not isinstance(written, Combination) or written.operator != "+":
            return (self._pattern(written, 1),), ()
        contexts: list[list[Pattern]] = [[]]  # the pieces of each context
        holes: list[Word] = []
        for part in written.parts:
            (first, *others), part_holes = self.rule(part)
            contexts[-1].append(first)  # a part's first context continues the last one of the part before
            contexts += [[context] for context in others]
            holes += part_holes
        return tuple(Concatenation(tuple(parts)) for parts in contexts), tuple(holes)

    def _pattern(self, written: Written, tracks: int) -> Pattern:
        match written:
            case str():
                return parse_pattern(written, self.alphabet, tracks)
            case Combination(operator, operands):
                parts = tuple(self._pattern(operand, tracks) for operand in operands)
                if operator == "&":
                    atoms = [holds(compile_pattern(part, tracks), *_VARIABLES[:tracks]) for part in parts]
                    return Embedded(search(*atoms).automaton())
                return Alternation(parts) if operator == "|" else Concatenation(parts)
            case FormulaText():
                return Embedded(automaton_of(self._formula(written, tracks), len(self.alphabet), self.given))
            case Same() | Automaton(pairs=True) if tracks == 1:
                raise InputError("a set of words is needed here, not a relation between two words")
            case Same():
                return Embedded(equal_outputs(self._fold(written)))
            case Automaton():
                found = explore(written, self.alphabet)
                copies = tracks // found.tracks  # in a relation, a plain letter is the same in both words
                rows = [{column * copies: target for column, target in row.items()} for row in found.transitions]
                return Embedded(Dfa(tracks, rows, found.accepting))
        hint = "An `automaton`, a `same` or a `formula` will do as well."
        raise InputError(f"a pattern must be a string, not {written!r}", None, hint)

    def _fold(self, written: Same) -> Dfa:
        return fold_automaton(written, compile_pattern(self._pattern(written.pattern, 1)), self.alphabet)

    def _formula(self, written: FormulaText, tracks: int) -> ParsedFormula:
        return parse_embedded(written, self.alphabet, self.vocabulary, dict.fromkeys(_VARIABLES[:tracks], Sort.WORD))


def compile_set(words: Pattern | ParsedFormula, letters: int) -> Dfa:
    """Return the minimal automaton of a set of words."""
    if isinstance(words, ParsedFormula):
        return automaton_of(words, letters, nothing_given)
    return compile_pattern(words)


def compile_relation(
    relation: Pattern | Fold | ParsedFormula, letters: int, given: Interpretation, within: Dfa | None = None
) -> Dfa:
    """Return the minimal automaton of a relation. The words of a formula are kept `within` a set, if there is one."""
    if isinstance(relation, ParsedFormula):
        return automaton_of(relation, letters, given, within)
    if isinstance(relation, Fold):
        return equal_outputs(relation.automaton)
    return compile_pattern(relation, 2)
