"""What a validation has compared, and how it reports a difference."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from smtbisim.trusted.compiler.ir.program import Program
from smtbisim.trusted.support.errors import Place


class Branch(NamedTuple):
    """One `outcome` of a condition in the protocol."""

    place: Place
    outcome: bool


@dataclass(frozen=True)
class Validation:
    """How far the compiled form of a protocol was compared with Python. No difference was found.

    `back_end` is "linear" or "regular". So many `runs` were made on the same inputs and coins, at these `sizes`, and
    `witness_runs` of them on the inputs of a refutation. They took all `branches` but the `missed_branches`.
    The back end's automaton was asked for the probability of `automaton_runs` of them, at the `automaton_sizes`.
    At the `exact_sizes`, all probabilities were compared for at least one input. For so many `input_pairs`, Python
    was asked whether the two must look alike.
    """

    back_end: str
    runs: int
    sizes: tuple[int, ...]
    witness_runs: int
    branches: int
    missed_branches: tuple[Branch, ...]
    automaton_runs: int
    automaton_sizes: tuple[int, ...]
    exact_sizes: tuple[int, ...]
    input_pairs: int

    def to_json(self) -> dict[str, object]:
        """Return `validation` of the JSON."""
        missed = [{**branch.place._asdict(), "outcome": branch.outcome} for branch in self.missed_branches]
        data = {name: list(value) if type(value) is tuple else value for name, value in vars(self).items()}
        return data | {"missed_branches": missed}


class Miscompiled(AssertionError):
    """The compiled form and Python differ. This is an internal error, and never a verdict."""

    def __init__(self, what: str, program: Program, n: int, inputs: Mapping[str, Any]) -> None:
        example = program.describe_inputs(n, inputs) or "a run"
        super().__init__(f"the compiler and the interpreter differ on {what}, for {example}")

    def __reduce__(self) -> tuple[object, ...]:
        return AssertionError, self.args
