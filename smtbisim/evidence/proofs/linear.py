"""`LinearProof`: a basis for each state of a protocol's claim, and its file format."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from smtbisim.evidence.proofs.documents import block, field, format_value, list_field, rows_of, version_of
from smtbisim.trusted.checker.linear import Component, Vector
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.files import PathLike, write_file

FORMAT = "smtbisim-linear-proof"
VERSION = 1
_SIDES = "left", "right"


@dataclass(frozen=True)
class LinearProof:
    """A proof by linear algebra that the claimed inputs of a protocol give the same distribution of traces.

    It has a basis for each state of the claim's automaton. The span of that basis contains every vector of weights
    that two inputs can reach in the protocol's weighted automaton, when they lead the claim to that state.
    `synthesize` finds such proofs, `check` verifies them, and `Proof.load` reads them.

    Args:
        dimension: The number of states of the weighted automaton.
        bases: The vectors for each state of the claim. A vector is a left and a right component. A component lists
            pairs of a state and an integer weight, with the states in rising order.

    Raises:
        InputError: The dimension is not a positive integer, or a component is malformed.
    """

    dimension: int
    bases: tuple[tuple[Vector, ...], ...]

    def __post_init__(self) -> None:
        if type(self.dimension) is not int or self.dimension < 1:
            raise InputError(f"`dimension` must be a positive integer, not {format_value(self.dimension)}")
        for state, basis in enumerate(self.bases):
            for number, vector in enumerate(basis):
                for side, component in zip(_SIDES, vector, strict=True):
                    self._check(component, f"bases[{state}][{number}].{side}")

    def _check(self, component: Any, where: str) -> None:
        last = -1
        for entry in component:
            if not isinstance(entry, tuple) or list(map(type, entry)) != [int, int]:
                raise InputError(f"`{where}` must hold pairs [state, weight] of integers, not {format_value(entry)}")
            state, _ = entry
            if not last < state < self.dimension:
                raise InputError(f"`{where}` must have states from 0 to {self.dimension - 1}, in rising order")
            last = state

    @property
    def vectors(self) -> int:
        """The number of vectors in all bases together, which is the size of the proof."""
        return sum(map(len, self.bases))

    def save(self, path: PathLike) -> None:
        """Write a proof file, which `Proof.load` reads. If that fails, an existing file is left as it was.

        Args:
            path: The file to write or replace.

        Raises:
            InputError: The file cannot be written.
        """
        bases = [block("[", [_format_vector(vector) for vector in basis], "]") for basis in self.bases]
        entries = [
            f'"format": "{FORMAT}"',
            f'"version": {VERSION}',
            f'"dimension": {self.dimension}',
            f'"bases": {block("[", bases, "]")}',
        ]
        write_file(path, block("{", entries, "}") + "\n")


def _format_vector(vector: Vector) -> str:
    left, right = map(_format_component, vector)
    return f'{{"left": {left}, "right": {right}}}'


def _format_component(component: Component) -> str:
    # `str` refuses an integer of very many digits, but a `Decimal` can be formatted.
    return "[" + ", ".join(f"[{state}, {Decimal(weight):f}]" for state, weight in component) + "]"


def from_json(data: Mapping[str, Any]) -> LinearProof:
    """Read the object in a file of this format."""
    version_of(data, VERSION, "linear proof")

    def vector(given: Any, where: str) -> Any:
        if not isinstance(given, dict):
            raise InputError(f"`{where}` must be an object with `left` and `right`, not {format_value(given)}")
        return tuple(rows_of(given, side, f"{where}.") for side in _SIDES)

    bases = []
    for state, basis in enumerate(list_field(data, "bases")):
        if not isinstance(basis, list):
            raise InputError(f"`bases[{state}]` must be a list, not {format_value(basis)}")
        bases.append(tuple(vector(given, f"bases[{state}][{number}]") for number, given in enumerate(basis)))
    return LinearProof(field(data, "dimension"), tuple(bases))
