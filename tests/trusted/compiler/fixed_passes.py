"""Random protocols of a few passes, in which each pass shows the same number of values at each position."""

from random import Random

from trusted.compiler.comparing import file_of

RANGES = "range(n)", "range(n)", "reversed(range(n))", "range(1, n)", "range(n - 2, -1, -1)"
INDEXES = "i", "i", "i - 1", "(i + 1) % n", "0", "-1"
COINS = "sample((0, 1))", "sample((0, 1))", "sample((0, 1))", "sample((0, 0, 1))"


def fixed_passes(seed):
    """Return the text of a protocol file. Much is masked by fair coins, so about half of the claims are true."""
    generator = Random(seed)
    pick, placed = generator.choice, generator.random() < 0.3
    lines = ["n = size(least=2)", "a = secret(range(2), n)", *["p = secret(range(n))"] * placed]
    lines += [f"allow({pick(['sum(a) % 2', 'a[0], sum(a) % 2', 'a[-1]', 'a', 'sum(a)'])}{pick(['', ', p']) * placed})"]
    lines += ["x = 0", f"c = [{pick(COINS)} for i in range(n)]"]

    def entry(name):
        return f"{name}[{pick(INDEXES + ('p', 'p - 1') * placed)}]"

    for _ in range(pick((1, 1, 2))):
        change = pick(
            [
                [f"x ^= {entry(pick('ac'))}"],
                [f"{entry('c')} ^= {entry('a')}"],
                [f"if i == {pick(['p', '(p + 1) % n']) if placed else 'n - 2'}:", f"    x ^= {entry('a')}"],
                ["if choose((0, 1)):", f"    x ^= {entry(pick('ac'))}"],
                [f"while sample((0, 0, 0, 0, 1)) > {entry('a')}:", f"    {pick(['x', entry('c')])} ^= 1"],
            ]
        )
        shown = pick([f"a[i] ^ c[i] ^ {entry('c')}", "a[i] ^ c[i]", "x ^ c[i]", entry("c"), None])
        lines += [f"for i in {pick(RANGES)}:", *(f"    {line}" for line in change + [f"reveal({shown})"] * bool(shown))]
    lines.append(pick(["reveal(x)", "reveal(c[0])", "reveal(x ^ c[-1])", "uniform(x ^ c[0], range(2))", "reveal(0)"]))
    return file_of("\n".join(lines))
