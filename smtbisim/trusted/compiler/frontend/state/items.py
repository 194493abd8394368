"""Items: the kinds of thing that an expression is lowered to.

- An `ast.expr` is pure Python over the program's variables and constants. It has not been evaluated yet, and will be
  part of whichever instruction uses it.
- A `TapeList` is a list of length n. It is too long for a variable, so its entries lie in the cells of the tape.
- A `list` of items is a tuple whose parts are kept apart, so that a part can be a `TapeList` or a position.
"""

from __future__ import annotations

import ast
from collections.abc import Iterable
from typing import NamedTuple

from smtbisim.trusted.compiler.ir.unsupported import Unsupported


class TapeList(NamedTuple):
    """A list of length n, which is stored in a field of the tape. It is `fresh` if no name refers to it yet."""

    field: str
    fresh: bool = False


Item = ast.expr | TapeList | list["Item"]


def as_value(item: Item) -> ast.expr:
    """Return an item as one value. A list of length n cannot be one."""
    if isinstance(item, TapeList):
        raise Unsupported(
            "a list of length n cannot be used as one value",
            "Index it, loop over it, or fold it with `any`, `all`, `sum`, `min` or `max`. "
            "To pick one of two, use `if`.",
            "To show all of it, write `reveal(*name)`; to copy it, `list(name)`.",
        )
    if isinstance(item, list):
        return ast.Tuple(list(map(as_value, item)), ast.Load())
    return item


def as_entry(item: Item) -> ast.expr:
    """Return an item as an entry of a list."""
    if isinstance(item, TapeList):
        raise Unsupported("lists of lists are not supported", "Use a list of tuples, or several lists.")
    return as_value(item)


def as_pair(item: Item) -> tuple[ast.expr, ast.expr]:
    """Return the parts of an item that the front end itself has made of two values."""
    assert isinstance(item, list)
    first, second = item
    return as_value(first), as_value(second)


def split_tuple(item: Item) -> Item:
    """Return a tuple display such as `(a, b)` as its parts, and any other item as it is."""
    if isinstance(item, ast.Tuple) and not has_star(item.elts):
        return list(item.elts)
    return item


def fields_in(item: Item) -> list[str]:
    """Return the fields of the lists of length n in an item."""
    if isinstance(item, TapeList):
        return [item.field]
    if isinstance(item, list):
        return [field for part in item for field in fields_in(part)]
    return []


def load(name: str) -> ast.Name:
    """Return an expression that reads a name."""
    return ast.Name(name, ast.Load())


def negated(condition: ast.expr) -> ast.expr:
    """Return the expression `not condition`."""
    return ast.UnaryOp(ast.Not(), condition)


def has_star(nodes: Iterable[ast.expr]) -> bool:
    """Tell whether one of these arguments or entries is unpacked with `*`."""
    return any(isinstance(node, ast.Starred) for node in nodes)
