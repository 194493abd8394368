from smtbisim import protocol


def protocol():
    n = protocol.size(least=3)
    paid = protocol.secret(range(2), n)
    protocol.allow(paid[0], sum(paid) % 2)
    coin = [protocol.sample(range(2)) for i in range(n)]
    protocol.reveal(coin[0], coin[-1])
    for i in range(n):
        protocol.reveal(paid[i] ^ coin[i] ^ coin[i - 1])
