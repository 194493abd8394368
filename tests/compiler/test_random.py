"""Random protocols mean the same to the compiler as to the interpreter. SMTBISIM_SEEDS=500 tries more of them."""

import os
import re

import pytest
from compiler.comparing import compare
from compiler.enumerated import claim_holds
from compiler.random_protocols import random_protocol

from smtbisim import synthesize
from smtbisim.compiler.lowering.language import Language
from smtbisim.compiler.lowering.loops import Loops
from smtbisim.compiler.lowering.scope import Scope
from smtbisim.compiler.positions import Position
from smtbisim.errors import InputError, LimitReached

MANY = int(os.environ.get("SMTBISIM_SEEDS", 0))
SEEDS = range(MANY or 11)
WORK, SECONDS = 3_000_000, 3 if MANY else 0.5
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
        function, least = model.compiled.function, model.compiled.program.least
        result = synthesize(model, timeout=SECONDS)
        if result.verdict == "proved":
            assert all(claim_holds(function, n) is not False for n in range(least, 5 if MANY else 4))
        elif result.verdict == "refuted":
            assert claim_holds(function, result.witness.protocol.size) is not True


@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_bug_is_found(bug, monkeypatch):
    *patch, seed = BUGS[bug]
    compare(random_protocol(seed))
    monkeypatch.setattr(*patch)
    with pytest.raises(AssertionError, match="n = "):
        compare(random_protocol(seed))
