"""One point of a grid: everything that defines a run."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from smtbisim.engines.base.options import Options
from smtbisim.experiments.snapshot import Snapshot
from smtbisim.runtime.version import __version__
from smtbisim.trusted.support.caching import cached_property


@dataclass(frozen=True)
class Job:
    """A model, its parameters, the options of `synth`, and limits in seconds and MiB."""

    model: Snapshot
    parameters: Mapping[str, Any]
    options: Options
    timeout: float
    memory: int
    max_automaton_size: int

    @property
    def settings(self) -> dict[str, Any]:
        """The fields of a row that are known before the run."""
        return {
            "model": self.model.name,
            "model_sha256": self.model.sha256,
            "parameters": dict(self.parameters),
            **asdict(self.options),
            "timeout": self.timeout,
            "memory": self.memory,
            "max_automaton_size": self.max_automaton_size,
        }

    @cached_property
    def key(self) -> str:
        """A name for the run, which changes with any setting and with the release of smtbisim.

        Older rows lack the options `up_to` and `minimize`. They count only if they differ from their defaults, so that
        the keys of those rows stay valid.
        """
        settings = self.settings
        for name in ("up_to", "minimize"):
            if settings[name] == getattr(Options, name):
                del settings[name]
        return hashlib.sha256(json.dumps([__version__, settings], sort_keys=True).encode()).hexdigest()[:24]
