"""One run of the protocol as Python, with a record of its samples and choices, so that the machine can repeat it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import prod
from typing import Any, NamedTuple

from smtbisim.analysis.interpreter.enumeration import execute
from smtbisim.analysis.interpreter.run import Ending, EndRun, InterpreterRun, Protocol
from smtbisim.analysis.validation.choices import ValuePicker
from smtbisim.trusted.compiler.ir.program import Program


class Pick(NamedTuple):
    """A sample, or with no `probabilities` a choice. It gave the value at the `index`."""

    values: Sequence[Any]
    probabilities: Sequence[Fraction] | None
    index: int  # type: ignore[assignment]


class Recording(InterpreterRun):
    """A run on the secrets that are `given` by their storage.

    It also checks the calls of `size` and `secret` against the compiled program. At the first that differs it stops,
    and `mismatch` then says what differs.
    """

    def __init__(self, program: Program, n: int, given: Mapping[str, Any], picker: ValuePicker) -> None:
        super().__init__(n)
        self.given = given
        self.samples: list[Pick] = []
        self.choices: list[Pick] = []
        self.ending = Ending.CUT
        self.mismatch: str | None = None
        self._program = program
        self._picker = picker
        # A run may never end. This allows for every instruction at every position, and for some nested loops.
        self._max_events = 200 + len(program.code) * (n + 1) + 4 * n * n

    def record(self, function: Protocol) -> None:
        """Make the run."""
        self.ending = execute(self, function)
        if self.ending is Ending.ENDED and len(self.inputs) != len(self._program.secrets):
            self.mismatch = "the secrets"

    @property
    def ran_too_many_lines(self) -> bool:
        """Whether it was cut off for its lines and not its events. Its loop may be endless, or just long."""
        return self.ending is Ending.CUT and len(self.events) <= self._max_events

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
        if len(self.events) > self._max_events:
            raise EndRun
        pick = Pick(values, probabilities, self._picker.index(self.caller(), values))
        if probabilities is None:
            self.choices.append(pick)
        else:
            self.samples.append(pick)
        return values[pick.index]

    def see(self, item: Any) -> None:
        super().see(item)
        if len(self.events) > self._max_events:
            raise EndRun

    def _reject(self, what: str) -> None:
        self.mismatch = what
        raise EndRun
