"""Describe a refutation, and the test of the compiler, in the terms of the user's protocol."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from smtbisim.trusted.support.errors import counted

if TYPE_CHECKING:
    from smtbisim.analysis.validation.report import Validation
    from smtbisim.engines.base.result import ProtocolWitness


def leak_text(leak: ProtocolWitness, least: bool, validation: Validation | None) -> str:
    """Describe a leak. `least` says that no smaller n has one."""
    from smtbisim.analysis.simulation.values import show
    from smtbisim.trusted.compiler.ir.properties import WitnessText

    values = [show(value).text for value in leak.values]
    probabilities = leak.left_probability, leak.right_probability
    witness = WitnessText(_inputs(leak.left), _inputs(leak.right), _observed(leak), leak.ends, values, probabilities)
    assert leak.refutes is not None
    headline, rows, conclusion = leak.refutes.explain(witness)
    if leak.sized and least:
        headline = f"for n = {leak.size} (and no smaller n), {headline}"
    elif leak.sized:
        headline = f"for n = {leak.size}, {headline}"
    table = [f"  {name:6} {text}" for name, text in rows]
    return "\n".join([f"refuted: {headline}", *table, f"{conclusion} {_confirmation(leak, validation)}"])


def linear_proof_rows(validation: Validation | None) -> list[str]:
    """Say what a valid linear proof rests on, to a reader who knows only the protocol."""
    rows = [
        "  proof      linear algebra on the exact probabilities of what is seen, for all sizes at once",
        "  checked    every step of the proof, in exact arithmetic",
    ]
    if validation and validation.runs:
        runs = counted(validation.runs, "sample run")
        if len(validation.sizes) > 1:
            runs += f", with n from {min(validation.sizes)} to {max(validation.sizes)}"
        rows.append(f"  tested     the compiled protocol behaved as your Python does on {runs}")
    return rows


def _inputs(values: Mapping[str, Any]) -> str:
    from smtbisim.analysis.simulation.values import show

    return ", ".join(f"{name} = {show(value).text}" for name, value in values.items())


def _observed(leak: ProtocolWitness) -> str:
    """List the observations, with the line of the protocol after each stretch that comes from one line."""
    stretches = []
    for line, group in groupby(zip(leak.lines, leak.seen), itemgetter(0)):
        stretch = ", ".join(_observation(item) for _, item in group)
        stretches.append(f"{stretch} (line {line})" if line else stretch)
    text = "; ".join(stretches) or "nothing"
    if leak.ends:
        return f"{text}; the run ends"
    if leak.seen:
        return f"{text}; whatever follows"
    return text


def _observation(item: Any) -> str:
    from smtbisim.analysis.simulation.values import show

    if type(item) is dict and list(item) == ["chose"]:
        return f"chose {show(item['chose']).text}"
    return show(item).text


def _confirmation(leak: ProtocolWitness, validation: Validation | None) -> str:
    """Say how far Python itself has confirmed the leak."""
    if leak.replayed:
        return "Running the protocol as Python confirms it."
    if validation and validation.witness_runs:
        runs = counted(validation.witness_runs, "sampled run")
        return f"Python has too many runs to confirm that, but {runs} on these inputs went as compiled."
    return "Python has too many runs to confirm that."
