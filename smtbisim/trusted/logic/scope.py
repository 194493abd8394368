"""The variables of a formula while it is parsed: which are in scope, and the sort that their uses imply."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count

from smtbisim.trusted.logic.grammar import Syntax, Text
from smtbisim.trusted.logic.surface import MAX_VARIABLES, Sort, written_name


class Scope:
    """The variables of one text. Sorts are inferred by union-find. A variable that nothing makes a number is a word.

    The methods take the piece of syntax `at` which to report an error.
    """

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
        variable = f"{name}@{next(self._serials)}"
        self._bound.append(variable)
        self._check_count(at)
        return variable

    def bind_unnamed(self, sort: Sort, at: Syntax) -> str:
        """Return a new variable that the text cannot refer to."""
        variable = self.bind("", at)
        self.require(variable, sort, at)
        return variable

    def add_free(self, name: str, at: Syntax) -> str:
        """Return a new free variable."""
        self.free.append(name)
        self._check_count(at)
        return name

    def find(self, name: str) -> str | None:
        """Return the variable that a name stands for here, or `None` if there is none."""
        for variable in reversed(self.free + self._bound):
            if written_name(variable) == name:
                return variable
        return None

    def sort(self, variable: str) -> Sort | None:
        """Return a variable's sort, or `None` if nothing has fixed it yet."""
        return self._sorts.get(self._root(variable))

    def require(self, variable: str, sort: Sort, at: Syntax) -> None:
        """Fix a variable's sort, or raise `InputError` if it has the other one."""
        if self._sorts.setdefault(self._root(variable), sort) != sort:
            what = f"`{written_name(variable)}`" if written_name(variable) else "this"
            self._text.fail(
                at,
                f"{what} is a {self.sort(variable)}, but a {sort} is needed here",
                'Words have quotes, as in x = "1 0", and are compared by prefix(x, y) and len(x) <= len(y).',
                "Numbers have none. binary(x, n) says that the word x is the number n in binary.",
            )

    def unify(self, variable: str, other: str, at: Syntax) -> None:
        """Make two variables have the same sort, whether or not it is known yet."""
        if sort := self.sort(other):
            self.require(variable, sort, at)
        self._parents[self._root(other)] = self._root(variable)

    def numbers(self) -> frozenset[str]:
        """Return the variables that are numbers."""
        return frozenset(variable for variable in list(self._parents) if self.sort(variable) == Sort.NUMBER)

    def _root(self, variable: str) -> str:
        """Return the representative of a variable's class, and shorten the path to it."""
        parent = self._parents.setdefault(variable, variable)
        while parent != variable:
            grandparent = self._parents[parent]
            self._parents[variable] = grandparent
            variable, parent = parent, grandparent
        return variable

    def _check_count(self, at: Syntax) -> None:
        if len(self.free) + len(self._bound) > MAX_VARIABLES:
            hint = "Each step of a sum or product counts as one. Name some parts of the formula with `def`."
            self._text.fail(at, f"more than {MAX_VARIABLES} variables are in scope here", hint)
