"""Any pure Python may work on values. Each protocol is compiled, and compared with the interpreter on all inputs."""

import sys

import pytest
from trusted.compiler.comparing import compare, file_of

from smtbisim import InputError

LIBRARY = {
    "numbers": """
        import math, statistics
        from decimal import Decimal, localcontext
        from fractions import Fraction
        def third(x):
            with localcontext() as context:
                context.prec = 3
                return Decimal(x) / 3
        half = Fraction.from_float
        --
        x = a[0] + 1
        reveal(math.comb(3, x), math.isqrt(x), statistics.median((x, 0, 5)), third(x), half(x / 2), divmod(7, x))
    """,
    "operators": """
        import functools, operator
        second, plus = operator.itemgetter(1), functools.partial(operator.add, 1)
        by_size = functools.cmp_to_key(lambda x, y: y - x)
        --
        reveal(operator.xor(a[0], a[-1]), second((0, a[0])), plus(a[0]), tuple(sorted((a[0], 1, 0), key=by_size)))
    """,
    "hashes and text": """
        import base64, hashlib, hmac, json, re, string, struct, zlib
        SEEDED, WORD, LAYOUT = hashlib.sha256(b"key"), re.compile("[01]"), struct.Struct("B")
        SWAP = str.maketrans("01", "10")
        def prf(x):
            state = SEEDED.copy()
            state.update(LAYOUT.pack(x))
            return state.digest()[0] ^ hmac.new(b"k", bytes([x]), "md5").digest()[0] ^ zlib.crc32(bytes([x])) % 3
        --
        x = a[0]
        reveal(prf(x), base64.b16encode(bytes([x])), json.dumps([x]), bool(WORD.match(f"{x}")), string.digits[x])
        reveal(str(x).translate(SWAP), hashlib.sha256(bytes([x])).hexdigest()[0])
    """,
    "containers": """
        import array, bisect, collections, copy, heapq, itertools, types
        QUEUE, COUNTS = collections.deque((1, 0)), collections.Counter("aab")
        ORDERED, FIXED = collections.OrderedDict(x=0, y=1), types.MappingProxyType({0: "p", 1: "q"})
        BYTES, SETTINGS, KEYS = array.array("b", (4, 5)), types.SimpleNamespace(shift=1), {0: 1, 1: 0}.keys()
        def least(x):
            heap = copy.copy([2, 3])
            heapq.heappush(heap, x)
            bisect.insort(heap, 7)
            return heapq.heappop(heap)
        --
        x = a[0]
        reveal(QUEUE[x], COUNTS["ab"[x]], ORDERED["xy"[x]], FIXED[x], BYTES[x] + SETTINGS.shift, x in KEYS, least(x))
        for pair in itertools.product((0, 1), repeat=2):
            reveal(pair[x])
    """,
    "an array as a table": """
        import numpy
        BOX = numpy.array([[3, 1], [2, 0]])
        --
        reveal(int(BOX[a[0], a[-1]]))
    """,
    "a module under another name, and one that a helper imports": """
        import math
        def gcd(x):
            from math import gcd
            import itertools as tools
            return gcd(x, 4) + len(list(tools.repeat(0, x)))
        --
        m = math
        reveal(m.factorial(a[0] + 1), gcd(a[0]))
    """,
}
FUNCTIONS = {
    "statements": """
        def classify(x):
            match x:
                case int(0):
                    found = "zero"
                case _:
                    found = "other"
            try:
                return found, 1 // x
            except ZeroDivisionError:
                return found, None
        def digits(x):
            total = 0
            def add(k):
                nonlocal total
                total += k
            while x:
                add(x % 2)
                x //= 2
            yield total
        --
        reveal(classify(a[0]), next(digits(a[0] + 2)))
    """,
    "locals that hide what is impure": """
        class Packet:
            def __init__(self, id, input):
                self.id, self.input = id, input
        def read(id, input):
            hash = Packet(id, input)
            return hash.id ^ hash.input
        --
        reveal(read(a[0], 1))
    """,
    "closures, decorators and tables of lambdas": """
        import functools
        def adder(k):
            return lambda x: (x + k) % 3
        def doubled(f):
            @functools.wraps(f)
            def wrapper(*given, **named):
                return 2 * f(*given, **named)
            return wrapper
        @doubled
        def same(x):
            return x
        GATES = {"and": lambda x, y: x & y, "xor": lambda x, y: x ^ y}
        --
        plus = adder(2)
        gate, x = choose(("and", "xor")), a[0]
        reveal(plus(a[0]), same(a[0]), GATES[gate](x, 1))
    """,
    "cached functions": """
        import functools
        @functools.cache
        def fibonacci(k):
            return k if k < 2 else fibonacci(k - 1) + fibonacci(k - 2)
        @functools.lru_cache(maxsize=4)
        def squares(m):
            found = []
            for k in range(m):
                found.append(k * k % m)
            return found
        --
        for i in range(n):
            reveal(fibonacci(30 + a[i]) % 5, squares(7)[a[i] + 2], fibonacci(i % 2))
    """,
    "caches that the file has filled": """
        import functools
        @functools.cache
        def settings():
            return {}
        @functools.lru_cache(maxsize=2)
        def keys():
            return {"count": KEYS}
        KEYS = 1
        keys()
        KEYS, settings()["shift"] = 2, 1
        --
        assert (settings()["shift"], keys()["count"]) == (1, 1)
        reveal(a[0])
    """,
    "`is` on what keeps its identity": """
        from enum import Enum
        class Side(Enum):
            L, R = 0, 1
            def other(self):
                return Side.R if self is Side.L else Side.L
        NOTHING = object()
        def pick(x, default=NOTHING):
            return type(x) is int if default is NOTHING else default
        --
        side, flag = Side(a[0]), a[0] == 1
        reveal(side is side.other(), side is Side.L, pick(a[0]), flag is (a[-1] == 1), (a[0], 0) is None)
    """,
    "sets in any order": """
        NAMES = {"x", "y", "z"}
        def known(x):
            return sum(len(name) for name in NAMES) + len(sorted(NAMES)[x])
        --
        x = a[0]
        reveal(known(x), any(name == "xy"[x] for name in NAMES), sample(NAMES), frozenset({x, 1}), *sorted({x, 3}))
    """,
    "sets of numbers, in a helper": """
        PARTS = {"low": (0, 8, 16)}
        def other(x):
            return list(set(PARTS["low"]) - {8 * x})[0] + len(sorted(list({"p", "q"})))
        --
        for i in range(n):
            reveal(other(a[i]), len(tuple((i == 0, a[i]))))
    """,
    "`is` on the attributes of objects": """
        import enum
        class Side(enum.Enum):
            L, R = 0, 1
            def is_left(self):
                return self is self.L
        class Element:
            def __init__(self, field, value):
                self.field, self.value = field, value
            def __add__(self, other):
                assert self.field is other.field
                return self.value + other.value
        FIELD = object()
        --
        reveal(Side(a[0]).is_left(), Element(FIELD, a[0]) + Element(FIELD, 1))
    """,
    "a lambda that is called by keyword": """
        def apply(f, v):
            return f(x=v)
        --
        x = a[0]
        reveal(apply(lambda x: 1 - x, x))
    """,
    "a keyword that is the first name of what the lambda reads": """
        TABLE = (0, 1)
        def masked(t, m):
            reveal((lambda key, *more: [(lambda key: key ^ t[0])(key=key), *more][0])(key=m))
        --
        t, key = TABLE, [0]
        reveal((lambda TABLE=0, **rest: t[TABLE])(TABLE=a[0]))
        key[0] = sample((0, 0, 1))
        masked(key, a[0])
    """,
}
CLASSES = {
    "an object with tables": """
        import abc, typing
        T = typing.TypeVar("T")
        class Ring(abc.ABC, typing.Generic[T]):
            made = 0
            @abc.abstractmethod
            def times(self, x, y): ...
            @staticmethod
            def zero():
                return 0
        class Field(Ring[int]):
            __slots__ = ("table",)
            def __init__(self, p):
                super().__init__()
                self.table = [[x * y % p for y in range(p)] for x in range(p)]
            @property
            def size(self):
                return len(self.table)
            @classmethod
            def binary(cls):
                return cls(2)
            def times(self, x, y):
                return self.table[x][y]
        F = Field(3)
        --
        G = Field.binary()
        reveal(F.times(a[0] + 1, 2), G.times(a[0], a[-1]), F.size, F.zero())
    """,
    "records": """
        import collections, dataclasses, functools, typing
        Point = collections.namedtuple("Point", "x y", defaults=[0])
        class Pair(typing.NamedTuple):
            left: int
            right: int = 1
            def swapped(self):
                return self._replace(left=self.right, right=self.left)
        @dataclasses.dataclass(frozen=True, order=True, slots=True)
        class Share:
            bit: int
            tags: tuple = dataclasses.field(default_factory=tuple)
            def __xor__(self, other):
                return dataclasses.replace(self, bit=self.bit ^ other.bit)
        @functools.total_ordering
        @dataclasses.dataclass(frozen=True)
        class Rank:
            value: int
            def __lt__(self, other):
                return self.value < other.value
        --
        point, pair, share = Point(a[0]), Pair(a[-1]), Share(a[0])
        for x in a:
            share = share ^ Share(x)
        reveal(point, pair.swapped(), share, share < Share(1), Rank(a[0]) >= Rank(1), dataclasses.astuple(share))
    """,
    "a record with an attribute that is no field": """
        from dataclasses import InitVar, dataclass
        @dataclass(frozen=True)
        class Word:
            raw: InitVar[int]
            def __post_init__(self, raw):
                object.__setattr__(self, "low", raw % 2)
        --
        word = Word(a[0])
        reveal(word.low)
    """,
    "enumerations": """
        import enum
        class Bit(enum.IntEnum):
            O, I = 0, 1
        class Rights(enum.Flag):
            READ, WRITE = enum.auto(), enum.auto()
        class Word(enum.StrEnum):
            NO, YES = "no", "yes"
        --
        rights = Rights.READ | Rights(2 * a[0])
        reveal(Bit(a[0]) ^ 1, ~rights, Word(("no", "yes")[a[0]]).name, sum(Bit(x) for x in a) % 2, sample(list(Bit)))
    """,
    "operators of its own": """
        from typing import NamedTuple
        class Share(NamedTuple):
            value: int
            tag: int = 0
            def __eq__(self, other):
                return self.value == other.value
            def __hash__(self):
                return self.value
            def __iadd__(self, other):
                return Share(self.value ^ other, 1)
            def __reversed__(self):
                return iter((7, self.value))
            def __mul__(self, other):
                return "left"
            def __bool__(self):
                return 1 // (1 - self.value) > 0
        --
        b, c = [Share(x) for x in a], [Share(0, 1)] * n
        reveal(b != c, b == c, any([Share(0 if i == 0 else a[i]) for i in range(n)]), Share(0) * [a[0]])
        c[0] += a[0]
        for x in reversed(c[0]):
            reveal(x, c[0].tag)
    """,
    "one object under two names": """
        class Token:
            pass
        --
        x = y = Token()
        reveal(x == y, a[0])
    """,
}
POSITIONS = {
    "functions in C that want an int": """
        from decimal import Decimal
        def power(i):
            return pow(2, i, 7)
        --
        for i in range(min(n, 3)):
            reveal(pow(3, i, 7), power(i), Decimal(i), int.bit_length(i), a[i])
    """,
    "code that tests the type of a small position": """
        def kind(i):
            return "number" if type(i) is int else "other"
        --
        for i in range(n):
            reveal(kind(i % 2), isinstance(a[i], int) and i > 0)
            if i < 2:
                reveal(kind(i), type(i) == int)
    """,
    "a partial order": """
        class Window:
            def __gt__(self, i):
                return i == 0
            def __le__(self, i):
                return i == 0
        --
        for i in range(min(n, 2)):
            reveal(i < Window(), i >= Window(), i < float("nan"), i != float("nan"))
    """,
    "a position beside a cache or a flag": """
        import enum, functools
        Rights = enum.Flag("Rights", "READ WRITE")
        flip = functools.cache(lambda x: 1 - x)
        def at(i, x):
            return flip(x) if i == 0 else x
        --
        for i in range(n):
            x = a[i]
            reveal(at(i, x), flip(int(i == 0) ^ x), Rights.READ if i == 0 else Rights(x))
    """,
    "a position beside a decimal": """
        from decimal import Decimal
        --
        p = secret(range(n))
        reveal(Decimal(1) if p == 0 else 0)
    """,
    "a list repeated in place": """
        for i in range(min(n, 2)):
            s = [a[i]]
            s *= i
            reveal(s)
    """,
}
ORDER = {
    "a starred argument before a keyword": """
        def pair(x, tag):
            return x, tag
        --
        reveal(pair(tag=choose("pq"), *[choose((0, 1))]))
    """,
    "a helper that returns an empty tuple is called once": """
        def deliver(n, message):
            return ()
        def add(board, bit):
            board[0] ^= bit
        def announce(bit):
            reveal(bit)
            return ()
        --
        board = [0] * n
        replies = deliver(n, add(board, a[0]))
        reveal(board[0], replies, announce(choose((0, 1))))
    """,
    "a sequence is repeated in place by a position": """
        def repeat(buffer, times):
            buffer *= times
        def packet(i):
            buffer = bytearray(b"x")
            if i < 3:
                repeat(buffer, i)
            return bytes(buffer)
        --
        for i in range(n):
            reveal(packet(i))
    """,
    "keys and values in turn": "reveal({choose((0, 1)): choose('pq'), choose((2, 3)): a[0]})",
    "a helper that is given n - 1 changes a list": """
        def mark(flags, last):
            flags[0] = int(last > 0)
            return 0
        --
        flags = [0]
        flags[0] = 5
        reveal(flags[0], mark(flags, n - 1), flags[0], *[flags[0] + mark(flags, n - 2) for x in a])
    """,
    "a helper that is given n - 1 never returns": """
        def wait(x, last):
            while x and last > 0:
                pass
        --
        reveal("first", wait(a[0], n - 1))
    """,
    "what a generator runs over comes before the default": """
        reveal(next((x for x in [choose((0, 1)), a[0]] if x), choose((5, 6))))
    """,
    "an operation sees the change that its right side makes": """
        def grow(s):
            s[0] = sample((7,))
            return [1]
        --
        s = [0]
        s[0] = a[0]
        reveal(s + grow(s))
    """,
    "sorting by a name that the loop changes": """
        k = 0
        for x in sorted((2, 1), key=lambda v: v ^ k):
            reveal(x)
            k = a[0]
    """,
    "a name that only dead code has": "reveal(0 and max(a[0], sample((0, 1))), 1 or choose)",
    "a variable that two loops of a comprehension bind": """
        s = a[0]
        reveal(any(a[0] + x > 4 for x in (0,) for y in (0, 1) if x + y == s for x in (5,)))
    """,
    "NaN is in a list that has it": "import math\n--\nreveal(math.nan in [math.nan if x else 0.0 for x in a])",
    "a secret within a reveal": "reveal(secret(range(2)) ^ sample((0, 0, 1)))",
    "n from a walrus": """
        a = secret(range(2), n := size(least=2))
        b = [1 - a[i - 1] for i in range(n)]
        reveal(*b)
    """,
    "hundreds of branches": "x = a[0] + a[-1]\nif x < 0:\n    pass\n"
    + "".join(f"elif x == {k}:\n    reveal({k % 2})\n" for k in reversed(range(330))),
}
PURE = LIBRARY | FUNCTIONS | CLASSES | POSITIONS | ORDER


@pytest.mark.parametrize("name", PURE)
def test_pure_python_means_what_it_does(name):
    assert compare(file_of(PURE[name]), largest=2 if name in LIBRARY else 3)


def test_a_sum_of_floats_is_rounded_as_python_does():
    text = file_of("reveal(sum(a[k % 1] / 10 for k in range(10)))")
    if sys.version_info < (3, 12):
        assert compare(text)
    else:
        with pytest.raises(InputError, match="this sum of floats is rounded"):
            compare(text)
