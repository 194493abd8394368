"""Validate the claim: two inputs must be related exactly if Python computes the same allowed values for both."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice
from random import Random
from typing import Any

from smtbisim.analysis.interpreter.enumeration import all_inputs, allowed_of
from smtbisim.analysis.interpreter.run import Observed, Protocol
from smtbisim.analysis.validation.recording import Recording
from smtbisim.analysis.validation.report import Miscompiled
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.compiler.claims.lowered import LoweredProtocol
from smtbisim.trusted.compiler.ir.properties import Input
from smtbisim.trusted.support.limits import consume

_MOST_INPUTS = 64
"""All inputs of a size are compared only if they are at most so many, since that takes quadratic time."""


class ClaimComparison:
    """Raises `Miscompiled` where the compiled claim differs from Python. `pairs` counts the pairs compared so far."""

    def __init__(self, protocol: LoweredProtocol, function: Protocol) -> None:
        self.pairs = 0
        self._protocol = protocol
        self._program = protocol.program
        self._function = function
        self._generator = Random(0)

    def compare_neighbours(self, recording: Recording, constants: list[int]) -> None:
        """Compare the inputs of a run with inputs that differ from them in one entry, or in two.

        One change usually alters what is allowed, such as a sum. So each value of a second entry is tried, until one
        makes up for it. The positions that the `constants` of the protocol name are a little more likely to be picked.
        """
        n, given = recording.n, recording.given
        word = self._protocol.inputs.word(n, given)
        named = [at for constant in constants for at in (constant, n - constant) if 0 <= at < n]
        positions = [*named, *range(n)] if n else [0]
        for secret in self._program.secrets:
            if secret.is_list and n == 0:
                continue
            first = self._generator.choice(positions)
            second = self._generator.choice(positions)
            neighbours = list(_neighbours(n, given, secret, first))
            if not neighbours:
                continue
            changed_once = self._generator.choice(neighbours)
            self._compare_pair(recording, word, changed_once)
            if secret.is_list and second != first:
                for changed_twice in _neighbours(n, changed_once, secret, second):
                    if self._compare_pair(recording, word, changed_twice):
                        break

    def compare_classes(self, n: int) -> None:
        """If the inputs of a size are few, check that claimed pairs connect all those with the same allowed values."""
        inputs = list(islice(all_inputs(self._function, n), _MOST_INPUTS + 1))
        if len(inputs) > _MOST_INPUTS or not self._program.secrets:
            return
        classes: dict[Observed, dict[Word, dict[str, Any]]] = defaultdict(dict)
        for values, allowed in inputs:
            given = {secret.storage: value for secret, value in zip(self._program.secrets, values)}
            classes[allowed][self._protocol.inputs.word(n, given)] = given
        for members in classes.values():
            first, *unreached = members
            reached = [first]
            for word in reached:  # a breadth-first search, so the list grows
                consume(len(unreached) * (1 + n // 2))
                related = [other for other in unreached if self._protocol.claim.accepts(word, other)]
                reached += related
                unreached = [other for other in unreached if other not in related]
            if unreached:
                raise Miscompiled("what is allowed", self._program, n, members[unreached[0]])
            self.pairs += len(members) - 1

    def _compare_pair(self, recording: Recording, word: Word, other: dict[str, Any]) -> bool:
        """Compare the inputs of a run, and their `word`, with others. Tell whether Python allows the same of both."""
        protocol, program, n = self._protocol, self._program, recording.n
        allowed = allowed_of(self._function, n, tuple(other[secret.storage] for secret in program.secrets))
        other_word = protocol.inputs.word(n, other)
        consume(2 * n)
        self.pairs += 1
        if (allowed is not None) != protocol.agree.accepts(other_word, other_word):
            raise Miscompiled("`assume`", program, n, other)
        is_claimed = protocol.claim.accepts(word, other_word)
        if program.counts:  # the claim then has only enough pairs for the others to follow by transitivity
            same_counts = self._counts(recording.given) == self._counts(other)
            is_implied = protocol.agree.accepts(word, other_word) and same_counts
        else:
            is_implied = is_claimed
        must_look_alike = allowed == tuple(recording.allowed)
        if must_look_alike and not is_implied:
            raise Miscompiled("what is allowed", program, n, other)
        if not must_look_alike and (is_claimed or is_implied):
            raise Miscompiled("what is not allowed", program, n, other)
        return must_look_alike

    def _counts(self, given: Mapping[str, Any]) -> list[object]:
        """Evaluate each counting constraint on some inputs."""
        found: list[object] = []
        for constraint in self._program.counts:
            rank_of = dict(zip(map(id, constraint.of.values or ()), constraint.ranks))
            ranks = [rank_of[id(value)] for value in given[constraint.of.storage]]
            found.append(sorted(ranks) if constraint.sorted else sum(ranks))
        return found


def _neighbours(n: int, given: Mapping[str, Any], secret: Input, at: int) -> Iterator[dict[str, Any]]:
    """Yield the inputs that differ from these in one secret. If that is a list, they differ in its entry `at`."""
    old = given[secret.storage]
    values = range(n) if secret.values is None else secret.values
    for value in values:
        if secret.is_list and value is not old[at]:
            yield {**given, secret.storage: [*old[:at], value, *old[at + 1 :]]}
        elif not secret.is_list and value is not old:
            yield {**given, secret.storage: value}
