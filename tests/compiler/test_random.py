"""Random protocols mean the same to the compiler as to the interpreter. SMTBISIM_SEEDS=500 tries more of them."""

import math
import os
import re
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import pytest
from compiler.comparing import compare
from compiler.enumerated import claim_holds
from compiler.fixed_passes import fixed_passes
from compiler.random_protocols import random_protocol

from smtbisim import synthesize
from smtbisim.compiler.lowering.language import Language
from smtbisim.compiler.lowering.loops import Loops
from smtbisim.compiler.lowering.scope import Scope
from smtbisim.compiler.positions import Position
from smtbisim.errors import InputError, LimitReached

MANY = int(os.environ.get("SMTBISIM_SEEDS", 0))
SEEDS = range(MANY or 6)
WORK, SECONDS = 3_000_000, 3 if MANY else 0.4
"""For the compiler, and for the search."""
BUGS = {
    "constants outlive a branch": (Scope, "forget", lambda self, names: None, 13),
    "`reversed` does nothing": (Loops, "_reversed", lambda self, source: source, 4),
    "`>` on positions is `>=`": (Position, "__gt__", Position.__ge__, 19),
    "`assume` does nothing": (Language, "_require", lambda self, condition: None, 4),
    "a list is not allowed": (Language, "_allow_entries", lambda self, *given: None, 3),
    "`uniform` tests nothing": (Language, "_uniform", lambda self, *given: None, 65),
}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_protocol_means_what_it_does_in_python(seed, no_warnings):
    print(text := random_protocol(seed))
    try:
        model = compare(text, work=WORK)
    except (LimitReached, InputError) as error:
        if MANY and (isinstance(error, LimitReached) or re.search("again and again|too large", error.cause)):
            pytest.skip(getattr(error, "cause", "it is too large"))
        raise
    if model:
        agreed_verdict(model)


@pytest.mark.parametrize("seed", SEEDS)
def test_fixed_passes_are_always_decided(seed):
    print(text := fixed_passes(seed))
    assert agreed_verdict(compare(text, routes=["linear"])) != "unknown"


def agreed_verdict(model):
    """Return the linear route's verdict, which neither the regular route nor enumeration contradicts."""
    function, least = model.lowered.function, model.lowered.program.least
    holds = cache(lambda n: claim_holds(function, n, 500_000 if MANY else 20_000))
    linear = synthesize(model, learner="linear")
    results = [linear]
    with ThreadPoolExecutor() as pool:  # in the main thread, the timer's signal can land in pytest's own hooks
        regular = pool.submit(synthesize, model, learner="z3", timeout=SECONDS)
    results += [] if MANY and "too large" in str(regular.exception()) else [regular.result()]
    assert not {"proved", "refuted"} <= {result.verdict for result in results}
    assert linear.verdict != "unknown" or re.search(r"does not apply, as .* at protocol.py:\d", linear.reason)
    for result in results:
        size = result.witness.protocol.size if result.witness else math.inf
        if result.verdict == "proved" or (result.witness and result.witness.shortest):
            assert all(holds(n) is not False for n in range(least, min(size, 5 if MANY else 4)))
        assert size > 5 or holds(size) is not True
    return linear.verdict


@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_bug_is_found(bug, monkeypatch):
    *patch, seed = BUGS[bug]
    compare(random_protocol(seed))
    monkeypatch.setattr(*patch)
    with pytest.raises(AssertionError, match="n = "):
        compare(random_protocol(seed))
