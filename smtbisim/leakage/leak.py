"""Measure the leak of one finite instance: a uniform prior over each group of configurations that the claim relates."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import islice

from networkx.utils import UnionFind

from smtbisim.automata.alphabet import Word, unconvolve
from smtbisim.automata.dfa import Dfa
from smtbisim.automata.search import accepted_by_length, shortest
from smtbisim.errors import InputError, LimitReached
from smtbisim.finite.system import Moves
from smtbisim.finite.traces import compare_traces, trace_probability
from smtbisim.instances.blocks import Instances
from smtbisim.leakage.posterior import Observation, records
from smtbisim.limits import OutOfWork, allowance, spend
from smtbisim.model.model import Model
from smtbisim.model.validation import compile_model
from smtbisim.synthesis.synthesize import synthesize

MAX_LENGTH = 1_000
MAX_PAIRS = 2_000_000
_INSTANCE_WORK = 20_000_000
_BELIEF_WORK = 8_000_000


@dataclass(frozen=True)
class Leak:
    """The worst that the adversary can learn. There is a leak if the `posterior` of the `suspect` exceeds its `prior`.

    The posterior holds after the `trace`, and then a `refused` action if there is one. Unless it is `exact`, the search
    was cut short, and a longer trace may do better.
    """

    groups: int
    group_size: int
    suspect: str
    posterior: Fraction
    trace: tuple[str, ...] = ()
    refused: str | None = None
    exact: bool = True

    @property
    def prior(self) -> Fraction:
        """The probability of each member of the suspect's group, before any action."""
        return Fraction(1, self.group_size)


def measure_leak(model: Model, length: int) -> Leak:
    """Return the greatest posterior in any group that leaks, or else the greatest prior.

    The groups are the connected components of the claimed pairs whose longer word has this length.
    """
    system = compile_model(model)
    groups = _groups(system.proper_claim, length)
    instances = Instances(system)
    finite = instances.exact([word for group in groups for word in group], _INSTANCE_WORK) is not None
    members: dict[int, Word] = {}

    def merged(word: Word) -> Word:
        """Return one word for all that are known to be bisimilar."""
        return members.setdefault(instances.block(word), word) if finite else word

    @cache
    def moves(word: Word) -> list[tuple[str, list[tuple[Word, Fraction]]]]:
        return [(a, [(merged(t), p) for t, p in branches]) for a, branches in instances.successors.moves(word)]

    smallest = min(groups, key=len)
    harmless = Leak(len(groups), len(smallest), system.alphabet.text(smallest[0]), Fraction(1, len(smallest)))
    kinds = {frozenset(Counter(map(merged, group)).items()): group for group in reversed(groups)}
    suspicious = sorted(group for kind, group in kinds.items() if len(kind) > 1)
    if suspicious and not finite and synthesize(model):
        return harmless
    found, exact = [], True
    for group in suspicious:
        worst, complete = _worst(moves, Counter(map(merged, group)), _BELIEF_WORK // len(suspicious))
        exact &= complete
        if worst is not None:
            found.append((worst, group))
    if not found and not exact:
        raise LimitReached("no leak was found, but the instance is too large to rule one out")
    if not found:
        return harmless
    worst, group = max(found, key=lambda entry: entry[0].posterior)
    suspect = next(word for word in group if merged(word) == worst.suspect)
    if _posterior(instances.successors.moves, group, suspect, worst) != worst.posterior:
        raise AssertionError("the posterior differs when it is computed directly")
    trace, refused = tuple(map(str, worst.trace)), None if worst.refused is None else str(worst.refused)
    exact |= worst.posterior == 1
    return Leak(len(groups), len(group), system.alphabet.text(suspect), worst.posterior, trace, refused, exact)


def _worst(moves: Moves[Word], starts: Counter[Word], budget: int) -> tuple[Observation[Word] | None, bool]:
    """Return the best observation that beats the prior, and whether the search was complete."""
    first, *others = starts
    with suppress(OutOfWork), allowance(budget):  # this ends on cycles too, where the beliefs may never repeat
        if not any(compare_traces(moves, first, other) for other in others):
            return None, True
    best = None
    with suppress(OutOfWork), allowance(budget):
        for observation in islice(records(moves, starts), 1, None):
            best = observation
        return best, True
    return best, False


def _posterior(moves: Moves[Word], group: Sequence[Word], suspect: Word, seen: Observation[Word]) -> Fraction:
    def likelihood(word: Word) -> Fraction:
        taken = 0 if seen.refused is None else trace_probability(moves, word, (*seen.trace, seen.refused))
        return trace_probability(moves, word, seen.trace) - taken

    return likelihood(suspect) / sum(map(likelihood, group))


def _groups(claim: Dfa, length: int) -> list[list[Word]]:
    if not 0 <= length <= MAX_LENGTH:
        raise InputError(f"--length must be between 0 and {MAX_LENGTH:,}, not {length}")
    paths = Counter({0: 1})
    for _ in range(length):
        spend(claim.size)
        previous, paths = paths, Counter()
        for state, number in previous.items():
            for target in claim.transitions[state].values():
                paths[target] += number
    pairs = sum(paths[state] for state in claim.accepting)
    if not pairs:
        hints = [f"The shortest claimed pair has length {len(first)}."] if (first := shortest(claim)) else []
        raise InputError(f"the claim relates no two configurations of length {length}", None, *hints)
    if pairs > MAX_PAIRS:
        raise LimitReached(f"the claim has more than {MAX_PAIRS:,} pairs of length {length}; try a smaller --length")
    components: UnionFind[Word] = UnionFind()
    for columns in next(islice(accepted_by_length(claim), length, None)):
        components.union(*unconvolve(columns, 2))
    return sorted(map(sorted, components.to_sets()))
