"""The list of engines. To add one, add a line to `ENGINES`.

An engine is imported only when a run needs it. So this module is cheap, and the command line can read it at start-up.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any, NamedTuple


class Registration(NamedTuple):
    """An engine, by the `path` of its class below this package, with the values of `--learner` that run it.

    `options` are those of `synth` that the engine heeds, each as "name", or as "name=value" for a single value.
    `--max-states` and `--seed` need not be listed. An option that no engine of a run heeds is refused.
    """

    path: str
    learners: tuple[str, ...]
    options: tuple[str, ...] = ()

    def load(self) -> Any:
        """Import the engine's class."""
        module, _, name = self.path.rpartition(".")
        return getattr(import_module(f"smtbisim.engines.{module}"), name)


_OF_Z3 = ("solver", "samples", "invariant", "up_to", "minimize")
_OF_ACTIVE_LEARNERS = ("checker", "invariant", "up_to=never", "minimize=no")

ENGINES = (
    Registration("refutation.early.EarlyRefutation", ("auto", "z3")),
    Registration("abstraction.engine.ClosureEngine", ("auto",)),
    Registration("sat.engine.Z3Engine", ("auto", "z3"), _OF_Z3),
    Registration("sat.engine.Z3UpToEngine", ("auto", "z3"), _OF_Z3),
    Registration("learning.engine.LStarEngine", ("auto",)),
    Registration("learning.engine.BaselineEngine", ("lstar", "kv"), _OF_ACTIVE_LEARNERS),
    Registration("linear.engine.LinearEngine", ("auto", "linear")),
)
"""Engines of one kind start in this order. Those on the regular model start after all others."""


def learners() -> tuple[str, ...]:
    """Return the values of `--learner`."""
    return tuple(dict.fromkeys(learner for engine in ENGINES for learner in engine.learners))


def engines_of(learner: str) -> list[Registration]:
    """Return the engines that a value of `--learner` runs."""
    return [engine for engine in ENGINES if learner in engine.learners]
