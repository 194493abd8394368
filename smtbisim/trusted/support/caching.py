"""A `cached_property` that takes no lock.

In Python 3.11, `functools.cached_property` has one lock for all instances of a class. A thread that the scheduler has
paused inside such a property would block every other thread that reads it. Without the lock, two threads may both
compute a value, and then both get the one that was stored first.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    cached_property = functools.cached_property
else:

    class cached_property(functools.cached_property):
        def __get__(self, instance: object, owner: type | None = None) -> object:
            if instance is None:
                return self
            return instance.__dict__.setdefault(self.attrname, self.func(instance))
