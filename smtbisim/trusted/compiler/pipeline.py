"""`ProtocolModel`: a protocol, compiled for each of the two routes when that is first taken."""

from __future__ import annotations

import types
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import copy

from smtbisim.trusted.automata.dfa import project
from smtbisim.trusted.compiler.claims.lowered import Compiled, Lowered, failed
from smtbisim.trusted.compiler.ir.unsupported import reporting_unsupported
from smtbisim.trusted.compiler.regular.backend import lowered, regular
from smtbisim.trusted.compiler.weighted.alignment import NotLinear
from smtbisim.trusted.compiler.weighted.backend import RunFails, WeightedProtocol, compile_weighted
from smtbisim.trusted.model.imports import Imports
from smtbisim.trusted.model.model import Model, Source
from smtbisim.trusted.model.running import hosting
from smtbisim.trusted.support.errors import InputError, LimitReached, Place
from smtbisim.trusted.support.limits import OutOfFuel, SizeLimit, fuel_budget, preemptive

_AT_LOAD = 5_000_000
"""A load spends at most so much work on the columns. Past that, a fault of the protocol shows only on first use."""


def load_protocol(
    function: types.FunctionType, arguments: Mapping[str, object], texts: Mapping[str, str], imports: Imports | None
) -> ProtocolModel:
    """Compile a protocol for the linear route, or else for the regular one, and so find its faults."""
    place = Place(function.__code__.co_filename, function.__code__.co_firstlineno)
    try:
        with hosting(imports), reporting_unsupported(place):
            model = ProtocolModel(lowered(function, arguments, texts), imports)
            with suppress(OutOfFuel, SizeLimit), fuel_budget(_AT_LOAD):
                model.at_load = model.columns()
            if isinstance(model.at_load, NotLinear):
                model.regular()
    except LimitReached as limit:
        limit._while_compiling = True
        raise
    model.is_loaded = True
    return model


class ProtocolModel(Model):
    """The model of a protocol. `at_load` is what `columns` gave then, if it was quick."""

    def __init__(self, protocol: Lowered, imports: Imports | None) -> None:
        self.lowered, self.imports, self.name = protocol, imports, None
        self.is_loaded = False
        self.at_load: WeightedProtocol | NotLinear | None = None
        self._regular: tuple[Compiled, Source] | None = None

    def columns(self) -> WeightedProtocol | NotLinear:
        """Return the weighted automaton of the linear route, or the reason why there is none."""
        protocol, program = self.lowered, self.lowered.program
        if self.at_load:
            return self.at_load
        self._check_unchanged()
        try:
            with preemptive(), reporting_unsupported(program.place):
                return compile_weighted(program.behaviour(), protocol.purity, project(protocol.agree, [0]))
        except NotLinear as reason:
            return reason.with_traceback(None)
        except InputError as error:  # perhaps on a tape that no input leads to, so the regular route has the last word
            return NotLinear(error.place or program.place, error.cause)
        except RunFails as fails:
            if not fails.failure.raised:
                return NotLinear(fails.failure.place, fails.failure.cause)
            raise failed(program, protocol.inputs, fails.word, fails.failure) from None

    def regular(self) -> tuple[Compiled, Source]:
        """Return the model of the regular route."""
        if self._regular is None:
            self._check_unchanged()
            try:
                with preemptive(), reporting_unsupported(self.lowered.program.place):
                    compiled, source = regular(self.lowered)
            except InputError as error:
                if isinstance(self.at_load, WeightedProtocol):
                    error.details += ("This is about the regular model alone. `synth` also has the linear route.",)
                raise
            source.imports, self._regular = self.imports, (compiled, source)
        return self._regular

    def _check_unchanged(self) -> None:
        """After the load, the host program may have changed what the protocol reads."""
        if self.is_loaded:
            self.lowered.purity.check_unchanged(self.lowered.program.place)

    def anew(self) -> ProtocolModel:
        """Return the model as it was before its regular route was taken."""
        twin = copy(self)
        twin._regular = None
        return twin

    @property
    def compiled(self) -> Compiled:
        """What the words and actions of the regular model stand for."""
        return self.regular()[0]

    @property
    def _source(self) -> Source:  # type: ignore[override]
        return self.regular()[1]

    def __repr__(self) -> str:
        return f"<Model {self.name!r} of a protocol>"

    @contextmanager
    def _changing(self) -> Iterator[Place | None]:
        raise InputError("the model of a protocol cannot be changed", None, "Change the protocol.")
