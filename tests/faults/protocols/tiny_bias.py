"""False at n = 1."""

from fractions import Fraction

from smtbisim.protocol import *


def protocol():
    n = size()
    x = secret(range(2), n)
    p = Fraction(1, 2) + Fraction(1, 2**20000)
    for i in range(n):
        reveal(x[i] ^ sample({0: p, 1: 1 - p}))
