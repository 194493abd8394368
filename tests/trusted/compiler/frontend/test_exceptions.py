"""A protocol that can raise an exception is reported as such, with an input on which Python raises it too."""

import pytest
from trusted.compiler.comparing import compare, file_of

RAISING = {
    "an unbound name": """
        if a[0]:
            x = 1
        reveal(x)
    """,
    "an unbound list": """
        if a[0]:
            b = list(a)
        reveal(len(b) > 0)
    """,
    "a helper's variable from an earlier call": """
        def f(x):
            if x:
                y = sample((1,))
            return y
        --
        assume(a[0])
        for x in a:
            reveal(f(x))
    """,
    "the variable of an empty loop": """
        n = size(least=0)
        a = secret(range(2), n)
        for x in a:
            pass
        reveal(x)
    """,
    "a negative index": "reveal(a[-2])",
    "a missing entry": "reveal(a.index(1) == 0)",
    "the greatest of nothing": "reveal(max(a[1:]))",
    "raise, from n = 3 on": """
        def f(x):
            raise ValueError(sample((0,)))
        --
        reveal(a[0] and n > 2 and f(1))
    """,
    "an entry after the one that decides": "assume(a[0])\nreveal(any([1 // x for x in a]))",
    "a default that is not needed": "x = a[0]\nreveal(max(a, default=1 // x))",
    "a key that is not needed": "x = a[0]\nreveal(max(a[:0], key=(abs,)[x], default=0))",
    "a range of floats": "for x, y in zip(a, range(a[0] / 1)):\n    pass",
    "after a uniform": """
        uniform(sample((0, 1)), (0, 1))
        reveal(1 // a[0])
    """,
}


@pytest.mark.parametrize("name", RAISING)
def test_an_exception_is_reported_with_an_input_that_raises_it(name):
    assert compare(file_of(RAISING[name])) is None
