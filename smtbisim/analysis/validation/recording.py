"""One run of the protocol as Python, with a record of its coins, so that the compiled form can repeat it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import prod
from typing import Any, NamedTuple

from smtbisim.analysis.interpreter.enumeration import execute
from smtbisim.analysis.interpreter.run import Ending, EndRun, Protocol, Run
from smtbisim.analysis.validation.choices import Chooser
from smtbisim.trusted.compiler.ir.program import Program


class Pick(NamedTuple):
    """A sample, or with no `probabilities` a choice. It gave the value at the `index`."""

    values: Sequence[Any]
    probabilities: Sequence[Fraction] | None
    index: int  # type: ignore[assignment]


class Recording(Run):
    """A run on the secrets that are `given` by their storage.

    `misfit` names what Python asked for that the program does not have, if there was such a thing.
    """

    def __init__(self, program: Program, n: int, given: Mapping[str, Any], chooser: Chooser) -> None:
        super().__init__(n)
        self.given = given
        self.samples: list[Pick] = []
        self.choices: list[Pick] = []
        self.ending = Ending.CUT
        self.misfit: str | None = None
        self._program, self._chooser = program, chooser
        self._longest = 200 + len(program.code) * (n + 1) + 4 * n * n  # so many events; the run may never end

    def record(self, function: Protocol) -> None:
        """Make the run."""
        self.ending = execute(self, function)
        if self.ending is Ending.ENDED and len(self.inputs) != len(self._program.secrets):
            self.misfit = "the secrets"

    @property
    def fell_silent(self) -> bool:
        """Whether it was cut off for its many lines. It may have been in an endless loop, or just a long one."""
        return self.ending is Ending.CUT and len(self.events) <= self._longest

    def probability(self) -> Fraction:
        """Return the probability of all its samples."""
        factors = [pick.probabilities[pick.index] for pick in self.samples if pick.probabilities]
        return Fraction(prod(p.numerator for p in factors), prod(p.denominator for p in factors))

    def size(self, least: int) -> int:
        if least != self._program.least:
            self._reject("the least size")
        return super().size(least)

    def input(self, values: Sequence[Any], count: int | None) -> Any:
        if len(self.inputs) == len(self._program.secrets):
            self._reject("the secrets")
        secret = self._program.secrets[len(self.inputs)]
        if count != (self.n if secret.is_list else None):
            self._reject(f"the length of `{secret.name}`")
        if secret.values is None:  # a position, whose range the compiler has turned into an `assume`
            if self.given[secret.storage] not in values:
                raise EndRun(Ending.EXCLUDED)
        elif set(values) != set(secret.values):
            self._reject(f"the values of `{secret.name}`")
        return self.given[secret.storage]

    def pick(self, values: Sequence[Any], probabilities: Sequence[Fraction] | None) -> Any:
        if len(self.events) > self._longest:
            raise EndRun
        pick = Pick(values, probabilities, self._chooser.index(self.caller(), values))
        if probabilities is None:
            self.choices.append(pick)
        else:
            self.samples.append(pick)
        return values[pick.index]

    def see(self, item: Any) -> None:
        super().see(item)
        if len(self.events) > self._longest:
            raise EndRun

    def _reject(self, what: str) -> None:
        self.misfit = what
        raise EndRun
