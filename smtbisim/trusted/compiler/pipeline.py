"""The stages of the compiler in their order, and `ProtocolModel`, which runs each back end on demand.

The front end turns a protocol into a program, from which the claim is computed. Two back ends start from those: the
weighted one gives a weighted automaton, and the regular one a regular model. `docs/compiler.md` follows an example.
"""

from __future__ import annotations

import types
from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import copy
from itertools import islice

from smtbisim.trusted.automata.dfa import project
from smtbisim.trusted.compiler.claims.failures import ProtocolRaised, check_runs, input_error, require_termination
from smtbisim.trusted.compiler.claims.lowered import LoweredProtocol
from smtbisim.trusted.compiler.claims.pairs import agreeing_pairs, claimed_pairs
from smtbisim.trusted.compiler.claims.printing import claim_lines
from smtbisim.trusted.compiler.frontend.lower import lower
from smtbisim.trusted.compiler.ir.inputs import InputWords
from smtbisim.trusted.compiler.ir.unsupported import reporting_unsupported
from smtbisim.trusted.compiler.python.purity import PurityChecker
from smtbisim.trusted.compiler.python.source import Pinned, Sources
from smtbisim.trusted.compiler.regular.backend import RegularProtocol, compile_regular
from smtbisim.trusted.compiler.regular.printing import regular_lines
from smtbisim.trusted.compiler.tape.exploration import machine_of
from smtbisim.trusted.compiler.tape.machine import Machine
from smtbisim.trusted.compiler.weighted.alignment import NotLinear
from smtbisim.trusted.compiler.weighted.backend import RunFails, WeightedProtocol, compile_weighted
from smtbisim.trusted.compiler.weighted.printing import weighted_lines
from smtbisim.trusted.model.imports import Imports
from smtbisim.trusted.model.model import Definition, Model, Source, definition_of
from smtbisim.trusted.model.running import hosting
from smtbisim.trusted.support.errors import InputError, LimitReached, Place
from smtbisim.trusted.support.limits import OutOfFuel, SizeLimit, fuel_budget, preemptive

STAGES = "program", "claim", "machine", "weighted", "regular"
"""The names of the stages that can be printed, in their order."""

_FUEL_AT_LOAD = 5_000_000
"""The budget of the weighted back end during a load. Past that, an error in the protocol is found only on first use."""

_LINES_IN_OVERVIEW = 200
"""How many lines of each automaton `ProtocolModel.stages` prints. A whole one can have millions."""


def load_protocol(
    function: types.FunctionType,
    arguments: Mapping[str, object],
    texts: Mapping[str, str],
    imports: Imports | None,
    run_back_end: bool = True,
) -> ProtocolModel:
    """Compile a protocol. `texts` has source files by name.

    Some errors, such as an exception that an input leads to, are found only by a back end. So that they are reported
    at once, this runs the weighted back end, or the regular one if that does not apply, unless `run_back_end` is false.
    """
    try:
        with hosting(imports), reporting_unsupported(_place_of(function)):
            protocol = ProtocolModel(lower_protocol(function, arguments, texts), imports)
            if run_back_end:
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
    with reporting_unsupported(_place_of(function)):
        pinned = Pinned(function, purity.sources)
    program = lower(pinned.function(), arguments, purity)
    inputs = InputWords(program)
    prologue = require_termination(machine_of(program.prologue(), purity), program.place)
    check_runs(prologue, inputs.valid(), program, inputs)
    agree = agreeing_pairs(prologue, inputs)
    return LoweredProtocol(pinned, arguments, purity, program, inputs, agree, claimed_pairs(program, inputs, agree))


def _place_of(function: types.FunctionType) -> Place:
    return Place(function.__code__.co_filename, function.__code__.co_firstlineno)


class ProtocolModel(Definition):
    """A protocol, with the results of the back ends.

    `at_load` is the result of `weighted` during the load, or `None` if that did not finish within its budget.
    """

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

    def stage(self, name: str) -> str:
        """Return the whole printed form of one of the `STAGES`. This runs no back end but the one that it needs."""
        return "\n".join(self._stage_lines(name))

    def stages(self) -> dict[str, str]:
        """Return an overview of all `STAGES`, in which a long automaton is cut short.

        A stage that does not apply, is too large, or was too slow during the load has the reason in its place.
        """
        overview = {}
        for name in STAGES:
            try:
                overview[name] = self._stage_overview(name)
            except ProtocolRaised:
                raise
            except (InputError, SizeLimit) as error:
                overview[name] = f"not available: {error}"
        return overview

    def _stage_overview(self, name: str) -> str:
        if name in ("program", "machine"):
            return self.stage(name)
        if name == "weighted" and self.at_load is None:
            return "not built, as that takes long or passes the size limit; `--stage weighted` builds it"
        lines = list(islice(self._stage_lines(name), _LINES_IN_OVERVIEW + 1))
        if len(lines) > _LINES_IN_OVERVIEW:
            lines[-1] = f"... and more; `--stage {name}` prints all of it"
        return "\n".join(lines)

    def _stage_lines(self, name: str) -> Iterable[str]:
        with hosting(self.imports):
            match name:
                case "program":
                    return [str(self.lowered.program)]
                case "claim":
                    return claim_lines(self.lowered)
                case "machine":
                    return [str(self._machine())]
                case "weighted":
                    weighted = self.weighted()
                    if isinstance(weighted, NotLinear):
                        return [f"not available: {weighted}"]
                    return weighted_lines(weighted, self.lowered.inputs)
                case "regular":
                    return regular_lines(self.regular())
        raise InputError(f"there is no stage {name!r}", None, f"The stages are {', '.join(STAGES)}.")

    def _machine(self) -> Machine:
        """Return the tape machine of the regular back end, without the cost of building the model from it."""
        if self._regular is not None:
            return self._regular.machine
        self._check_unchanged()
        program = self.lowered.program
        with reporting_unsupported(program.place):
            return machine_of(program.behaviour(), self.lowered.purity)

    def _check_unchanged(self) -> None:
        """Raise `InputError` if the host program has changed, since the load, something that the protocol reads."""
        if self.is_loaded:
            self.lowered.purity.check_unchanged(self.lowered.program.place)


def protocol_of(model: Model) -> ProtocolModel | None:
    """Return the protocol that defines a model, or `None` if the model was written by hand."""
    definition = definition_of(model)
    return definition if isinstance(definition, ProtocolModel) else None
