"""What `hazardous_protocol` says of its protocols is what plain Python does. The compiler has no part in this."""

import os
import subprocess
import sys
from collections import Counter
from fractions import Fraction

import pytest
from trusted.compiler.hazards import COMPANIONS, KINDS, hazardous_protocol

SEEDS = range(int(os.environ.get("SMTBISIM_SEEDS", 0)) or 150)


class StandIn:
    """Stands in for the functions of `smtbisim.protocol` during one run.

    Every secret takes the value with the index `number`. The coins follow a `script`, and are 0 once that has run out.
    `other_scripts` gets a script for each outcome that the run did not take.
    """

    def __init__(self, n, number, script):
        self.n = n
        self.number = number
        self.script = script
        self.drawn = []
        self.observed = []
        self.other_scripts = []
        self.outcomes = 1

    def size(self):
        return self.n

    def secret(self, values, count=None):
        value = values[self.number % len(values)]
        return value if count is None else [value] * count

    def sample(self, values):
        if len(self.drawn) < len(self.script):
            coin = self.script[len(self.drawn)]
        else:
            coin = 0
            self.other_scripts += [[*self.drawn, other] for other in range(1, len(values))]
        self.drawn.append(coin)
        self.outcomes *= len(values)
        return values[coin]

    def reveal(self, *values):
        self.observed += map(repr, values)


def distribution(names, n, number):
    """Return the exact probability of each trace of the protocol whose global names these are."""
    found, scripts = Counter(), [[]]
    while scripts:
        run = StandIn(n, number, scripts.pop())
        names.update(size=run.size, secret=run.secret, sample=run.sample, reveal=run.reveal)
        names["protocol"]()
        found[tuple(run.observed)] += Fraction(1, run.outcomes)
        scripts += run.other_scripts
    return found


def leaks_at(names, n, modulus):
    """Tell whether the distribution of traces depends on the one secret that matters."""
    first, *others = [distribution(names, n, number) for number in range(modulus)]
    return any(other != first for other in others)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_stated_truth_is_that_of_python(seed):
    hazard, names = hazardous_protocol(seed), {"__name__": __name__}
    print(hazard.text)
    exec(hazard.text, names)  # once, so that state which outlives a run would show
    for n in sorted({1, 2, hazard.onset - 1, hazard.onset, hazard.onset + 1, 2 * hazard.onset + 1} - {0}):
        expected = hazard.leaks_from is not None and n >= hazard.leaks_from
        assert leaks_at(names, n, hazard.modulus) == expected, f"n = {n}"


def test_sixty_seeds_have_every_kind_in_both_forms():
    hazards = [hazardous_protocol(seed) for seed in range(60)]
    forms = {(hazard.kind[0], hazard.harmless) for hazard in hazards}
    assert forms == {(kind, harmless) for kind in KINDS for harmless in (False, True)}
    assert {kind for hazard in hazards for kind in hazard.kind[1:]} == set(COMPANIONS)
    assert {hazard.modulus for hazard in hazards} == {2, 3, 4, 5}
    sizes = {hazard.leaks_from for hazard in hazards} - {None}
    assert min(sizes) <= 3 and len(sizes & set(range(12, 21))) >= 5


def test_each_form_comes_with_true_and_false_claims():
    hazards = [hazardous_protocol(seed) for seed in range(120)]
    assert len({(hazard.kind[0], hazard.harmless, hazard.leaks_from is None) for hazard in hazards}) == 4 * len(KINDS)


def test_the_hash_seed_does_not_matter():
    code = "from trusted.compiler.hazards import hazardous_protocol as make; print([make(seed) for seed in range(150)])"
    other_seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    environment = os.environ | {"PYTHONHASHSEED": other_seed, "PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True)
    assert printed.stdout.strip() == str([hazardous_protocol(seed) for seed in range(150)])
