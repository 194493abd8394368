"""An unsupported construct is reported with its place, a cause and a way out. In each protocol, » marks the place."""

import pytest
from trusted.compiler.comparing import file_of

from smtbisim.trusted.loader import run_model_file
from smtbisim.trusted.support.errors import InputError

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
COUNTED = "\n--\nfor x in a:\n    »tick()"
SHARED = "changes a list, a dict or an object that is shared"
STATE = [
    ("class C:\n    __slots__ = 'k'\nc = C()\nc.k = 0\ndef tick():\n    c.k += 1" + COUNTED, SHARED),
    ("class C:\n    k = 0\ndef tick():\n    C.k += 1" + COUNTED, SHARED),
    ("def tick():\n    tick.k = getattr(tick, 'k', 0) + 1" + COUNTED, SHARED),
    ("T = [1]\ndef tick():\n    T[0] = True" + COUNTED, SHARED),
    ("T = {0: 0, 1: 1}\ndef tick():\n    T[0] = T.pop(0)" + COUNTED, SHARED),
    ("import collections\nT = collections.OrderedDict(x=0, y=0)\ntick = lambda: T.move_to_end('x')" + COUNTED, SHARED),
    ("import hashlib\nH = hashlib.md5()\ndef tick():\n    H.update(b'x')" + COUNTED, SHARED),
    ("import sys\nhere = type(sys)('here')\ndef tick():\n    here.spare = [0]" + COUNTED, SHARED),
    ("import enum\nclass E(enum.Enum):\n    X = 0\ndef tick():\n    E.X.used = True" + COUNTED, SHARED),
    ("import functools\nbox = functools.cache(lambda: [0])\ndef tick():\n    box()[0] = 1" + COUNTED, SHARED),
    ("import functools\nbox = functools.lru_cache(lambda: [0])\nbox()\ntick = lambda: box().pop()" + COUNTED, SHARED),
    ("import itertools\ntick = itertools.count().__next__" + COUNTED, "an iterator is used up"),
    ("import random\nclass R(random.Random):\n    pass\ntick = R().random" + COUNTED, "not known to be pure"),
    ("import numpy\ntick = numpy.random.default_rng(0).random" + COUNTED, "not known to be pure"),
    ("import io\ntick = io.BytesIO(b'01').read" + COUNTED, "an iterator is used up"),
    ("import statistics\ndef tick():\n    return statistics.random.random()" + COUNTED, "not known to be pure"),
    ("import decimal\ndef tick():\n    decimal.getcontext().prec += 1" + COUNTED, "not known to be pure"),
    ("def tick():\n    tick.__globals__['k'] = 1" + COUNTED, "uses `.__globals__`"),
    ("def tick():\n    return 'x'.__hash__() % 2" + COUNTED, "uses `.__hash__`"),
    ("exec('def tick(): return 1')" + COUNTED, "the source of `tick` cannot be found"),
    ("def tick():\n    for name in {'x', 'y'}:\n        return name == 'x'" + COUNTED, "the order of this set"),
    ("x = 'xy'[a[0]]\nreveal(»[name for name in {x, 'z'}])", "the order of this set"),
    (
        "import dataclasses\n@dataclasses.dataclass(frozen=True)\nclass W:\n    bit: int\n    def clear(self):\n"
        "        object.__setattr__(self, 'bit', 0)\n--\nw = W(a[0])\n»w.clear()",
        SHARED,
    ),
    (
        "import functools\n@functools.cache\ndef name(x, y):\n    return repr(x)\n--\n"
        "x = secret((1, True))\nreveal(»name(x, 0))",
        "its cache does not",
    ),
    (
        "class P:\n    def send(self, x):\n        try:\n            reveal(x)\n        except BaseException:\n"
        "            pass\n--\n»P().send(a[0])",
        "`reveal` cannot be called through a method",
    ),
]
IDENTITY = [
    ("T = (1, 2)\n--\nx = (a[0], 2)\nreveal(»x is T)", "compares two values by `is`"),
    ("T = (1, 2)\ndef f(x):\n    return x is T\n--\nreveal(»f((a[0], 2)))", "compares two values by `is`"),
    ("import operator\n--\nreveal(»operator.is_((a[0],), (1,)))", "not known to be pure"),
    (
        "def same(s, t):\n    s[0] += 1\n    found = s == t\n    s[0] -= 1\n    return found\n--\n"
        "s = [a[0]]\nt = s\nreveal(»same(s, t))",
        "has a second name",
    ),
    ("s = [0]\nt = s\nif a[0]:\n    s = [1]\nu = s\n»u[0] = 2\nreveal(t)", "has a second name"),
    ("t = [a[0], 0]\n»for x in t:\n    reveal(x)\n    u = t\n    t = [0, 0]\n    u[1] = 1", "what it runs over"),
    (
        "def rows():\n    s = [0]\n    yield s\n    s[0] = 1\n    yield s\n--\nfor row in »rows():\n    reveal(row)",
        SHARED,
    ),
    ("def kind(i):\n    return type(i) is int\n--\nfor i in range(n):\n    reveal(»kind(i))", "grows without bound"),
    ("make = lambda: lambda i: type(i) is int\n--\nfor i in range(n):\n    reveal(»make()(i))", "given a position"),
    ("REST = slice(1, None)\n--\nreveal(*»a[REST])", "a `slice` object"),
    ("def two():\n    return secret((0, 1)), 0\n--\nallow(»[x for x in two()])", "`secret` cannot be called here"),
    (
        "from decimal import Decimal\n--\np, b = secret(range(n)), secret((0, 1))\n"
        "assume(n < 8)\nallow(»p if b else Decimal(6))",
        "a value of another class that may equal a number",
    ),
    (
        "import dataclasses\n@dataclasses.dataclass(frozen=True, eq=False)\nclass M:\n    v: int\n"
        "    def __eq__(self, other):\n        return self.v == other.v\n--\nreveal(»M(a[0]))",
        "has no hash",
    ),
    ("if »choose((0, False)) is False:\n    reveal(a[0])", "the options 0 and False are equal but not the same"),
    ("for i in range(n):\n    reveal(»pow(2, i, 7))", "a position that can be any number"),
]
REKEY = "def rekey(s):\n    s[0] = sample((0, 1))\n    return 0\n--\ns = [0]\ns[0] = a[0]\n"
TIMING = [
    (REKEY + "»reveal((*s, rekey(s)))", "one part of this changes `s`"),
    (REKEY + "»reveal(f'{s}{rekey(s)}')", "one part of this changes `s`"),
    (REKEY.replace("[0]\ns", "{0: 0}\ns") + "»reveal({**s, 1: rekey(s)})", "one part of this changes `s`"),
    (REKEY + "»for x, y in zip(map(int, [*s]), (1, rekey(s))):\n    reveal(x)", "changes what it runs over"),
    ("t = (0,)\nreveal(»max((x for x in t), default=(t := (a[0],))))", "only the first list"),
    ("t = (0,)\n»reveal(tuple(zip((x for x in t), (t := (a[0],)))))", "one part of this changes `t`"),
    ("k = 0\nreveal(»sum([(k := x) for x in a], k) % 2)", "one part of this changes `k`"),
    ("reveal(»sorted((choose((0, 1)) for k in (0, 1)), reverse=choose((False, True))))", "the order of these effects"),
    ("k = 0\n»for x in filter(lambda v: v != k, (1, 2)):\n    reveal(x)\n    k = 2", "changes what it runs over"),
    ("x = a[0]\nfor y in »(1 // v for v in (1, x)).__iter__():\n    break", "is read to its end first"),
]
ORDER = "the order of this set"
SETS = [
    ("A, B, C = 0, 7, 15\n--\nfor x in »{A, B, C}:\n    reveal(x)", ORDER),
    ("def most(votes):\n    return max(set(votes), key=votes.count)\n--\nreveal(»most(('x', 'xy'[a[0]])))", ORDER),
    ("def first(names):\n    for name in names:\n        return name\n--\nreveal(»first({'x', 'y'}))", ORDER),
    ("import itertools\n--\nreveal(»next(itertools.chain({'x', 'y'})))", ORDER),
    ("S = {'x', 'y'}\n--\nreveal(»f'{S}')", ORDER),
    ("s = []\n»s += {'x', 'y'}", ORDER),
    ("reveal(»'%s' % {'x', 'y'})", ORDER),
    ("import itertools\nG = {'x', 'y'}, ()\n--\nreveal(»next(itertools.chain(*G)))", ORDER),
    ("T = dict(x=0, y=0)\ndef f():\n    return [*T.keys() & T.keys()]\n--\nreveal(»f())", ORDER),
    (
        "def first(group):\n    for member in group:\n        return member\n--\n"
        "s = {0}\ns.add(16)\ns.add(8)\ngroup = frozenset(s)\nreveal(»first(group))",
        ORDER,
    ),
    ("s = {a[0], 2}\n»s.pop()", ORDER),
    ("def peek(s):\n    x = s.pop()\n    s.add(x)\n    return x\n--\ns = {0, 1}\nreveal(»peek(s))", ORDER),
]
WRAPPING = """
import enum
class Z(enum.IntEnum):
    O, I = 0, 1
    def __radd__(self, other):
        return (other + int(self)) % 7
    def __lt__(self, other):
        return self != other
--
z = secret(list(Z), n)
"""
PARITY = """
import dataclasses
@dataclasses.dataclass(frozen=True)
class P:
    v: int
    def __eq__(self, other):
        return self.v % 2 == other.v % 2
--
"""
COUNTING = "class F:\n    k = 0\n    def __call__(self, *given):\n        self.k += 1\n        return 0\n"
IMITATED = [
    (WRAPPING + "allow(»sum(z))", "evenly spaced numbers"),
    (WRAPPING + "allow(»sorted(z))", "not in a strict order"),
    (WRAPPING + "reveal(»sum(z) == 0)", "must be of numbers"),
    ("reveal(»sum(x + 0.1 for x in a) > 3)", "this sum of floats is rounded"),
    ("import functools\n" + COUNTING + "--\nreveal(»functools.reduce(F(), a, 0))", SHARED),
    ("import itertools\n--\nreveal(»max(a, key=lambda v, c=itertools.count(): next(c)))", "or a plain `lambda`"),
    ("for i in range(n):\n    reveal(»(40).__eq__(i))", "given a position"),
    ("for i in range(n):\n    reveal(»sum([i, 0.1, 0.2]) > 9)", "grows without bound"),
    ("import itertools\n--\nfor i in range(n):\n    reveal(»sum(itertools.islice((1, 2), i)))", "grows without bound"),
    ("import functools\n@functools.cache\ndef pads():\n    yield 1\n--\nreveal(sum(»pads()))", "a cached generator"),
    (PARITY + "reveal(»P(2 * a[0]))", "their hashes"),
    (PARITY + "»uniform(P(0), (P(0), P(2)))", "all different"),
    ("z = secret((0, False, 1), n)\nallow(sorted(z), »sum(type(x) is int for x in z))", "takes to be equal"),
    ("»a, a = [0] * n, a", "in use under another name"),
    (
        "def turns(ring):\n    for _ in ring:\n        yield\n        ring.append(ring.pop(0))\n--\n"
        "ring = [0, a[0]]\nfor _ in »turns(ring):\n    reveal(ring[0])",
        "changes something as it goes",
    ),
    (
        "import itertools\n--\nk = 0\n»for x in itertools.chain(*list((v + k for v in (0, 1)) for _ in 'x')):\n"
        "    reveal(x)\n    k = a[0]",
        "changes what it runs over",
    ),
    (
        "import functools\nname = functools.lru_cache(typed=True)(lambda t: repr(t))\n--\n"
        "x = secret((1, True))\nreveal(»name((x,)))",
        "its cache does not",
    ),
]
LIMITS = [
    ("for k in »range(2000):\n    reveal(0)", "more than 1,024 rounds"),
    ("def f(k):\n    return »f(k + 1) + sample((0,))\n--\nf(0)", "nested more than 12 deep"),
    ("n = »size(least=257)\nx = secret((0, 1))", "from 0 to 256"),
]


@pytest.mark.parametrize(
    ("body", "cause"),
    [*ALIASES, *NAMES, *SIZES, *CLAIMS, *IMPURE, *STATE, *IDENTITY, *TIMING, *SETS, *IMITATED, *LIMITS],
)
def test_an_unsupported_construct_has_its_place_a_cause_and_a_way_out(body, cause):
    before, _, after = file_of(body).partition("»")
    with pytest.raises(InputError) as unsupported:
        run_model_file(before + after, "protocol.py").build({})
    assert cause in unsupported.value.cause
    assert unsupported.value.place == ("protocol.py", before.count("\n") + 1, len(before) - before.rindex("\n"))
    assert unsupported.value.details
