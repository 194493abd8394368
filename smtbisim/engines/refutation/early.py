"""The engine that looks at the first few steps of some claimed pairs, while a model is slow to compile.

It matches the rules against words directly, so it needs none of the model's automata but that of the claim.
"""

from __future__ import annotations

from contextlib import suppress
from itertools import chain, islice
from random import Random

from smtbisim.analysis.lint.claims import slash_warnings
from smtbisim.engines.base.engine import Outcome, RegularEngine
from smtbisim.engines.base.result import Witness
from smtbisim.engines.refutation.refuter import add_trace
from smtbisim.finite.distinguish import distinguish
from smtbisim.finite.instances.matching import Invalid, Matcher
from smtbisim.finite.instances.sampling import streaky_word
from smtbisim.finite.system import Moves
from smtbisim.runtime.scheduler import Slices, in_slices
from smtbisim.trusted.automata.alphabet import Word, unconvolve
from smtbisim.trusted.automata.dfa import Dfa, union
from smtbisim.trusted.automata.search import accepted_by_length, shortest
from smtbisim.trusted.model.model import Source, source_of
from smtbisim.trusted.model.relations import compile_relation, compile_set
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import OutOfFuel, SizeLimit, fuel_budget

_DELAY = 1_000_000
"""Most models are compiled within this much fuel. Their witnesses then need no warning."""
_FUEL = 2_000_000
_SHORT_PAIRS = 100
_LONGEST = 24
"""The pairs that are tried: the shortest ones, and a random one of each length up to this."""
_DEPTHS = (1, 2, 4, 8, 16)
_WARNING = (
    "the model is costly to compile, so it was validated only on the configurations that the refutation looked at"
    "\n  `smtbisim validate` checks it for all lengths."
)


class EarlyRefutation(RegularEngine):
    """Search for a witness of small depth, within a budget."""

    name = "early refutation"
    checks_its_findings = True
    needs_automata = False

    def why_not(self) -> str | None:
        source = source_of(self.problem.model)
        if source.formula_actions or source.automata:
            return "some actions are not given by rules"
        return None if source.claims else "the model has no claim"

    def delay(self) -> float:
        return _DELAY

    def run(self) -> Slices[Outcome]:
        yield from in_slices(self._search_within_budget)
        return self.findings("the first steps of the shortest claimed pairs show no difference")

    def _search_within_budget(self) -> None:
        # If the model is invalid, compiling it will say so, and better.
        with suppress(Invalid, InputError, OutOfFuel, SizeLimit), fuel_budget(_FUEL):
            self._search(source_of(self.problem.model))

    def _search(self, source: Source) -> None:
        moves, claim, generator = Matcher(source).moves, _claim_of(source), Random(0)
        pairs = list(islice(chain.from_iterable(accepted_by_length(claim)), _SHORT_PAIRS))
        pairs += filter(None, (streaky_word(claim, length, generator) for length in range(_LONGEST)))
        for depth in _DEPTHS:
            for pair in pairs:
                left, right = unconvolve(pair, 2)
                if formula := distinguish(moves, left, right, max_depth=depth):
                    is_shortest = len(pair) == len(shortest(claim) or ())
                    texts = source.alphabet.text(left), source.alphabet.text(right)
                    witness = Witness(*texts, str(formula), formula.depth, is_shortest, None, None)
                    self._record_witness(witness, source, moves, (left, right))
                    return

    def _record_witness(self, witness: Witness, source: Source, moves: Moves[Word], pair: tuple[Word, Word]) -> None:
        record = self.record
        record.warnings = (*slash_warnings(self.problem.model), _WARNING)
        record.witness = witness
        try:
            add_trace(record, moves, sorted({rule.action for rule in source.rules}), pair)
        except Invalid:  # the traces have led to a configuration on which the rules are faulty
            record.witness, record.warnings = None, ()


def _claim_of(source: Source) -> Dfa:
    letters = len(source.alphabet)

    def configurations(*_: object) -> Dfa:
        return compile_set(source.configurations, letters)

    return union([compile_relation(claim.relation, letters, configurations) for claim in source.claims])
