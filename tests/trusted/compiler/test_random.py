"""Random protocols mean the same to the compiler as to the interpreter. SMTBISIM_SEEDS=500 tries more of them."""

import math
import os
import re
from functools import cache

import pytest
from trusted.compiler.comparing import compare
from trusted.compiler.enumerated import claim_holds
from trusted.compiler.fixed_passes import fixed_passes
from trusted.compiler.hazards import hazardous_protocol
from trusted.compiler.random_protocols import random_protocol

from smtbisim import SynthesisResult, Verdict, synthesize
from smtbisim.analysis.validation.observations import RegularObservations
from smtbisim.analysis.validation.sequences import WeightedObservations
from smtbisim.analysis.validation.validator import Validator
from smtbisim.trusted.compiler.frontend import iterables
from smtbisim.trusted.compiler.frontend.primitives import claims
from smtbisim.trusted.compiler.frontend.primitives.table import PRIMITIVES
from smtbisim.trusted.compiler.frontend.state.scope import Scope
from smtbisim.trusted.compiler.ir.positions import Position
from smtbisim.trusted.compiler.pipeline import ProtocolModel, lower_protocol
from smtbisim.trusted.compiler.weighted.backend import WeightedProtocol
from smtbisim.trusted.loader import run_model_file
from smtbisim.trusted.model.model import model_of
from smtbisim.trusted.support.errors import InputError, LimitReached
from smtbisim.trusted.support.limits import fuel_budget

MANY = int(os.environ.get("SMTBISIM_SEEDS", 0))
COMPILER_FUEL = 3_000_000
Z3_FUEL = 10_000_000 if MANY else 1_000_000
"""Budgets are in fuel, so a test has the same outcome on every machine, however busy it is."""
BATCH = 6
BUGS = {
    "constants outlive a branch": (Scope, "forget", lambda self, names: None, 13),
    "`reversed` does nothing": (iterables, "_reversed", lambda out, source: source, 4),
    "`>` on positions is `>=`": (Position, "__gt__", Position.__ge__, 19),
    "`assume` does nothing": (claims, "exclude_unless", lambda out, condition: None, 4),
    "a list is not allowed": (claims, "_allow_entries", lambda ctx, *given: None, 3),
    "`uniform` tests nothing": (PRIMITIVES["uniform"], "lower", lambda ctx, *given: None, 65),
}
"""For each bug, the arguments of `setattr` that plant it, and the seed of a protocol that it miscompiles."""

protocol_text = cache(random_protocol)


@cache
def compared_model(seed):
    """Return the model of a random protocol, once it has been compared with the interpreter."""
    return compare(protocol_text(seed), fuel=COMPILER_FUEL)


def batches(seeds):
    return [range(first, first + BATCH) for first in range(0, MANY or seeds, BATCH)]


def is_too_large(error):
    return isinstance(error, LimitReached) or re.search("again and again|too large", error.cause)


@pytest.mark.parametrize("seeds", batches(6), ids=str)
def test_random_protocols_mean_what_they_do_in_python(seeds, no_warnings):
    found = []
    for seed in seeds:
        print(protocol_text(seed))
        try:
            model = compared_model(seed)
            if model is not None:
                found.append(verdicts(model))
        except (LimitReached, InputError) as error:
            if not (MANY and is_too_large(error)):
                raise
    assert MANY or sum("unknown" not in both for both in found) >= BATCH // 2, "too few were decided by both engines"


@pytest.mark.parametrize("seeds", batches(6), ids=str)
def test_fixed_passes_are_always_decided(seeds):
    found = []
    for seed in seeds:
        text = fixed_passes(seed)
        print(text)
        found.append(verdicts(compare(text, back_ends=["linear"])))
    assert all(linear != "unknown" for linear, _ in found)
    assert MANY or sum(regular != "unknown" for _, regular in found) >= BATCH // 2, "too few were decided by both"


@pytest.mark.parametrize("seeds", batches(48)[1:], ids=str)
def test_random_protocols_pass_validation(seeds):
    """This is far cheaper than to compare all runs, and it reaches sizes near 20."""
    largest = []
    for seed in seeds:
        text = protocol_text(seed)
        print(text)
        validator = None  # one for both back ends, as in `synthesize`, so that Python makes each run only once
        for back_end in quickly_compiled(text):
            validator = validator or Validator(back_end.protocol)
            validation = validator.validate(back_end)
            validator.warnings(validation)
            largest.append(max(validation.sizes, default=0))
    assert MANY or sum(n >= 19 for n in largest) >= BATCH // 2


def quickly_compiled(text):
    """Return what each back end makes of a protocol with little fuel, unless some run of it raises an exception."""
    file = run_model_file(text, "protocol.py")
    found = []
    try:
        with fuel_budget(COMPILER_FUEL if MANY else COMPILER_FUEL / 10):
            model = ProtocolModel(lower_protocol(file.protocol, {}, {file.name: text}), None)
            if isinstance(weighted := model.weighted(), WeightedProtocol):
                found.append(WeightedObservations(model, weighted))
            found.append(RegularObservations(model))
    except (LimitReached, InputError) as error:
        assert is_too_large(error) or re.search("^the protocol raised|`uniform` is reached", error.cause)
    return found


@pytest.mark.parametrize("seed", range(MANY or 60))
def test_a_hazardous_construct_gets_the_right_verdict_or_is_rejected(seed):
    hazard = hazardous_protocol(seed)
    print(hazard.text)
    try:
        result = synthesize(run_model_file(hazard.text, "protocol.py").build({}), learner="linear")
    except InputError as error:
        assert not hazard.harmless and not error.cause.startswith("the protocol raised")
        return
    assert result.verdict == ("proved" if hazard.leaks_from is None else "refuted")
    assert not result.witness or result.witness.protocol.size == hazard.leaks_from


def verdicts(model):
    """Return the verdicts of the linear and of the regular engine. Check them against each other and enumeration."""
    function, least = model.lowered.function, model.lowered.program.least
    holds = cache(lambda n: claim_holds(function, n, 500_000 if MANY else 20_000))
    model = model_of(model, "protocol")
    linear = synthesize(model, learner="linear")
    try:
        with fuel_budget(Z3_FUEL):
            regular = synthesize(model, learner="z3", minimize="no")
    except InputError as error:
        if not (MANY and is_too_large(error)):
            raise
        regular = SynthesisResult(Verdict.UNKNOWN, 0)
    assert {linear.verdict, regular.verdict} != {"proved", "refuted"}
    assert linear.verdict != "unknown" or re.search(r"does not apply, as .* at protocol.py:\d", linear.reason)
    for result in (linear, regular):
        size = result.witness.protocol.size if result.witness else math.inf
        if result.verdict == "proved" or (result.witness and result.witness.shortest):
            assert all(holds(n) is not False for n in range(least, min(size, 5 if MANY else 4)))
        assert size > 5 or holds(size) is not True
    return linear.verdict, regular.verdict


@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_bug_is_found(bug, monkeypatch):
    *patch, seed = BUGS[bug]
    compared_model(seed)  # it passes without the bug
    monkeypatch.setattr(*patch)
    with pytest.raises(AssertionError, match="n = "):
        compare(protocol_text(seed))
