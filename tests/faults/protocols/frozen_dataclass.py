"""True, on every Python."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from smtbisim.protocol import *


class Side(Enum):
    L = 0
    R = 1


@dataclass(frozen=True)
class Share:
    side: Side
    bit: int


class Pair(NamedTuple):
    a: int
    b: int


def protocol():
    n = size()
    x = secret(range(2), n)
    for b in x:
        r = sample(range(2))
        p = Pair(r, r ^ b)
        s = Share(Side.R, p.b)
        reveal(s)
