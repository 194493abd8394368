"""The claim of a protocol at one size, decided by running it on every input and coin."""

from collections import defaultdict
from fractions import Fraction

from smtbisim.analysis.interpreter.enumeration import all_inputs, trace_distribution

NEGLIGIBLE = Fraction(1, 10_000)


def claim_holds(function, n, fuel=500_000):
    """Return whether the claim holds at size n, or `None` if runs were cut off and the others do not refute it.

    `fuel` is for each input. An exception that the protocol reaches is raised as `Failed`, even if the claim is false.
    """
    classes = defaultdict(list)
    for inputs, allowed in all_inputs(function, n):
        distribution = trace_distribution(function, n, inputs, fuel / 25)  # a retry loop would use up any amount
        if distribution.missing >= NEGLIGIBLE:
            distribution = trace_distribution(function, n, inputs, fuel)
        classes[allowed].append(distribution)
    distributions = [distribution for alike in classes.values() for distribution in alike]
    if any(map(_leaks, classes.values())) or any(map(_is_biased, distributions)):
        return False
    if any(distribution.missing for distribution in distributions):
        return None
    return True


def _leaks(distributions):
    """Tell whether two distributions differ on some trace, by more than their missing runs could make up for."""
    for trace in {trace for distribution in distributions for trace in distribution.seen}:
        highest = max(each.seen.get(trace, 0) for each in distributions)
        lowest = min(each.seen.get(trace, 0) + each.missing for each in distributions)
        if highest > lowest:
            return True
    return False


def _is_biased(distribution):
    """Tell whether the argument of some `uniform` is surely not uniform, given some trace."""
    groups = defaultdict(list)
    for (site, trace, value), probability in distribution.uniform.items():
        length = len(value) if distribution.calls[site].of_list else 1
        groups[site, trace, length].append(probability)
    for (site, _, length), probabilities in groups.items():
        has_every_value = len(probabilities) == len(set(distribution.calls[site].values)) ** length
        lowest = min(probabilities) if has_every_value else 0
        if max(probabilities) > lowest + distribution.missing:
            return True
    return bool(distribution.outside)
