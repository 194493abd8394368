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
_LEAST = {"max_states": 1, "seed": 0}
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
        for name in (*_LEAST, *CHOICES, "solver"):
            check_option(name, getattr(self, name), _flag(name))
        for name, value in vars(self).items():
            if not applies(name, value, self.learner):
                raise InputError(f"{_flag(name)} {value} does not apply to --learner {self.learner}")

    @property
    def claims_minimal(self) -> bool:
        """Whether the run's lower bounds hold for every proof, and not only for those that fit its samples."""
        return self.learner in ("auto", "z3") and self.samples == "necessary"


def check_option(name: str, value: object, label: str) -> None:
    """Refuse a value that an option cannot have. `label` is what the user calls the option."""
    if name in CHOICES and value not in CHOICES[name]:
        raise InputError(f"{label} must be one of {', '.join(CHOICES[name])}, not {value!r}")
    if name in _LEAST and (type(value) is not int or value < _LEAST[name]):
        raise InputError(f"{label} must be an integer of at least {_LEAST[name]}, not {value!r}")
    if name == "solver" and not (isinstance(value, str) and value.isprintable()):
        raise InputError(f"{label} must be a solver's name, not {value!r}")


def applies(name: str, value: object, learner: str) -> bool:
    """Tell whether a learner would heed this value of an option."""
    if name in ("learner", "max_states", "seed") or value == getattr(Options, name):
        return True
    return any(name in engine.options or f"{name}={value}" in engine.options for engine in engines_of(learner))


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
