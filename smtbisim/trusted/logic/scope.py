"""The variables of a formula while it is parsed: which are in scope, and the sort that their uses imply."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count

from smtbisim.trusted.logic.grammar import Syntax, Text, start_of
from smtbisim.trusted.logic.surface import MAX_VARIABLES, Sort, written_name


class Scope:
    """Sorts are inferred by union-find. A variable that nothing makes a number is a word."""

    def __init__(self, text: Text) -> None:
        self.free: list[str] = []
        self._text = text
        self._bound: list[str] = []
        self._serials = count(1)
        self._parents: dict[str, str] = {}
        self._sorts: dict[str, Sort] = {}

    @contextmanager
    def block(self) -> Iterator[None]:
        """End the scope of the variables that are bound inside the block."""
        depth = len(self._bound)
        yield
        del self._bound[depth:]

    def bind(self, name: str, at: Syntax) -> str:
        """Return a new variable, which hides any other of this name."""
        self._bound.append(f"{name}@{next(self._serials)}")
        self._count(at)
        return self._bound[-1]

    def add_free(self, name: str, at: Syntax) -> str:
        """Return a new free variable."""
        self.free.append(name)
        self._count(at)
        return name

    def find(self, name: str) -> str | None:
        """Return the variable that a name stands for here."""
        return next((v for v in reversed(self.free + self._bound) if written_name(v) == name), None)

    def sort(self, variable: str) -> Sort | None:
        """Return a variable's sort, if it is settled."""
        return self._sorts.get(self._root(variable))

    def require(self, variable: str, sort: Sort, at: Syntax) -> str:
        """Settle a variable's sort, and return the variable."""
        if self._sorts.setdefault(self._root(variable), sort) != sort:
            what = f"`{written_name(variable)}`" if written_name(variable) else "this"
            raise self._text.error(
                start_of(at),
                f"{what} is a {self.sort(variable)}, but a {sort} is needed here",
                'Words have quotes, as in x = "1 0", and are compared by prefix(x, y) and len(x) <= len(y).',
                "Numbers have none. binary(x, n) says that the word x spells the number n.",
            )
        return variable

    def unify(self, variable: str, other: str, at: Syntax) -> None:
        """Give a variable the sort of another, now or once either is settled."""
        if sort := self.sort(other):
            self.require(variable, sort, at)
        self._parents[self._root(other)] = self._root(variable)

    def settle(self, variable: str, sort: Sort) -> None:
        """Give a sort to a variable that has none yet."""
        self._sorts[self._root(variable)] = sort

    def numbers(self) -> frozenset[str]:
        """Return the variables that are numbers."""
        return frozenset(variable for variable in list(self._parents) if self.sort(variable) == Sort.NUMBER)

    def _root(self, variable: str) -> str:
        while (parent := self._parents.setdefault(variable, variable)) != variable:
            self._parents[variable] = self._parents[parent]
            variable = parent
        return variable

    def _count(self, at: Syntax) -> None:
        if len(self.free) + len(self._bound) > MAX_VARIABLES:
            hint = "Each step of a sum or product counts as one. Name some parts of the formula with `def`."
            raise self._text.error(start_of(at), f"more than {MAX_VARIABLES} variables are in scope here", hint)
