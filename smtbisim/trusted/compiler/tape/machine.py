"""The second intermediate form: a finite machine that sweeps a tape from end to end. `str` prints it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

from smtbisim.trusted.compiler.ir.values import formatted
from smtbisim.trusted.compiler.tape.analysis import Precision
from smtbisim.trusted.support.caching import cached_property
from smtbisim.trusted.support.errors import Place

TAPE_END = -1
"""What the machine reads after the last cell."""


class Kind(Enum):
    """The kinds of node, with their labels and the keys of their edges."""

    START = "start"
    READ = "read"
    """An edge for each letter that can come next."""
    WRITE = "write"
    """The label has letters."""
    TURN = "turn"
    CHANCE = "chance"
    """The keys are probabilities."""
    SEE = "see"
    """One edge, whose key is the number of a value."""
    CHOOSE = "choose"
    """The keys are numbers of values."""
    TICK = "tick"
    """The label is the place of a loop."""
    END = "end"
    HANG = "hang"
    """Nothing more is seen."""
    REPORT = "report"
    """The label has the numbers of the allowed values that are not on the tape."""
    FAIL = "fail"
    """The label is a `Failure`."""
    STUCK = "stuck"
    """No input that counts leads here."""


SILENT = Kind.START, Kind.READ, Kind.WRITE, Kind.TURN


class Failure(NamedTuple):
    """An exception that is `raised`, or else an unsupported construct. It is bad input if some input leads to it."""

    place: Place
    cause: str
    hints: tuple[str, ...] = ()
    raised: bool = False


class Window(NamedTuple):
    """The direction of a sweep, the number of cells in the window, and whether that holds the end behind and ahead."""

    heading: int
    cells: int
    at_rear: bool
    at_front: bool


class Node(NamedTuple):
    """A state of the machine. One with no edges has no window. `parts` describe it in the protocol's terms."""

    kind: Kind
    label: Any = None
    edges: Sequence[tuple[Any, int]] = ()
    window: Window | None = None
    parts: tuple[str, ...] = ()


class Cell(NamedTuple):
    """A letter of the tape. `allowed` has the numbers of its entries in the lists that are reported."""

    parts: tuple[str, ...]
    allowed: tuple[int | None, ...] = ()


@dataclass(frozen=True)
class Machine:
    """A run begins at one of the first `starts` nodes, at the left end of a tape of the first `inputs` letters.

    It was built with these `precision`.
    """

    nodes: Sequence[Node]
    letters: Sequence[Cell]
    starts: int
    inputs: int
    values: Sequence[Any]
    precision: Precision

    @cached_property
    def sides(self) -> list[tuple[int, int]]:
        """For each node, the letters that can lie behind and ahead of its window, as sets of bits."""
        sides = [(0, (1 << self.inputs) - 1)] * self.starts + [(0, 0)] * (len(self.nodes) - self.starts)
        todo, reached = dict.fromkeys(range(self.starts)), set(range(self.starts))
        while todo:
            del todo[source := next(iter(todo))]
            node, (behind, ahead) = self.nodes[source], sides[source]
            for letter in node.label if node.kind is Kind.WRITE else ():
                behind |= 1 << letter
            for key, target in node.edges:
                passed = (0, behind) if node.kind is Kind.TURN else (behind, ahead)
                if node.kind is Kind.READ and key == TAPE_END:
                    passed = behind, 0
                elif node.kind is Kind.READ and not ahead >> key & 1:
                    continue
                grown = sides[target][0] | passed[0], sides[target][1] | passed[1]
                if grown != sides[target] or target not in reached:
                    sides[target], todo[target] = grown, None
                    reached.add(target)
        return sides

    def __str__(self) -> str:
        lines = [f"letter {number}: {' '.join(cell.parts)}" for number, cell in enumerate(self.letters)]
        for number, node in enumerate(self.nodes):
            shows = node.kind in (Kind.SEE, Kind.CHOOSE)
            keys = [
                formatted(self.values[key]) if shows else "end" if key == TAPE_END else key for key, _ in node.edges
            ]
            edges = ", ".join(f"{key}: " * (key is not None) + f"to {edge[1]}" for key, edge in zip(keys, node.edges))
            label = node.label.cause if node.kind is Kind.FAIL else " ".join(map(str, node.label or ()))
            words = [f"node {number}:", node.kind.value, label, edges, f"({' '.join(node.parts)})" * bool(node.parts)]
            lines.append(" ".join(filter(None, words)))
        return "\n".join(lines)


def members(letters: int) -> list[int]:
    """List a set of bits."""
    return [letter for letter, bit in enumerate(bin(letters)[:1:-1]) if bit == "1"]


def common_parts(descriptions: Iterable[tuple[str, ...]]) -> tuple[str, ...]:
    """Return the parts that all of these descriptions have."""
    first, *others = list(descriptions) or [()]
    return tuple(part for part in first if all(part in other for other in others))
