"""The claim of a protocol at one size, decided by running it on every input and coin."""

from collections import defaultdict
from fractions import Fraction

from smtbisim.analysis.interpreter.enumeration import all_inputs, trace_distribution

NEGLIGIBLE = Fraction(1, 10_000)


def claim_holds(function, n, work=500_000):
    """Return whether the claim holds at size n, or `None` if runs were cut off and the others do not refute it.

    `work` is for each input. An exception that the protocol reaches is raised as `Failed`, even if the claim is false.
    """
    classes = defaultdict(list)
    for inputs, allowed in all_inputs(function, n):
        first = trace_distribution(function, n, inputs, work / 25)  # a retry loop would use up any amount
        classes[allowed].append(first if first.missing < NEGLIGIBLE else trace_distribution(function, n, inputs, work))
    tallies = [each for alike in classes.values() for each in alike]
    if any(map(_leaks, classes.values())) or any(map(_biased, tallies)):
        return False
    return None if any(each.missing for each in tallies) else True


def _leaks(alike):
    return any(
        max(each.seen.get(view, 0) for each in alike) > min(each.seen.get(view, 0) + each.missing for each in alike)
        for view in {view for each in alike for view in each.seen}
    )


def _biased(counts):
    groups = defaultdict(list)
    for (site, view, value), probability in counts.uniform.items():
        groups[site, view, len(value) if counts.calls[site].of_list else 1].append(probability)
    for (site, _, length), probabilities in groups.items():
        complete = len(probabilities) == len(set(counts.calls[site].values)) ** length
        if max(probabilities) > (min(probabilities) if complete else 0) + counts.missing:
            return True
    return bool(counts.outside)
