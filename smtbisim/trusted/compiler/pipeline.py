"""The stages of the compiler in their order, and `ProtocolModel`, which runs each back end on demand."""

from __future__ import annotations

import types
from collections.abc import Mapping
from contextlib import suppress
from copy import copy

from smtbisim.trusted.automata.dfa import project
from smtbisim.trusted.compiler.claims.failures import check_runs, input_error, require_termination
from smtbisim.trusted.compiler.claims.lowered import LoweredProtocol
from smtbisim.trusted.compiler.claims.pairs import agreeing, claimed
from smtbisim.trusted.compiler.frontend.lower import lower
from smtbisim.trusted.compiler.ir.inputs import InputWords
from smtbisim.trusted.compiler.ir.unsupported import reporting_unsupported
from smtbisim.trusted.compiler.python.purity import PurityChecker
from smtbisim.trusted.compiler.python.source import Pinned, Sources
from smtbisim.trusted.compiler.regular.backend import RegularProtocol, compile_regular
from smtbisim.trusted.compiler.tape.exploration import machine_of
from smtbisim.trusted.compiler.weighted.alignment import NotLinear
from smtbisim.trusted.compiler.weighted.backend import RunFails, WeightedProtocol, compile_weighted
from smtbisim.trusted.model.imports import Imports
from smtbisim.trusted.model.model import Definition, Model, Source, definition_of
from smtbisim.trusted.model.running import hosting
from smtbisim.trusted.support.errors import InputError, LimitReached, Place
from smtbisim.trusted.support.limits import OutOfFuel, SizeLimit, fuel_budget, preemptive

_FUEL_AT_LOAD = 5_000_000
"""The budget of the weighted back end during a load. Past that, a fault of the protocol shows only on first use."""


def load_protocol(
    function: types.FunctionType, arguments: Mapping[str, object], texts: Mapping[str, str], imports: Imports | None
) -> ProtocolModel:
    """Compile a protocol by the weighted back end, or by the regular one if that does not apply, to find its faults."""
    place = Place(function.__code__.co_filename, function.__code__.co_firstlineno)
    try:
        with hosting(imports), reporting_unsupported(place):
            protocol = ProtocolModel(lower_protocol(function, arguments, texts), imports)
            with suppress(OutOfFuel, SizeLimit), fuel_budget(_FUEL_AT_LOAD):
                protocol.at_load = protocol.weighted()
            if isinstance(protocol.at_load, NotLinear):
                protocol.regular()
    except LimitReached as limit:
        limit._while_compiling = True
        raise
    protocol.is_loaded = True
    return protocol


def lower_protocol(
    function: types.FunctionType, arguments: Mapping[str, object], texts: Mapping[str, str]
) -> LoweredProtocol:
    """Run the stages that both back ends share. `texts` has source files by name."""
    purity = PurityChecker(Sources(texts))
    with reporting_unsupported(Place(function.__code__.co_filename, function.__code__.co_firstlineno)):
        pinned = Pinned(function, purity.sources)
    program = lower(pinned.function(), arguments, purity)
    inputs = InputWords(program)
    prologue = require_termination(machine_of(program.prologue(), purity), program.place)
    check_runs(prologue, inputs.valid(), program, inputs)
    agree = agreeing(prologue, inputs)
    return LoweredProtocol(pinned, arguments, purity, program, inputs, agree, claimed(program, inputs, agree))


class ProtocolModel(Definition):
    """A protocol, with what the back ends make of it. `at_load` is what `weighted` gave then, if it was quick."""

    def __init__(self, lowered: LoweredProtocol, imports: Imports | None) -> None:
        self.lowered = lowered
        self.imports = imports
        self.is_loaded = False
        self.at_load: WeightedProtocol | NotLinear | None = None
        self._regular: RegularProtocol | None = None

    def weighted(self) -> WeightedProtocol | NotLinear:
        """Return the result of the weighted back end, or the reason why it does not apply."""
        lowered, program = self.lowered, self.lowered.program
        if self.at_load:
            return self.at_load
        self._check_unchanged()
        try:
            with preemptive(), reporting_unsupported(program.place):
                return compile_weighted(program.behaviour(), lowered.purity, project(lowered.agree, [0]))
        except NotLinear as reason:
            return reason.with_traceback(None)
        except InputError as error:
            # The error may be on a tape that no input leads to. The regular back end will tell.
            return NotLinear(error.place or program.place, error.cause)
        except RunFails as fails:
            if not fails.failure.raised:
                return NotLinear(fails.failure.place, fails.failure.cause)
            raise input_error(program, lowered.inputs, fails.word, fails.failure) from None

    def regular(self) -> RegularProtocol:
        """Return the result of the regular back end."""
        if self._regular is None:
            self._check_unchanged()
            try:
                with preemptive(), reporting_unsupported(self.lowered.program.place):
                    regular = compile_regular(self.lowered)
            except InputError as error:
                if isinstance(self.at_load, WeightedProtocol):
                    error.details += ("This is about the regular model alone. `synth` also has the linear engine.",)
                raise
            regular.source.imports = self.imports
            self._regular = regular
        return self._regular

    def without_regular_model(self) -> ProtocolModel:
        """Return a copy that has yet to run the regular back end."""
        twin = copy(self)
        twin._regular = None
        return twin

    def source(self) -> Source:
        return self.regular().source

    def source_to_change(self) -> Source:
        raise InputError("the model of a protocol cannot be changed", None, "Change the protocol.")

    def summary(self) -> str:
        return "of a protocol"

    def claim_in_words(self) -> str:
        return self.lowered.program.claim_in_words()

    def stages(self) -> dict[str, str]:
        return {"program": str(self.lowered.program), "machine": str(self.regular().machine)}

    def _check_unchanged(self) -> None:
        """After the load, the host program may have changed what the protocol reads."""
        if self.is_loaded:
            self.lowered.purity.check_unchanged(self.lowered.program.place)


def protocol_of(model: Model) -> ProtocolModel | None:
    """Return the protocol that defines a model, or `None` if the model was written by hand."""
    definition = definition_of(model)
    return definition if isinstance(definition, ProtocolModel) else None
