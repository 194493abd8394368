"""The choices that define a synthesis run, apart from its limits on time and size."""

from __future__ import annotations

from dataclasses import dataclass

from smtbisim.engines.registry import engines_of, learners
from smtbisim.trusted.support.errors import InputError

CHOICES = {
    "learner": learners(),
    "samples": ("necessary", "greatest"),
    "checker": ("own", "mona"),
    "invariant": ("auto", "always", "never"),
    "up_to": ("auto", "always", "never"),
    "minimize": ("no", "briefly", "fully"),
}
ACTIVE = ("lstar", "kv")
"""The values of `--learner` that run an active learner alone."""


@dataclass(frozen=True)
class Options:
    """Checked options. An option that the learner would ignore is refused."""

    max_states: int = 30
    learner: str = "auto"
    solver: str = "z3"
    samples: str = "necessary"
    checker: str = "own"
    invariant: str = "auto"
    seed: int = 0
    up_to: str = "auto"
    minimize: str = "briefly"

    def __post_init__(self) -> None:
        for name, least in (("max_states", 1), ("seed", 0)):
            value = getattr(self, name)
            if type(value) is not int or value < least:
                raise InputError(f"{_flag(name)} must be an integer of at least {least}, not {value!r}")
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise InputError(f"{_flag(name)} must be one of {', '.join(choices)}, not {getattr(self, name)!r}")
        if not isinstance(self.solver, str) or not self.solver.isprintable():
            raise InputError(f"--solver must be a solver's name, not {self.solver!r}")
        for name, value in vars(self).items():
            if not applies(name, value, self.learner):
                raise InputError(f"{_flag(name)} {value} does not apply to --learner {self.learner}")

    @property
    def claims_minimal(self) -> bool:
        """Whether the run's lower bounds hold for every proof, and not only for those that fit its samples."""
        return self.learner in ("auto", "z3") and self.samples == "necessary"


def applies(name: str, value: object, learner: str) -> bool:
    """Tell whether a learner would heed this value of an option."""
    if name in ("learner", "max_states", "seed") or value == getattr(Options, name):
        return True
    return any(name in engine.options or f"{name}={value}" in engine.options for engine in engines_of(learner))


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
