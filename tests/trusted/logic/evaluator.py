"""Random formulas, each as text and as a Python function that evaluates it by trying short words and small numbers.

An evaluation is three-valued. An unbounded quantifier that finds no deciding value gives `None`.
"""

import operator
import re
from itertools import product

COMPARISONS = {"=": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt}
NUMBERS = range(8)


def strings(letters, longest):
    return ["".join(word) for length in range(longest + 1) for word in product(letters, repeat=length)]


def negate(value):
    return None if value is None else not value


def some(values):
    result = False
    for value in values:
        if value:
            return True
        result = None if value is None else result
    return result


def every(values):
    return negate(some(map(negate, values)))


class Formulas:
    """Words are strings, as every letter is one character. The variables x, y and z are words; m and n are numbers."""

    def __init__(self, random, letters):
        self.random, self.letters = random, letters
        self.words = strings(letters, 2)
        self.definitions = []

    def whole(self, depth, free):
        body, meaning = self.formula(depth, free)
        sorts = [f"{name} in Nat" if name in "mn" else f'{name} in ".*"' for name in free]
        return "".join(self.definitions) + " and ".join([*sorts, f"({body})"]), meaning

    def formula(self, depth, scope):
        kind = self.random.choice(["and", "or", "->", "<->", "not", "def", "quantifier", "quantifier", "quantifier"])
        if depth == 0 and scope:
            return self.atom(scope)
        if kind == "quantifier" or not scope:
            return self.quantifier(max(depth, 1), scope)
        if kind == "def":
            return self.call(depth, scope)
        left, f = self.formula(depth - 1, scope)
        if kind == "not":
            return f"not ({left})", lambda env: negate(f(env))
        right, g = self.formula(self.random.randrange(depth), scope)
        return f"({left}) {kind} ({right})", {
            "and": lambda env: every([f(env), g(env)]),
            "or": lambda env: some([f(env), g(env)]),
            "->": lambda env: some([negate(f(env)), g(env)]),
            "<->": lambda env: None if None in (pair := (f(env), g(env))) else pair[0] == pair[1],
        }[kind]

    def quantifier(self, depth, scope):
        name = self.random.choice("xxyyzmn")
        body, f = self.formula(depth - 1, sorted({*scope, name}))
        bounded = self.random.random() < 0.7
        values = NUMBERS if name in "mn" else self.words
        beyond = [] if bounded else [None]
        if name in "mn":
            binder, guard = f"{name} in Nat", f"{name} < 8" if bounded else "true"
        else:
            binder, guard = f'{name} in ".? .?"' if bounded else name, "true"
        if self.random.random() < 0.5:
            return f"exists {binder}. {guard} and ({body})", lambda env: some(
                [*(f(env | {name: value}) for value in values), *beyond]
            )
        return f"forall {binder}. {guard} -> ({body})", lambda env: every(
            [*(f(env | {name: value}) for value in values), *beyond]
        )

    def call(self, depth, scope):
        body, f = self.formula(depth - 1, scope)
        name = f"p{len(self.definitions)}"
        self.definitions.append(f"def {name}({', '.join(scope)}) := {body};\n")
        arguments = [self.random.choice([other for other in scope if (other in "mn") == (v in "mn")]) for v in scope]
        return f"{name}({', '.join(arguments)})", lambda env: f({v: env[a] for v, a in zip(scope, arguments)})

    def atom(self, scope):
        choose = self.random.choice
        words, numbers = [v for v in scope if v not in "mn"], [v for v in scope if v in "mn"]
        symbol, compare = choose(list(COMPARISONS.items()))
        if words and numbers and {"0", "1"} <= set(self.letters) and self.random.random() < 0.4:
            x, n = choose(words), choose(numbers)
            return f"binary({x}, {n})", lambda e: set(e[x]) <= {"0", "1"} and int("0" + e[x][::-1], 2) == e[n]
        if choose(scope) in numbers:
            (left, f), (right, g) = self.number(numbers), self.number(numbers)
            return f"{left} {symbol} {right}", lambda e: compare(f(e), g(e))
        (left, f), (right, g) = self.word(words), self.word(words)
        a, b, k = choose(self.letters), choose(self.letters), choose([0, 1, 2])
        return choose(
            [
                (f"{left} = {right}", lambda e: f(e) == g(e)),
                (f"{left} != {right}", lambda e: f(e) != g(e)),
                (f"prefix({left}, {right})", lambda e: g(e).startswith(f(e))),
                (f"eqlen({left}, {right})", lambda e: len(f(e)) == len(g(e))),
                (f"len({left}) {symbol} len({right}) + {k}", lambda e: compare(len(f(e)), len(g(e)) + k)),
                (f"{k} {symbol} len({left})", lambda e: compare(k, len(f(e)))),
                (f'last({left}, "{a}")', lambda e: f(e).endswith(a)),
                (f'{left} not in "({a} .)* {b}?"', lambda e: not re.fullmatch(f"({a}.)*{b}?", f(e))),
                (f'({left}, {right}) in ".* {a}/{b} /.*"', lambda e: swapped(f(e), g(e), a, b)),
            ]
        )

    def word(self, names):
        x, before, after = self.random.choice(names), self.random.choice(self.words), self.random.choice(self.words)
        joined = f'"{" ".join(before)}" ++ {x} ++ "{" ".join(after)}"', lambda e: before + e[x] + after
        return self.random.choice([(x, lambda e: e[x])] * 4 + [(f'"{" ".join(after)}"', lambda e: after), joined])

    def number(self, names):
        m, n, k = self.random.choice(names), self.random.choice(names), self.random.randrange(7)
        return self.random.choice(
            [
                (m, lambda e: e[m]),
                (str(k), lambda e: k),
                (f"{m} + {k} + {n}", lambda e: e[m] + k + e[n]),
                (f"{k} * {m}", lambda e: k * e[m]),
            ]
        )


def swapped(left, right, a, b):
    return left.endswith(a) and right.startswith(left[:-1] + b)
