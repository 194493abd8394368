"""A refutation in the terms of the protocol."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import groupby
from typing import TYPE_CHECKING, Any

from smtbisim.trusted.support.errors import counted

if TYPE_CHECKING:
    from smtbisim.analysis.validation.report import Validation
    from smtbisim.engines.base.result import ProtocolWitness


def leak_text(leak: ProtocolWitness, least: bool, validation: Validation | None) -> str:
    """Tell a leak. It may be known to be at the `least` size that has one."""
    from smtbisim.analysis.simulation.values import show
    from smtbisim.trusted.compiler.ir.properties import WitnessText

    def inputs(values: Mapping[str, Any]) -> str:
        return ", ".join(f"{name} = {show(value).text}" for name, value in values.items())

    items = [
        f"chose {show(item['chose']).text}" if type(item) is dict and [*item] == ["chose"] else show(item).text
        for item in leak.seen
    ]
    groups = [(line, [item for _, item in group]) for line, group in groupby(zip(leak.lines, items), lambda at: at[0])]
    seen = "; ".join(", ".join(texts) + f" (line {line})" * bool(line) for line, texts in groups) or "nothing"
    seen += "; the run ends" if leak.ends else "; whatever follows" * bool(items)
    size = f"for n = {leak.size}{' (and no smaller n)' * least}, " if leak.sized else ""
    values = [show(value).text for value in leak.values]
    probabilities = leak.left_probability, leak.right_probability
    text = WitnessText(inputs(leak.left), inputs(leak.right), seen, leak.ends, values, probabilities)
    assert leak.refutes is not None
    headline, rows, figures = leak.refutes.explain(text)
    replay = "Running the protocol as Python confirms it."
    if not leak.replayed:
        replay = "Python has too many runs to confirm that"
        if validation and validation.witness_runs:
            replay += f", but {counted(validation.witness_runs, 'sampled run')} on these inputs went as compiled"
        replay += "."
    table = [f"  {name:6} {text}" for name, text in rows]
    return "\n".join([f"refuted: {size}{headline}", *table, f"{figures} {replay}"])
