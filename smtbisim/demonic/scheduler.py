"""The schedulers of Figure 2, and how they print."""

from __future__ import annotations

from dataclasses import dataclass

Selection = tuple[str, ...]
"""One label, or the two labels of a synchronisation. A pair is unordered, so it is kept sorted."""

_WIDTH = 100
_MAX_INDENT = 40


@dataclass(frozen=True, eq=False, repr=False)
class Scheduler:
    """The scheduler `0`, which does nothing, and the base of the others. `str` gives text that parses."""

    def __str__(self) -> str:
        lines = [""]
        pending: list[tuple[Scheduler, int, str]] = [(self, 0, "")]  # each with its depth, and "then " or "else "
        while pending:
            scheduler, depth, lead = pending.pop()
            margin = " " * min(2 * depth, _MAX_INDENT)
            if lead:
                lines.append(margin + lead)
            words = []
            while isinstance(scheduler, Schedule):
                words.append(show_selection(scheduler.selection) + ".")
                scheduler = scheduler.then
            if isinstance(scheduler, Test):
                words.append(f"if {scheduler.label}")
                pending += [(scheduler.otherwise, depth + 1, "else "), (scheduler.then, depth + 1, "then ")]
            else:
                words.append("0")
            for word in words:
                if len(lines[-1]) + len(word) > _WIDTH and word != "0":
                    lines.append(margin + " " * len(lead))
                lines[-1] += word
        return "\n".join(line.rstrip() for line in lines if line)

    def __repr__(self) -> str:
        return f"<scheduler {' '.join(str(self).split())}>"


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(Scheduler):
    """`l.S` or `(l1,l2).S`."""

    selection: Selection
    then: Scheduler


@dataclass(frozen=True, eq=False, repr=False)
class Test(Scheduler):
    """`if l then S else T`."""

    label: str
    then: Scheduler
    otherwise: Scheduler


STOP = Scheduler()


def pair(first: str, second: str) -> Selection:
    """Return the selection that synchronises two labels."""
    return (first, second) if first <= second else (second, first)


def in_sequence(selections: list[Selection]) -> Scheduler:
    """Return the scheduler that makes these selections and stops."""
    scheduler = STOP
    for selection in reversed(selections):
        scheduler = Schedule(selection, scheduler)
    return scheduler


def show_selection(selection: Selection) -> str:
    """Format a selection."""
    return selection[0] if len(selection) == 1 else f"({','.join(selection)})"
