"""True. It needs Python 3.14."""

from typing import TYPE_CHECKING

from smtbisim.protocol import *

if TYPE_CHECKING:
    from collections.abc import Sequence


def protocol(keys: Sequence[int] = (0, 1)):
    n = size()
    x = secret(range(2), n)
    reveal(*[b ^ sample(keys) for b in x])
