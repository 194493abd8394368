"""`LinearProof`: a basis for each state of a protocol's claim, and its file format."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from smtbisim.evidence.proofs.documents import block, field, listed, shown, version_of
from smtbisim.trusted.checker.linear import Component, Vector
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.files import PathLike, write_file

FORMAT = "smtbisim-linear-proof"
VERSION = 1
_SIDES = "left", "right"


@dataclass(frozen=True)
class LinearProof:
    """Bases whose spans hold all that two claimed inputs can lead to, in an automaton with `dimension` states.

    A vector has a left and a right half. Each lists states in rising order, with their weights, which are integers.
    """

    dimension: int
    bases: tuple[tuple[Vector, ...], ...]

    def __post_init__(self) -> None:
        if type(self.dimension) is not int or self.dimension < 1:
            raise InputError(f"`dimension` must be a positive integer, not {shown(self.dimension)}")
        for state, basis in enumerate(self.bases):
            for number, vector in enumerate(basis):
                for side, half in zip(_SIDES, vector, strict=True):
                    self._check(half, f"bases[{state}][{number}].{side}")

    def _check(self, half: Any, where: str) -> None:
        last = -1
        for entry in half:
            if not isinstance(entry, tuple) or list(map(type, entry)) != [int, int]:
                raise InputError(f"`{where}` must hold pairs [state, weight] of integers, not {shown(entry)}")
            if not last < (last := entry[0]) < self.dimension:
                raise InputError(f"`{where}` must have states from 0 to {self.dimension - 1}, in rising order")

    @property
    def vectors(self) -> int:
        """The size of the proof."""
        return sum(map(len, self.bases))

    def save(self, path: PathLike) -> None:
        """Write a proof file, atomically. `Proof.load` reads it."""

        def half(side: str, entries: Component) -> str:
            return f'"{side}": [{", ".join(f"[{state}, {Decimal(weight):f}]" for state, weight in entries)}]'

        bases = [block("[", [f"{{{', '.join(map(half, _SIDES, v))}}}" for v in basis], "]") for basis in self.bases]
        entries = [f'"format": "{FORMAT}"', f'"version": {VERSION}', f'"dimension": {self.dimension}']
        write_file(path, block("{", [*entries, f'"bases": {block("[", bases, "]")}'], "}") + "\n")


def from_json(data: Mapping[str, Any]) -> LinearProof:
    """Read the object in a file of this format."""
    version_of(data, VERSION, "linear proof")

    def vector(given: Any, where: str) -> Any:
        if not isinstance(given, dict):
            raise InputError(f"`{where}` must be an object with `left` and `right`, not {shown(given)}")
        halves = (listed(given, side, f"{where}.") for side in _SIDES)
        return tuple(tuple(tuple(entry) if isinstance(entry, list) else entry for entry in half) for half in halves)

    bases = []
    for state, basis in enumerate(listed(data, "bases")):
        if not isinstance(basis, list):
            raise InputError(f"`bases[{state}]` must be a list, not {shown(basis)}")
        bases.append(tuple(vector(given, f"bases[{state}][{number}]") for number, given in enumerate(basis)))
    return LinearProof(field(data, "dimension"), tuple(bases))
