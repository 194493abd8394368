"""What the compiler accepts means what it means in Python. See `file_of` for how these protocols are written."""

import pytest
from trusted.compiler.comparing import compare, file_of

NAMES = {
    "a comprehension has its own variables": """
        x = 5
        b = [x for x in a]
        sum = max
        reveal(x, sum(b), [x for x in (x, 1)])
    """,
    "its first list is read outside it": """
        a = [1 - a for a in a]
        reveal(*a)
    """,
    "its variable hides no argument": """
        def weigh(v):
            return sum(v * x for x in (1, 2)) + sample((0,))
        --
        x = a[0]
        x += 1
        reveal(weigh(x))
    """,
    "a lambda reads a name when it is called": """
        k = 0
        f = lambda: k
        for x in a:
            reveal(f())
            k = x
    """,
    "a default is read when it is defined": """
        k = 1
        def f(j=k):
            return j
        k = 0
        reveal(f() + a[0])
    """,
    "a filter makes a constant unknown": """
        y = 5
        for x in (k for k in (0, -1) if a[k]):
            y = x
        reveal(y)
    """,
    "a range is fixed when its loop starts": """
        for i in range(n):
            reveal(a[i])
            i = 0
            n = 1
    """,
    "the language under another name": """
        flip = sample
        reveal(flip((0, 1)) & a[0])
    """,
    "the language through its module": """
        import smtbisim.protocol as sp
        --
        sp.reveal(sp.sample(values=(0, 1)) & a[0])
    """,
}
ORDER = {
    "walrus": """
        x = 0
        reveal(x, (x := a[0]), x + (x := 2), x)
    """,
    "walrus in a fold": """
        if any((y := x) for x in a):
            reveal(y)
        reveal(y)
    """,
    "targets from left to right": """
        i = 0
        i, a[i] = -1, 1
        a[0], a[-1] = a[-1], a[0]
        reveal(*a)
    """,
    "chains": """
        x = a[0] = a[-1] = sample((0, 1))
        reveal(x, *a, 0 <= a[0] < sample((1, 2)) < 2)
    """,
    "an index before the right side": """
        def move(s):
            s[0] = -1
            return sample((1,))
        --
        s = [0]
        s[0] = 0
        a[s[0]] ^= move(s)
        reveal(*a)
    """,
    "all arguments before any is revealed": """
        def f():
            reveal("inner")
            return choose((0, 1))
        --
        reveal(a[0], f(), *a)
    """,
    "a generator is lazy and a list is not": """
        def f(x):
            reveal(x)
            return x
        --
        reveal(any(f(x) for x in a), all([f(x) for x in a]))
    """,
    "a loop sees changes to its list": """
        for i, x in enumerate(a):
            a[(i + 1) % n] ^= x
            reveal(x)
    """,
    "a loop over a short list": """
        for x in a:
            row = (x, 2, 1 - x)
            cut = sample(range(3))
            reveal(*row[cut:])
    """,
    "the order of a set": """
        for k in {8, 1}:
            reveal(k ^ a[0])
    """,
    "else after nested loops": """
        for k in (0, 1):
            for x in a:
                if x == k:
                    break
            else:
                reveal("none")
                break
            reveal(k)
        else:
            reveal("both")
    """,
    "else after while": """
        i = 0
        while i < n:
            if a[i]: break
            i += 1
        else:
            reveal("none")
        reveal(i == n)
    """,
    "an inner loop that is entered again with another index": """
        k, more, x = 0, True, 0
        while more:
            for i in range(n):
                x ^= a[k] & a[i]
            more, k = k == 0, -1
        reveal(x)
    """,
    "a run that never ends": """
        while True:
            reveal(a[0])
    """,
}
LISTS = {
    "slices": "reveal(*a[-2:], 5, *a[:2], 5, *a[1:-1], 5, *a[1::2])",
    "slices at a position": """
        p = secret(range(n))
        a = secret(range(2), n)
        reveal(*a[:p], 5, *a[p + 1:], 5, *a[p-1:])
    """,
    "counting from 1": """
        b = [a[i - 1] for i in range(1, n + 1)]
        reveal(*b)
    """,
    "one name in two branches": """
        if a[0]:
            b = [0] * n
        else:
            b = [1 - x for x in a]
        reveal(*b)
    """,
    "one of two lists": """
        b = [1 - x for x in a]
        reveal(*(a if a[0] else b))
    """,
    "a loop over lists": """
        b = [0] * n
        for xs in (a, b):
            xs[0] ^= 1
            if xs[-1]:
                continue
            reveal(*xs)
    """,
    "numbered lists": """
        b = [1 - x for x in a]
        for k, xs in enumerate((a, b)):
            reveal(k, *xs)
    """,
    "numbered entries in reverse": """
        for i, x in reversed(list(enumerate(a))):
            reveal(x, i == 0)
    """,
    "one list as two arguments": """
        def f(xs, ys):
            xs[0] = 1
            reveal(ys[0])
        --
        f(a, a)
    """,
    "a helper returns its argument": """
        def flip(xs):
            xs[0] ^= 1
            return xs
        --
        a = flip(a)
        reveal(*a)
    """,
    "a helper copies its argument": """
        def flip(xs):
            xs = list(xs)
            xs[0] ^= 1
            return xs
        --
        b = flip(a)
        reveal(*a, *b)
    """,
    "a helper is given a copy": """
        def flip(xs):
            xs[0] ^= 1
            return xs
        --
        b = flip(list(a))
        reveal(*a, *b)
    """,
    "a list from either of two returns": """
        def f(xs):
            if xs[0]:
                return [0] * len(xs)
            ys = list(xs)
            return ys
        --
        b = f(a)
        b[-1] ^= 1
        reveal(*a, *b)
    """,
    "a helper that samples as an argument": """
        def coin():
            return sample((0, 1))
        def each(f, xs):
            return [x ^ f() for x in xs]
        --
        reveal(*each(coin, a))
    """,
    "tuples as entries": """
        b = [(x, sample((0, 1))) for x in a]
        for x, r in b:
            reveal(x & r)
        reveal(b[0][1])
    """,
    "a short list is new in each round": """
        for x in a:
            s = [0]
            s[0] ^= x
            reveal(s)
    """,
}
FOLDS = {
    "sums": """
        reveal(sum(a, 1) % 3, (1 - 2 * sum(a)) % 3, sum(a) & 1, 1 <= sum(a) < 3, sum(a) in (0, 2), min(sum(a), 2))
    """,
    "counts": "reveal(a.count(0) % 2, a.count(1) == 1, 2 > a.count(True))",
    "a sum of large terms": "reveal(sum(x * 10**10 for x in a) >= 2 * 10**10)",
    "keys and defaults": "reveal(max(zip(a, a[1:]), key=lambda t: t[0], default=None), min(a, key=lambda x: -x))",
    "the least of some positions": """
        p = min((i for i in range(n) if a[i]), default=0)
        reveal(*[i == p for i in range(n)])
    """,
    "reduce": """
        import functools, operator
        --
        reveal(functools.reduce(operator.xor, a), functools.reduce(lambda s, x: (2 * s + x) % 3, a, 1))
    """,
    "whole lists": """
        b = [sample((0, 1)) for _ in a]
        reveal(a < b, a[1:] == a[:-1], a != [0] * n, [1 - x for x in a] >= b)
    """,
    "whole lists from calls": """
        def inverse(xs):
            return [1 - x for x in xs]
        --
        reveal(inverse(a) == inverse(inverse(a)), list(a) < [1] * n)
    """,
    "a generator over values alone": """
        import math
        --
        x = a[0] + 2
        reveal(math.prod(j + 1 for j in range(x)))
    """,
    "equal values of different types": """
        x = secret((1, True, 1.0))
        reveal(x, repr(x), choose((True, 0, True)) is True)
    """,
}
POSITIONS = {
    "tests of a position": """
        for i in range(n):
            reveal(i % 2, i in (0, n - 1), min(i, 1), a[max(i - 1, 0)])
    """,
    "a position or a member of an Enum": """
        from enum import Enum
        class E(Enum):
            X = 0
        --
        p = E.X
        for i in range(n):
            reveal(p == i)
            p = i if a[i] else E.X
    """,
    "two positions from a helper": """
        def neighbours(i, n):
            return (i - 1) % n, (i + 1) % n
        --
        for i in range(n):
            left, right = neighbours(i, n)
            reveal(a[left] ^ a[right])
    """,
    "two secret positions": """
        p, q = secret(range(n)), secret(range(n))
        p, q = min(p, q), max(p, q)
        reveal(*[p <= i <= q for i in range(n)])
    """,
    "a position from a search": """
        def first(xs):
            i = 0
            while True:
                if i == len(xs) or xs[i]:
                    return i
                i += 1
        --
        reveal(first(a) == 1)
    """,
    "enumerate from 1": """
        for i, x in enumerate(a[1:], start=1):
            reveal(x ^ a[i - 1])
    """,
}
ACCEPTED = NAMES | ORDER | LISTS | FOLDS | POSITIONS


@pytest.mark.parametrize("name", ACCEPTED)
def test_the_model_agrees_with_the_interpreter(name):
    assert compare(file_of(ACCEPTED[name]))
