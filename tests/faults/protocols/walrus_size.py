from smtbisim.protocol import allow, reveal, sample, secret, size


def protocol():
    paid = secret(range(2), n := size(least=3))
    allow(paid[0], sum(paid) % 2)
    coin = [sample(range(2)) for i in range(n)]
    reveal(coin[0], coin[-1])
    for i in range(n):
        reveal(paid[i] ^ coin[i] ^ coin[i - 1])
