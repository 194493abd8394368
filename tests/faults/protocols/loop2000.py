from smtbisim.protocol import *


def protocol():
    n = size()
    x = secret(range(2))
    k = sample(range(2))
    for r in range(2000):
        k ^= x
    reveal(k)
