"""Prove probabilistic bisimilarity, and so anonymity, for protocols of every size.

The public interface is `__all__`, here and in `protocol`, `experiments`, `demonic` and `knowledge`.
All else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from smtbisim.version import __version__ as __version__

__all__ = [
    "CheckResult",
    "Decision",
    "InputError",
    "LimitReached",
    "LinearProof",
    "Model",
    "Proof",
    "SynthesisResult",
    "Truth",
    "Verdict",
    "automaton",
    "check",
    "decide",
    "formula",
    "load_model",
    "pattern",
    "proof_from",
    "same",
    "sweep",
    "synthesize",
]

if TYPE_CHECKING:
    from smtbisim.errors import InputError, LimitReached
    from smtbisim.experiments.runner import sweep
    from smtbisim.loader import load_model
    from smtbisim.model.formula import formula
    from smtbisim.model.languages import automaton, pattern
    from smtbisim.model.model import Model
    from smtbisim.model.same import same
    from smtbisim.proof.by_hand import proof_from
    from smtbisim.proof.check import CheckResult, check
    from smtbisim.proof.linear import LinearProof
    from smtbisim.proof.proof import Proof
    from smtbisim.queries.decision import Decision, Truth, decide
    from smtbisim.runs.result import SynthesisResult, Verdict
    from smtbisim.synthesis.synthesize import synthesize
else:
    # A name is imported when it is first used, so that the program starts quickly.
    _HOMES = {
        "CheckResult": "proof.check",
        "Decision": "queries.decision",
        "InputError": "errors",
        "LimitReached": "errors",
        "LinearProof": "proof.linear",
        "Model": "model.model",
        "Proof": "proof.proof",
        "SynthesisResult": "runs.result",
        "Truth": "queries.decision",
        "Verdict": "runs.result",
        "automaton": "model.languages",
        "check": "proof.check",
        "decide": "queries.decision",
        "formula": "model.formula",
        "load_model": "loader",
        "pattern": "model.languages",
        "proof_from": "proof.by_hand",
        "same": "model.same",
        "sweep": "experiments.runner",
        "synthesize": "synthesis.synthesize",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
