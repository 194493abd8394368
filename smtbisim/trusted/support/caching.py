"""`cached_property`, without the lock that in Python 3.11 makes one thread wait for another's computation."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    cached_property = functools.cached_property
else:

    class cached_property(functools.cached_property):
        def __get__(self, instance: object, owner: type | None = None) -> object:
            return self if instance is None else instance.__dict__.setdefault(self.attrname, self.func(instance))
