"""The choices that define a synthesis run, apart from its limits on time and size."""

from __future__ import annotations

from dataclasses import dataclass

from smtbisim.errors import InputError

CHOICES = {
    "learner": ("z3", "lstar", "kv"),
    "samples": ("necessary", "greatest"),
    "checker": ("own", "mona"),
    "invariant": ("auto", "always", "never"),
}


@dataclass(frozen=True)
class Options:
    """Checked options. An option that the learner would ignore is refused."""

    max_states: int = 30
    learner: str = "z3"
    solver: str = "z3"
    samples: str = "necessary"
    checker: str = "own"
    invariant: str = "auto"
    seed: int = 0

    def __post_init__(self) -> None:
        for name, least in (("max_states", 1), ("seed", 0)):
            value = getattr(self, name)
            if type(value) is not int or value < least:
                raise InputError(f"--{name.replace('_', '-')} must be an integer of at least {least}, not {value!r}")
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise InputError(f"--{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}")
        if not isinstance(self.solver, str) or not self.solver.isprintable():
            raise InputError(f"--solver must be a solver's name, not {self.solver!r}")
        for name in ("checker",) if self.learner == "z3" else ("solver", "samples"):
            if getattr(self, name) != getattr(Options, name):
                raise InputError(f"--{name} {getattr(self, name)} does not apply to --learner {self.learner}")

    @property
    def claims_minimal(self) -> bool:
        """Whether the sizes that the run passes over are ruled out for every proof."""
        return self.learner == "z3" and self.samples == "necessary"
