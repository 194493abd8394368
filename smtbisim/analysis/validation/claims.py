"""Compare the claim with Python: the pairs of inputs that must look alike are those of which the same is allowed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice
from random import Random
from typing import Any, NoReturn

from smtbisim.analysis.interpreter.enumeration import all_inputs, allowed_of
from smtbisim.analysis.interpreter.run import Protocol, Seen
from smtbisim.analysis.validation.recording import Recording
from smtbisim.analysis.validation.report import Miscompiled
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.compiler.claims.lowered import LoweredProtocol
from smtbisim.trusted.compiler.ir.properties import Input
from smtbisim.trusted.support.limits import consume

_MOST_INPUTS = 64


class ClaimComparison:
    """`pairs` counts the pairs of inputs that have been compared."""

    def __init__(self, protocol: LoweredProtocol, function: Protocol) -> None:
        self.pairs = 0
        self._protocol, self._program, self._function = protocol, protocol.program, function
        self._generator = Random(0)

    def compare_neighbours(self, recording: Recording, constants: list[int]) -> None:
        """Change one entry of a run's inputs, and then a second in each way, as that may keep what is allowed."""
        n, given, allowed = recording.n, recording.given, tuple(recording.allowed)
        word, secrets = self._protocol.inputs.word(n, given), self._program.secrets
        named = [at for constant in constants for at in (constant, n - constant) if 0 <= at < n]
        for secret in secrets:
            if secret.is_list and n == 0:
                continue
            first, second = (self._generator.choice([*named, *range(n)] or [0]) for _ in range(2))
            others = list(self._changed(n, given, secret, first))
            if not others:
                continue
            other = self._generator.choice(others)
            self._compare_pair(n, given, word, allowed, other)
            if secret.is_list and second != first:
                for third in self._changed(n, other, secret, second):
                    if self._compare_pair(n, given, word, allowed, third):
                        break

    def compare_classes(self, n: int) -> None:
        """Where the inputs are few, those of which the same is allowed must be connected by claimed pairs."""
        inputs = list(islice(all_inputs(self._function, n), _MOST_INPUTS + 1))
        if len(inputs) > _MOST_INPUTS or not self._program.secrets:
            return
        classes: dict[Seen, dict[Word, dict[str, Any]]] = defaultdict(dict)
        for values, allowed in inputs:
            given = {secret.storage: value for secret, value in zip(self._program.secrets, values)}
            classes[allowed][self._protocol.inputs.word(n, given)] = given
        for alike in classes.values():
            first, *apart = alike
            reached = [first]
            for word in reached:
                consume(len(apart) * (1 + n // 2))
                near = [other for other in apart if self._protocol.claim.accepts(word, other)]
                reached += near
                apart = [other for other in apart if other not in near]
            if apart:
                self._differ("what is allowed", n, alike[apart[0]])
            self.pairs += len(alike) - 1

    def _changed(self, n: int, given: Mapping[str, Any], secret: Input, at: int) -> Iterator[dict[str, Any]]:
        """Yield the inputs that differ from these in one secret, or for a list in its entry at one position."""
        old = given[secret.storage]
        for value in range(n) if secret.values is None else secret.values:
            if secret.is_list and value is not old[at]:
                yield {**given, secret.storage: [*old[:at], value, *old[at + 1 :]]}
            elif not secret.is_list and value is not old:
                yield {**given, secret.storage: value}

    def _compare_pair(self, n: int, given: Mapping[str, Any], word: Word, allowed: Seen, other: dict[str, Any]) -> bool:
        """Compare one pair, and tell whether the same is allowed of both."""
        protocol = self._protocol
        found = allowed_of(self._function, n, tuple(other[secret.storage] for secret in self._program.secrets))
        other_word = protocol.inputs.word(n, other)
        consume(2 * n)
        self.pairs += 1
        if (found is not None) != protocol.agree.accepts(other_word, other_word):
            self._differ("`assume`", n, other)
        is_claimed = is_generated = protocol.claim.accepts(word, other_word)
        if self._program.counts:  # the claim has only enough of these pairs to generate the rest
            is_generated = protocol.agree.accepts(word, other_word) and self._tallies(given) == self._tallies(other)
        if found == allowed and not is_generated:
            self._differ("what is allowed", n, other)
        if found != allowed and (is_claimed or is_generated):
            self._differ("what is not allowed", n, other)
        return found == allowed

    def _tallies(self, given: Mapping[str, Any]) -> list[object]:
        found: list[object] = []
        for tally in self._program.counts:
            rank_of = dict(zip(map(id, tally.of.values or ()), tally.ranks))
            ranks = [rank_of[id(value)] for value in given[tally.of.storage]]
            found.append(sorted(ranks) if tally.sorted else sum(ranks))
        return found

    def _differ(self, what: str, n: int, given: Mapping[str, Any]) -> NoReturn:
        raise Miscompiled(what, self._program, n, given)
