"""A bit is dealt in XOR shares. The observer then opens shares as it likes, and learns nothing if it must spare one."""

from smtbisim.protocol import choose, reveal, sample, secret, size


def protocol():
    n = size(least=2)
    bit = secret(range(2))
    share = [sample(range(2)) for i in range(n)]
    share[-1] = (bit + sum(share[:-1])) % 2
    spared = False
    for i in range(n):
        if (spared or i < n - 1) and choose((True, False)):
            reveal(share[i])
        else:
            spared = True
