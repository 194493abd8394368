"""Random protocols of a few passes, in which each pass reveals the same number of values at each position."""

from random import Random

from trusted.compiler.comparing import file_of

RANGES = "range(n)", "range(n)", "reversed(range(n))", "range(1, n)", "range(n - 2, -1, -1)"
INDEXES = "i", "i", "i - 1", "(i + 1) % n", "0", "-1"
COINS = "sample((0, 1))", "sample((0, 1))", "sample((0, 1))", "sample((0, 0, 1))"


def fixed_passes(seed):
    """Return the text of a protocol file. Much is masked by fair coins, so about half of the claims are true."""
    generator = Random(seed)
    pick = generator.choice
    has_position = generator.random() < 0.3
    allowed = pick(["sum(a) % 2", "a[0], sum(a) % 2", "a[-1]", "a", "sum(a)"])
    also_allowed = pick(["", ", p"])
    indexes = INDEXES
    lines = ["n = size(least=2)", "a = secret(range(2), n)"]
    if has_position:
        lines.append("p = secret(range(n))")
        allowed += also_allowed
        indexes += ("p", "p - 1")
    lines += [f"allow({allowed})", "x = 0", f"c = [{pick(COINS)} for i in range(n)]"]

    def entry(name):
        return f"{name}[{pick(indexes)}]"

    for _ in range(pick((1, 1, 2))):
        body = pick(
            [
                [f"x ^= {entry(pick('ac'))}"],
                [f"{entry('c')} ^= {entry('a')}"],
                [f"if i == {pick(['p', '(p + 1) % n']) if has_position else 'n - 2'}:", f"    x ^= {entry('a')}"],
                ["if choose((0, 1)):", f"    x ^= {entry(pick('ac'))}"],
                [f"while sample((0, 0, 0, 0, 1)) > {entry('a')}:", f"    {pick(['x', entry('c')])} ^= 1"],
            ]
        )
        observed = pick([f"a[i] ^ c[i] ^ {entry('c')}", "a[i] ^ c[i]", "x ^ c[i]", entry("c"), None])
        if observed:
            body.append(f"reveal({observed})")
        lines += [f"for i in {pick(RANGES)}:", *(f"    {line}" for line in body)]
    lines.append(pick(["reveal(x)", "reveal(c[0])", "reveal(x ^ c[-1])", "uniform(x ^ c[0], range(2))", "reveal(0)"]))
    return file_of("\n".join(lines))
