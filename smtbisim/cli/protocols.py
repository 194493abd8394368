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
    if leak.uniform is None:
        head = f"{size}the observer can tell apart two inputs that agree on all that is allowed"
        rows = [("left", inputs(leak.left)), ("right", inputs(leak.right)), ("seen", seen)]
        figures = f"That has probability {leak.left_probability} on the left and {leak.right_probability} on the right."
    else:
        head = f"{size}{leak.uniform} {'is not uniform' if values[1:] else 'can have a value that is not listed'}"
        rows = [*[("input", inputs(leak.left))] * bool(leak.left), ("seen", seen)]
        rows += [
            ("value", f"{v}, with probability {p}")
            for v, p in zip(values, (leak.left_probability, leak.right_probability))
        ]
        figures = "Each probability is that of both the value and what is seen."
        figures += " It includes runs that have no value yet." * (not leak.ends and len(values) > 1)
    replay = "Running the protocol as Python confirms it."
    if not leak.replayed:
        replay = "Python has too many runs to confirm that"
        if validation and validation.witness_runs:
            replay += f", but {counted(validation.witness_runs, 'sampled run')} on these inputs went as compiled"
        replay += "."
    return "\n".join([f"refuted: {head}", *(f"  {name:6} {text}" for name, text in rows), f"{figures} {replay}"])
