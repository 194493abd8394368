"""`secret`, `allow`, `assume` and `uniform` mean the same to the compiler as to the interpreter."""

import pytest
from trusted.compiler.comparing import compare, file_of

CLAIMS = {
    "allow a few entries": "allow(a[:2])",
    "allow tuples and stars": "allow(tuple(a[1:]), *(x for x in a[:-2]))",
    "allow a short tuple": "allow(tuple(a[k] for k in (0, -1)))",
    "allow equal values of different types": "allow([True if x else 1 for x in a], True if a[0] else 1.0)",
    "allow in a loop": """
        for i in range(1, n):
            allow(a[i] ^ a[i - 1])
    """,
    "allow a position or a record": """
        import dataclasses
        @dataclasses.dataclass(frozen=True)
        class Nobody:
            seat: int
        --
        allow(next((i for i in range(n) if a[i]), Nobody(1)))
    """,
    "allow a position or None": "allow(next((i for i in range(n) if a[i]), None))",
    "allow before and after a change": """
        allow(a)
        a[0] = 0
        allow(a[-1])
        reveal(*a)
    """,
    "allow two counting constraints": """
        a, b = secret(range(2), n), secret(range(2), n)
        allow(sum(a), sorted(b))
    """,
    "allow a sum that has one term for several values": """
        b = secret(range(4), n)
        allow(sum(2 * min(x, 2) for x in b if x != 5))
    """,
    "allow a count of values with no order": """
        b = secret((None, "yes"), n)
        allow(b.count("yes"), *(n > 1, 0))
    """,
    "assume away an exception": """
        assume(n > 1 and a[1])
        reveal(a[1], 1 // a[1])
    """,
    "uniform in some runs": """
        if a[0]:
            return
        x = sample((0, 1))
        if sample((0, 1)):
            uniform(x, (0, 1))
        reveal(x & a[-1])
    """,
    "uniform of a value outside": "uniform(a[0] + sample((0, 1)), (0, 1))",
    "uniform in an unrolled loop": """
        for k in range(2):
            uniform(sample((0, 1)) | k & a[0], (0, 1))
    """,
    "uniform in a loop over positions": """
        for x in a:
            uniform(x | sample((0, 1)), (0, 1))
    """,
}


@pytest.mark.parametrize("name", CLAIMS)
def test_the_claim_agrees_with_the_interpreter(name):
    assert compare(file_of(CLAIMS[name]))


def test_each_secret_has_a_name_of_its_own():
    model = compare(file_of("b = secret((0, 1), n)\nfor _ in range(2):\n    x = secret((0, 1))\nsecret((0, 1))"), 1)
    assert [secret.name for secret in model.lowered.program.secrets] == ["b", "x_2", "x_3", "secret4"]
