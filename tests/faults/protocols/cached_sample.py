import functools

from smtbisim.protocol import allow, reveal, sample, secret, size


@functools.cache
def c():
    return sample(range(2))


def protocol():
    n = size(least=3)
    paid = secret(range(2), n)
    allow(paid[0], sum(paid) % 2)
    coin = [c() for i in range(n)]
    reveal(coin[0], coin[-1])
    for i in range(n):
        reveal(paid[i] ^ coin[i] ^ coin[i - 1])
