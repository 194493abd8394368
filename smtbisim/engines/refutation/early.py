"""A look at the first few steps of some claimed pairs, for a model whose automata are slow to come."""

from __future__ import annotations

from contextlib import suppress
from itertools import chain, islice
from random import Random

from smtbisim.analysis.lint.claims import slash_warnings
from smtbisim.engines.base.record import Record
from smtbisim.engines.base.result import Witness
from smtbisim.engines.refutation.refuter import add_trace
from smtbisim.finite.distinguish import distinguish
from smtbisim.finite.instances.matching import Invalid, Matcher
from smtbisim.finite.instances.sampling import streaky_word
from smtbisim.trusted.automata.alphabet import unconvolve
from smtbisim.trusted.automata.dfa import union
from smtbisim.trusted.automata.search import accepted_by_length, shortest
from smtbisim.trusted.model.model import Model, source_of
from smtbisim.trusted.model.relations import compile_relation, compile_set
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import OutOfFuel, SizeLimit, fuel_budget

_FUEL = 2_000_000
_SHORT_PAIRS, _LONGEST = 100, 24
_DEPTHS = (1, 2, 4, 8, 16)
_WARNING = (
    "the model is costly to compile, so it was validated only on the configurations that the refutation looked at"
    "\n  `smtbisim validate` checks it for all lengths."
)


def refute_early(model: Model, record: Record) -> None:
    """Record a witness, if one turns up within a budget."""
    source = source_of(model)
    if source.formula_actions or source.automata or not source.claims:
        return
    letters, generator = len(source.alphabet), Random(0)
    with suppress(Invalid, InputError, OutOfFuel, SizeLimit), fuel_budget(_FUEL):
        moves = Matcher(source).moves
        relations = [claim.relation for claim in source.claims]
        claim = union(
            [compile_relation(r, letters, lambda *_: compile_set(source.configurations, letters)) for r in relations]
        )
        pairs = list(islice(chain.from_iterable(accepted_by_length(claim)), _SHORT_PAIRS))
        pairs += filter(None, (streaky_word(claim, length, generator) for length in range(_LONGEST)))
        for depth in _DEPTHS:
            for columns in pairs:
                left, right = unconvolve(columns, 2)
                if formula := distinguish(moves, left, right, max_depth=depth):
                    least = len(columns) == len(shortest(claim) or ())
                    texts = source.alphabet.text(left), source.alphabet.text(right)
                    record.warnings = (*slash_warnings(model), _WARNING)
                    record.witness = Witness(*texts, str(formula), formula.depth, least, None, None)
                    try:
                        add_trace(record, moves, sorted({rule.action for rule in source.rules}), (left, right))
                    except Invalid:
                        record.witness, record.warnings = None, ()
                    return
