"""Prove probabilistic bisimilarity, and so anonymity, for protocols of every size.

Load a protocol or a model with `load_model`, or build a `Model` by hand. Then `synthesize` searches for a proof of its
claim, for all sizes at once, and `check` verifies a proof without any solver:

>>> from smtbisim import check, load_model, synthesize
>>> model = load_model("models/dining.py")
>>> result = synthesize(model)
>>> print(result.verdict)
proved
>>> check(model, result.proof).valid
True

If the claim is false, the result has a witness instead. Here biased coins leak:

>>> result = synthesize(load_model("models/dining.py", heads="2/3"))
>>> print(result.verdict)
refuted
>>> result.witness is not None
True

The other names, by purpose:

- Writing a model by hand: `pattern`, `automaton`, `same` and `formula`.
- Proofs: `Proof`, `LinearProof`, and `proof_from` for one written by hand.
- Deciding a first-order formula about words, a model or a proof: `decide`.
- Running many searches: `sweep`.
- Errors: `InputError` for bad input, and `LimitReached` for a limit on time, memory or size.

A protocol is a Python function that calls those of `smtbisim.protocol`.

The public interface is `__all__`, here and in `protocol`, `experiments`, `demonic` and `knowledge`. All else may
change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from smtbisim.runtime.version import __version__ as __version__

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
    from smtbisim.analysis.check import CheckResult, check
    from smtbisim.analysis.queries.decision import Decision, Truth, decide
    from smtbisim.engines.base.result import SynthesisResult, Verdict
    from smtbisim.engines.synthesize import synthesize
    from smtbisim.evidence.proofs.by_hand import proof_from
    from smtbisim.evidence.proofs.linear import LinearProof
    from smtbisim.evidence.proofs.proof import Proof
    from smtbisim.experiments.runner import sweep
    from smtbisim.trusted.loader import load_model
    from smtbisim.trusted.model.formula import formula
    from smtbisim.trusted.model.languages import automaton, pattern
    from smtbisim.trusted.model.model import Model
    from smtbisim.trusted.model.same import same
    from smtbisim.trusted.support.errors import InputError, LimitReached
else:
    # A name is imported when it is first used, so that the program starts quickly.
    _HOMES = {
        "CheckResult": "analysis.check",
        "Decision": "analysis.queries.decision",
        "InputError": "trusted.support.errors",
        "LimitReached": "trusted.support.errors",
        "LinearProof": "evidence.proofs.linear",
        "Model": "trusted.model.model",
        "Proof": "evidence.proofs.proof",
        "SynthesisResult": "engines.base.result",
        "Truth": "analysis.queries.decision",
        "Verdict": "engines.base.result",
        "automaton": "trusted.model.languages",
        "check": "analysis.check",
        "decide": "analysis.queries.decision",
        "formula": "trusted.model.formula",
        "load_model": "trusted.loader",
        "pattern": "trusted.model.languages",
        "proof_from": "evidence.proofs.by_hand",
        "same": "trusted.model.same",
        "sweep": "experiments.runner",
        "synthesize": "engines.synthesize",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
