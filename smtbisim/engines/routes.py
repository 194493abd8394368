"""Take the routes for a protocol: the linear one first, and the regular one beside it or after it."""

from __future__ import annotations

import math
from collections.abc import Callable

from smtbisim.analysis.validation.observations import RegularObservations
from smtbisim.engines.base.options import Options
from smtbisim.engines.base.record import Record
from smtbisim.engines.linear.engine import LinearRoute
from smtbisim.engines.portfolio import Beside
from smtbisim.engines.refutation.leaks import find_leak
from smtbisim.engines.sat.encoding.solvers import Solvers
from smtbisim.runtime.scheduler import Strand, stop_all
from smtbisim.trusted.compiler.claims.failures import ProtocolRaised
from smtbisim.trusted.compiler.pipeline import ProtocolModel
from smtbisim.trusted.compiler.weighted.alignment import NotLinear
from smtbisim.trusted.model.model import Model, model_of
from smtbisim.trusted.model.validation import compile_source
from smtbisim.trusted.support.errors import InputError, LimitReached
from smtbisim.trusted.support.limits import MemoryLimit, TimeLimit

_TURN = 50_000
_HEAD_START = 5_000_000
"""The work that the linear route does alone, unless it has had as much in the load. Then the two get equal shares."""
_FOR_A_REGULAR_PROOF = {"no": 2_000_000, "briefly": 2_000_000, "fully": 20_000_000}
"""The work that the regular route gets after a linear proof, with compiling, by `--minimize`."""
_FOR_COMPILING = 0.5
"""The share of that which compiling may take. A search of so large a model would not end in the rest."""
_AGAINST_A_PROOF = 0.02
"""The share of its work that the search for a leak gets then."""

Search = Callable[[Model, Options, Record, Beside], str]


def regular_route(model: ProtocolModel, options: Options, record: Record, search: Search, beside: Beside) -> str:
    """Search the regular model. A witness stands only if it leads to a leak. Return the reason for an "unknown"."""
    record.validate(RegularObservations(model))
    try:
        reason = search(model_of(model, None), options, record, beside)
    finally:
        if witness := None if record.holds or (record.witness and record.witness.protocol) else record.witness:
            record.witness, record.contradictory = None, True
            record.unlike = f"the model is not bisimilar for n = {len(witness.left.split()) - 1}, but "
    if witness:
        if found := find_leak(model, witness, _AGAINST_A_PROOF if record.linear else 1):
            record.validate(RegularObservations(model), found.protocol)
        record.witness = found
        return "no leak was found"
    return reason


class Routes:
    """One run of `--learner auto` or `linear` on a protocol."""

    def __init__(self, model: ProtocolModel, options: Options, record: Record, search: Search) -> None:
        self._model, self._options, self._record, self._search = model, options, record, search
        self._linear = LinearRoute(model, record)
        self._budget, self._spent = _FOR_A_REGULAR_PROOF[options.minimize], 0

    def run(self) -> str:
        """Leave the findings in the record, and return the reason to give if there are none."""
        linear, record = self._linear, self._record
        try:
            if self._options.learner == "linear":
                self._alone(math.inf)
                if isinstance(record.obstacle, LimitReached):
                    raise record.obstacle
                return str(record.obstacle)
            with Solvers(self._options.solver):  # a solver that is missing is bad input, even if none is needed
                self._alone(_HEAD_START if self._model.at_load else 0)
            return "" if record.witness else self._regular()
        finally:
            stop_all([linear.strand])

    def _alone(self, fuel: float) -> None:
        linear = self._linear
        while not linear.strand.done and linear.strand.fuel < fuel and not (self._record.obstacle and fuel < math.inf):
            self._record.report(linear.stage)
            linear.advance()

    def _regular(self) -> str:
        """A model that was compiled before must get the same turns, so it is compiled anew."""
        record, reason = self._record, ""
        model = self._model if isinstance(self._model.at_load, NotLinear) else self._model.without_regular_model()
        trouble: Exception | None = None
        try:
            if (trouble := self._compile(model)) is None and not self._beside(0, _FOR_COMPILING):
                reason = regular_route(model, self._options, record, self._search, self._beside)
        except (TimeLimit, MemoryLimit):
            raise
        except LimitReached as limit:
            trouble = limit
        if not (record.proof or record.witness):
            self._alone(math.inf)
        if record.linear and isinstance(trouble, ProtocolRaised):
            raise AssertionError(f"the routes disagree: only the regular one finds that {trouble.cause}") from trouble
        if trouble and not (record.linear or record.proof or record.witness):
            raise trouble
        return reason

    def _compile(self, model: ProtocolModel) -> InputError | None:
        """Return the error if there is one, such as that the regular model is too large."""
        strand = Strand(lambda: compile_source(model.source()))
        try:
            while not (strand.done or self._beside(strand.advance(_TURN), _FOR_COMPILING)):
                self._record.report("compiling the regular model")
        except InputError as error:
            return error
        finally:
            stop_all([strand])
        return None

    def _beside(self, fuel: int, share: float = 1) -> bool:
        """Let the linear route keep up with some work of the regular one. Tell whether that is to stop."""
        record = self._record
        if record.linear:
            self._spent += fuel
            return self._spent > share * self._budget and not (record.proof and self._options.minimize == "fully")
        if fuel and not (self._linear.strand.done or record.proof or record.witness):
            self._linear.advance(fuel)
        return record.witness is not None
