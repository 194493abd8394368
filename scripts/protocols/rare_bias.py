"""Dining cryptographers with a biased coin at every 60th seat. That leaks, but only from n = 61 on."""

from smtbisim.protocol import allow, reveal, sample, secret, size


def protocol():
    n = size(least=3)
    paid = secret(range(2), n)
    allow(paid[0], sum(paid) % 2)
    coin = [sample((0, 1, 1) if i % 60 == 59 else (0, 1)) for i in range(n)]
    reveal(coin[0], coin[-1])
    for i in range(n):
        reveal(paid[i] ^ coin[i] ^ coin[i - 1])
