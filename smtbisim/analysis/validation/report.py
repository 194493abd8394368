"""What translation validation tells the user: what was compared, what was not covered, and any difference."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from smtbisim.trusted.compiler.ir.program import Program
from smtbisim.trusted.support.errors import Place, counted

_MOST_WARNINGS = 5


class Branch(NamedTuple):
    """One `outcome`, true or false, of the condition at a `place` in the protocol."""

    place: Place
    outcome: bool


@dataclass(frozen=True)
class Validation:
    """How far the compiler was tested on your protocol. No difference was found.

    A verdict is about a compiled form of the protocol. To test that, the protocol was also run as plain Python, and
    the two were compared. Only the `exact_sizes` were compared exhaustively, and each only for some inputs. All else
    was sampled. Sizes that are not listed were not compared at all, and nor were the `missed_branches`.

    Attributes:
        back_end: The compiled form that was compared, "linear" or "regular". The verdict comes from it.
        runs: The number of sampled runs that the compiled form repeated, on the same inputs, random values and choices.
            Each time it drew from the same distributions as Python, and revealed the same values.
        sizes: The values of n in those runs.
        witness_runs: How many of those runs were on the inputs of a refutation.
        branches: The number of branches in the protocol. Most conditions have two, true and false.
        missed_branches: The branches that none of the runs took.
        automaton_runs: For how many of the runs the compiled form's probability of their observations was checked too.
            It must be at least the probability of the run itself.
        automaton_sizes: The values of n in those runs.
        exact_sizes: The values of n at which, for at least one input, Python followed all possible runs and every
            probability was found equal.
        input_pairs: For how many pairs of inputs Python confirmed whether `allow` and `assume` require the two to look
            alike.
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
        """Return the value of the key `validation` in JSON output."""
        missed = [{**branch.place._asdict(), "outcome": branch.outcome} for branch in self.missed_branches]
        data = {name: list(value) if type(value) is tuple else value for name, value in vars(self).items()}
        return data | {"missed_branches": missed}


def coverage_warnings(validation: Validation, program: Program) -> tuple[str, ...]:
    """Return a warning for each branch that no compared run has taken, or a single one if no run was compared."""
    if not validation.runs:
        return (
            f"{program.place}: the compiled protocol was not compared with Python, as no run was found that is short "
            "enough and satisfies every `assume`; so nothing has tested the compiler on this protocol",
        )
    runs = counted(validation.runs, "sampled run")
    if program.sized:
        runs += f", with n up to {validation.sizes[-1]},"
    missed = validation.missed_branches
    listed = missed if len(missed) <= _MOST_WARNINGS else missed[: _MOST_WARNINGS - 1]
    warnings = []
    for place, outcome in listed:
        truth = "true" if outcome else "false"
        warnings.append(
            f"{place}: this condition was never {truth} in the {runs} that compared the compiled protocol with Python; "
            f"if it can be {truth}, nothing has tested the compiler on that branch"
        )
    if others := missed[len(listed) :]:
        warnings.append(f"{others[0].place}: likewise here, and for {len(others) - 1:,} more; --json has them all")
    return tuple(warnings)


class Miscompiled(AssertionError):
    """The compiled protocol and Python differ. This is an internal error, and never a verdict."""

    def __init__(self, what: str, program: Program, n: int, inputs: Mapping[str, Any]) -> None:
        example = program.describe_inputs(n, inputs) or "a run"
        super().__init__(f"the compiled protocol and the protocol run as Python differ on {what}, for {example}")

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle only the message, since a program may hold objects that cannot be pickled."""
        return AssertionError, self.args
