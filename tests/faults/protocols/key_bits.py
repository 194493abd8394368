from smtbisim.protocol import *


def protocol():
    n = size()
    x = secret(range(2))
    k = [sample(range(2)) for j in range(32)]
    reveal(x ^ (sum(k) % 2))
