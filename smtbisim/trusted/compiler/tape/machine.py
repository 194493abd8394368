"""`Machine`: the tape machine of a program as a finite graph, with numbers for its nodes and letters. `str` prints it.

A configuration is a node with a tape. The machine passes over the tape from end to end, as `frame` describes, but the
contents of its states are no longer visible: each node has just a kind, a label and edges.
"""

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
    """The kinds of node. An edge is a key with a target, and the key is `None` unless it is described here."""

    START = "start"
    """A run begins."""
    READ = "read"
    """The cell ahead enters the window. There is an edge for each letter that can come next, and for `TAPE_END`."""
    WRITE = "write"
    """Cells leave the rear of the window. The label has their letters."""
    TURN = "turn"
    """The machine turns at an end of the tape."""
    CHANCE = "chance"
    """A hidden draw. The keys are probabilities."""
    SEE = "see"
    """A value is revealed. The key of the one edge is its number."""
    CHOOSE = "choose"
    """The observer chooses. The keys are the numbers of the options."""
    TICK = "tick"
    """A round of a loop begins, which ends a step of the regular model. The label is the place of the loop."""
    END = "end"
    """The run ends, and that is observed."""
    HANG = "hang"
    """The run never ends, and nothing more is observed."""
    REPORT = "report"
    """The prologue ends. The label has the numbers of the allowed values that are not on the tape."""
    FAIL = "fail"
    """The run fails. The label is a `Failure`."""
    STUCK = "stuck"
    """No input that satisfies the assumptions leads here."""


SILENT = Kind.START, Kind.READ, Kind.WRITE, Kind.TURN
"""The kinds of node at which a run goes on deterministically and unobserved."""


class Failure(NamedTuple):
    """An exception that is `raised`, or else an unsupported construct. It is bad input if some input leads to it."""

    place: Place
    cause: str
    hints: tuple[str, ...] = ()
    raised: bool = False


class Window(NamedTuple):
    """The direction of a pass, the number of proper cells in the window, and which of the two ends it holds too."""

    heading: int
    cells: int
    at_rear: bool
    at_front: bool


class Node(NamedTuple):
    """A state of the machine. One at which a run stops has no window. `parts` describe it in the protocol's terms."""

    kind: Kind
    label: Any = None
    edges: Sequence[tuple[Any, int]] = ()
    window: Window | None = None
    parts: tuple[str, ...] = ()

    @property
    def only_target(self) -> int:
        """The target of a node that has one edge."""
        ((_, target),) = self.edges
        return target


class Cell(NamedTuple):
    """A letter of the tape. `parts` describe it, and `allowed` has the numbers of its entries in the reported lists."""

    parts: tuple[str, ...]
    allowed: tuple[int | None, ...] = ()


class Sides(NamedTuple):
    """The letters that can lie behind the window and ahead of it, each as a set of bits."""

    behind: int
    ahead: int


@dataclass(frozen=True)
class Machine:
    """A run begins at one of the first `starts` nodes, at the left end of a tape of the first `inputs` letters.

    `values` has the value for each number, and `precision` is the one with which the machine was built.
    """

    nodes: Sequence[Node]
    letters: Sequence[Cell]
    starts: int
    inputs: int
    values: Sequence[Any]
    precision: Precision

    @cached_property
    def sides(self) -> list[Sides]:
        """For each node, a superset of the letters that can lie on each side of its window, by forward dataflow."""
        all_inputs = (1 << self.inputs) - 1
        sides = [(0, all_inputs if number < self.starts else 0) for number in range(len(self.nodes))]
        reached = set(range(self.starts))
        queue = dict.fromkeys(range(self.starts))
        while queue:
            source = next(iter(queue))
            del queue[source]
            node = self.nodes[source]
            behind, ahead = sides[source]
            if node.kind is Kind.WRITE:
                for letter in node.label:
                    behind |= 1 << letter
            elif node.kind is Kind.TURN:
                behind, ahead = 0, behind
            for key, target in node.edges:
                still_ahead = ahead
                if node.kind is Kind.READ and key == TAPE_END:
                    still_ahead = 0
                elif node.kind is Kind.READ and not has_member(ahead, key):
                    continue
                old_behind, old_ahead = sides[target]
                grown = old_behind | behind, old_ahead | still_ahead
                if grown != sides[target] or target not in reached:
                    sides[target] = grown
                    queue[target] = None
                    reached.add(target)
        return [Sides(*pair) for pair in sides]

    def __str__(self) -> str:
        lines = [f"letter {number}: {' '.join(cell.parts)}" for number, cell in enumerate(self.letters)]
        for number, node in enumerate(self.nodes):
            label = node.label.cause if node.kind is Kind.FAIL else " ".join(map(str, node.label or ()))
            edges = ", ".join(self._format_edge(node.kind, key, target) for key, target in node.edges)
            description = f"({' '.join(node.parts)})" if node.parts else ""
            lines.append(" ".join(filter(None, [f"node {number}:", node.kind.value, label, edges, description])))
        return "\n".join(lines)

    def _format_edge(self, kind: Kind, key: Any, target: int) -> str:
        if key is None:
            return f"to {target}"
        if kind in (Kind.SEE, Kind.CHOOSE):
            key = formatted(self.values[key])
        elif key == TAPE_END:
            key = "end"
        return f"{key}: to {target}"


def members(bits: int) -> list[int]:
    """List the members of a set of bits, in ascending order."""
    return [member for member, digit in enumerate(reversed(f"{bits:b}")) if digit == "1"]


def has_member(bits: int, member: int) -> bool:
    """Tell whether a set of bits has a member."""
    return bits >> member & 1 == 1


def common_parts(descriptions: Iterable[tuple[str, ...]]) -> tuple[str, ...]:
    """Return the parts that all of these descriptions have."""
    first, *others = list(descriptions) or [()]
    return tuple(part for part in first if all(part in other for other in others))
