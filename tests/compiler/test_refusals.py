"""What is outside the language gets its place, a cause and a way out. In each protocol, » marks the place."""

import pytest
from compiler.comparing import file_of

from smtbisim.errors import InputError
from smtbisim.loader import run_model_file

ALIASES = [
    ("»b = a", "a second name"),
    ("def f(xs):\n    return xs, xs\n»b, c = f(list(a))", "a second name"),
    ("s = [0, 0]\nt = s\n»t[0] = a[0]\nreveal(s[0])", "a second name"),
    ("def f(s=[0]):\n    »s[0] ^= 1\n    reveal(s[0])\nf()", "a second name"),
    ("def f(xs, s):\n    »s[0] = xs[0]\ns = [0]\ns[0] = 5\nreveal(s, f(a, s))", "a second name"),
    ("T = [0]\n--\n»T[0] = a[0]", "cannot be changed in place"),
    ("for x in a:\n    »a = [0] * n", "in use under another name"),
    ("»for x in a[1:]:\n    a[-1] = 0", "changes what it runs over"),
    ("def f(xs):\n    xs[0] = 0\n    return list(xs)\nreveal(»a[:] == f(a))", "this comparison of lists"),
]
NAMES = [
    ("»a = a[0]", "both a list of length n and something else"),
    ("»def a():\n    pass", "both a list of length n and something else"),
    ("T = [[0]]\n--\nt = 0\nfor x in a:\n    reveal(t == 0)\n    »t = T", "both a value and a function or table"),
    ("T = [[0]]\n--\nt = T\nif a[0]:\n    t = 1\nreveal(»t == 0)", "on every path"),
    ("def f(xs):\n    if xs[0]:\n        xs = list(xs)\n    reveal(»xs[0])\nf(a)", "on every path"),
    ("for xs in (a, list(a)):\n    pass\nreveal(»xs[0])", "on every path"),
    ("reveal(»missing)", "`missing` is not defined"),
]
SIZES = [
    ("reveal(»sum(a) == n)", "grows without bound"),
    ("reveal(»sum(2 * x - 1 for x in a) > 0)", "negative terms"),
    ("for i in range(n):\n    reveal(»i)", "grows without bound"),
    ("for i in range(n):\n    reveal(»a[n - 1 - i])", "grows without bound"),
    ("reveal(»sample(range(n)) == 0)", "a probability that depends on n"),
    ("b = »[list(a) for x in a]", "lists of lists"),
    ("b = »[x for x in a if x]", "exactly n entries"),
    ("b = »[0 for _ in range(n - 1)]", "exactly n entries"),
    ("b = »a[::-1]", "in two directions"),
    ("reveal(»a)", "cannot be used as one value"),
    ("»a.append(0)", "`append` is not supported"),
    ("for x in »reversed(enumerate(a)):\n    pass", "cannot reverse an iterator"),
]
CLAIMS = [
    ("reveal(0)\n»allow(a)", "must come before"),
    ("if a[0]:\n    »allow(a[-1])", "depends on n or on an input"),
    ("if a[0]:\n    return\n»allow(a)", "depends on n or on an input"),
    ("b = [»secret((0, 1)) for _ in range(n)]", "cannot stand in a loop"),
    ("allow(»[x for x in a if x])", "cannot have an `if`"),
    ("allow(»(x for x in a))", "a generator"),
    ("allow(»sum(x ^ a[0] for x in a))", "depends on one entry alone"),
    ("b = secret(range(3), n)\nallow(b.count(0), »b.count(1))", "only one exact sum"),
    ("for k in »{'x', 'y'}:\n    reveal(k)", "the order of this set"),
    ("a[0] = 1\nallow(»sum(a))", "a secret list that is unchanged"),
    ("for x in a:\n    if x:\n        »uniform(x, (0, 1))", "depends on n or on an input"),
    ("[»uniform(k, (0, 1)) for k in (0, 1) if a[-k]]", "depends on n or on an input"),
]
IMPURE = [
    ("import random\ndef f():\n    return random.random()\n--\nreveal(»f())", "not known to be pure"),
    (
        "import enum, time\nclass E(enum.Enum):\n    X = 0\n    def f(self):\n        return time.time()\nX = E.X\n--\n"
        "reveal(»X.f())",
        "not known to be pure",
    ),
    ("T = iter((0, 1))\n--\nreveal(next(»T))", "an iterator is used up"),
    ("def same(x, y):\n    return x is y\n--\nreveal(»same((a[0],), (a[0],)))", "compares two values by `is`"),
    ("»print(a[0])", "`print` is not pure"),
    ("»try:\n    pass\nfinally:\n    pass", "`try` is not supported"),
]


@pytest.mark.parametrize(("body", "cause"), [*ALIASES, *NAMES, *SIZES, *CLAIMS, *IMPURE])
def test_a_refusal_has_its_place_a_cause_and_a_way_out(body, cause):
    before, _, after = file_of(body).partition("»")
    with pytest.raises(InputError) as refusal:
        run_model_file(before + after, "protocol.py").build({})
    assert cause in refusal.value.cause
    assert refusal.value.place == ("protocol.py", before.count("\n") + 1, len(before) - before.rindex("\n"))
    assert refusal.value.details
