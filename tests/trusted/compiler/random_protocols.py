"""Small random protocol files that range, across seeds, over the whole language.

Most are a *theme*, whose claim is true by design, among random statements. These mostly read only what is allowed, and
so keep the claim true. Every value stays in `range(m)`, as a number or a Boolean.
"""

import ast
import re
from dataclasses import dataclass, replace
from random import Random

LARGEST = 4
MOST_RUNS = 600
"""Inputs times outcomes of the coins and choices, at n = `LARGEST`."""
RELATIONS = ("==", "!=", "<", "<=", ">", ">=")
HELPERS = {
    "turn": "def turn(x, by=1):\n    return (x + by) % {m}",
    "mix": "def mix(x, y):\n    if x == y:\n        return 0\n    return max(x, y)",
    "word": 'def word(x):\n    return ("no", "yes", None)[x]',
}
RARE = (
    *("elif", "else:", "continue", "return", r"zip\(", "enumerate", "while [pq]", "while [^pq]", r"\n +for .*:"),
    *(r"in (\(|range\(2\)).*:", r"range\(p", r"(and|or|else) sample", r"Fraction\(\w \+", r"\], \S+ = ", " [pq] = "),
)
"""A protocol without a theme has one of these, which the limits on size would otherwise crowd out."""
OPERANDS = (ast.Name, ast.Subscript)
FUNCTIONS = ("allow", "assume", "choose", "reveal", "sample", "secret", "size", "uniform")


def random_protocol(seed: int) -> str:
    """Return the text of a protocol file. About one in fifteen raises an exception for some input."""
    generator = Random(seed)
    theme = generator.choice([*THEMES, *[None] * 11])
    m, faulty = generator.choice((2, 2, 2, 3)), generator.random() < 1 / 14
    wanted = "" if theme else generator.choice(RARE)
    for attempt in range(100_000):
        writer = Writer(generator, m if attempt < 200 else 2)
        prologue, body = writer.protocol(theme, faulty)
        small = writer.runs <= MOST_RUNS and writer.used["list"] <= 3 and writer.used["position"] <= 2
        if not (small and re.search(wanted, "\n".join(body))):
            continue
        nodes = list(ast.walk(ast.parse("\n".join(body))))
        if 3 <= sum(isinstance(node, ast.stmt) for node in nodes) <= 9 and not _idle(nodes):
            return _file("\n".join(["def protocol():", *indented(prologue + body)]), writer.m)
    raise AssertionError(f"no small protocol for seed {seed}")


def _idle(nodes):
    """Say whether a variable is never read, or there is the like of `x < x`."""
    names = [node for node in nodes if isinstance(node, ast.Name)]
    unread = {name.id for name in names} - {name.id for name in names if isinstance(name.ctx, ast.Load)}
    parts = ([ast.unparse(x) for x in ast.iter_child_nodes(node) if isinstance(x, OPERANDS)] for node in nodes)
    return bool(unread - {"_"}) or any(len(set(texts)) < len(texts) for texts in parts)


def _file(function, m):
    called = set(re.findall(r"(\w+)\(", function))
    head = "from fractions import Fraction\n\n" * ("Fraction" in called)
    head += "from smtbisim.protocol import " + ", ".join(name for name in FUNCTIONS if name in called)
    return (
        "\n\n\n".join([head, *(text.format(m=m) for name, text in HELPERS.items() if name in called), function]) + "\n"
    )


def indented(lines):
    return [f"    {line}" for line in lines]


@dataclass
class Scope:
    """What may be written at one place. `positions` are in `range(n)`, and `marks` in `range(-n, n)`."""

    least: int
    values: tuple = ()
    lists: tuple = ()
    positions: tuple = ()
    marks: tuple = ()
    repeats: int = 1
    depth: int = 0
    jumps: tuple = ()
    coins: bool = True
    silent: bool = False

    def inner(self, values=(), positions=(), **changes):
        names = {"values": self.values + values, "positions": self.positions + positions}
        return replace(self, **names, depth=self.depth + 1, **changes)

    def each(self, values=(), positions=(), **changes):
        return self.inner(values, positions, least=max(self.least, 1), repeats=self.repeats * LARGEST, **changes)


class Writer:
    """One attempt at a protocol. An option for `pick` is a text or a function, or is false where it does not apply."""

    def __init__(self, generator, m):
        self.generator, self.m, self.field = generator, m, f"range({m})"
        self.runs, self.used = 1, dict.fromkeys(("value", "list", "position", "loop"), 0)

    def pick(self, *options):
        option = self.generator.choice([option for option in options if option])
        return option() if callable(option) else option

    def chance(self, probability):
        return self.generator.random() < probability

    def name(self, kind):
        letters = {"value": "xyzuvw", "list": "abc", "position": "pq", "loop": "ijk"}[kind]
        lap, number = divmod(self.used[kind], len(letters))
        self.used[kind] += 1
        return f"{letters[number]}{lap or ''}"

    def declare(self, s, kind, text):
        name, field = self.name(kind), {"value": "values", "list": "lists", "position": "marks"}[kind]
        setattr(s, field, (*getattr(s, field), name))
        return f"{name} = {text}"

    def drawn(self, s, outcomes, text):
        self.runs *= outcomes**s.repeats
        return text

    # Expressions

    def constant(self):
        return str(self.generator.randrange(self.m))

    def position(self, s):
        """Return a valid index. There must be one: `s.least` is positive."""
        c = self.generator.randint(1, s.least)
        if (s.positions or s.marks) and self.chance(0.8):
            i = self.pick(*s.positions, *s.marks, *s.positions[-1:])
            turned = f"({i} {self.pick('+', '-')} {self.pick('1', '1', '2')}) % n"
            return self.pick(i, i, i, turned, i in s.positions and f"{i} - {c}")
        return self.pick(f"{c - 1}", f"-{c}", f"n - {c}")

    def entry(self, s):
        return f"{self.pick(*s.lists)}[{self.position(s)}]"

    def coin(self, s):
        def weighted():
            x = self.pick(*s.values)
            return f"{{0: Fraction({x} + 1, 3), 1: 1 - Fraction({x} + 1, 3)}}"

        biased = "{0: Fraction(1, 3), 1: Fraction(2, 3)}"
        values = self.pick(self.field, self.field, "(False, True)", biased, "[0, 1, 1]", s.values and weighted)
        return self.drawn(s, {self.field: self.m, "[0, 1, 1]": 3}.get(values, 2), f"sample({values})")

    def atom(self, s):
        if s.coins and self.chance(0.15):
            return self.coin(s)
        entry = s.lists and s.least and (lambda: self.entry(s))
        if (s.values or entry) and self.chance(0.93):
            return self.pick(entry, entry, s.values and s.values[-1], s.values and (lambda: self.pick(*s.values)))
        return self.constant()

    def value(self, s, depth=1):
        if depth == 0 or self.chance(0.35):
            return self.atom(s)

        def two(form):
            return lambda: form.format(self.value(s, depth - 1), self.atom(s))

        return self.pick(
            two(f"(({{}} {self.pick('+', '-', '*')} {{}}) % {self.m})"),
            two(f"({{}} {self.pick('^', '&', '|') if self.m == 2 else '&'} {{}})"),
            two(self.pick("min({}, {})", "mix({}, {})", "turn({}, by={})", "({} or {})", "({} and {})")),
            lambda: self.pick("turn({})", f"({self.m - 1} - {{}})", "(1, 0, 1)[{}]").format(self.atom(s)),
            lambda: f"({self.atom(s)} if {self.condition(s, depth - 1)} else {self.atom(s)})",
            lambda: f"{self.pick('int(', '(')}{self.condition(s, depth - 1)})",
            s.lists and s.depth < 2 and (lambda: self.fold(s)),
        )

    def condition(self, s, depth=1):
        def placed():
            i, shift = self.pick(*s.positions, *s.marks), self.pick("{}", "{}", "{} + 1", "{} - 1")
            other = self.pick(*(j for j in s.positions + s.marks if j != i), "0", "1", "n - 1", "n - 2", "n")
            return f"{shift.format(i)} {relation} {self.position(s) if self.chance(0.2) else other}"

        def guarded():
            i = self.pick(*s.positions)
            return f"({i} + 1 < n and {self.pick(*s.lists)}[{i} + 1] {relation} {self.atom(s)})"

        relation = self.pick(*RELATIONS)
        return self.pick(
            lambda: f"{'not ' * self.chance(0.4)}{self.atom(s)}",
            lambda: f"{self.atom(s)} {relation} {self.atom(s)}",
            (s.positions or s.marks) and placed,
            s.positions and s.lists and guarded,
            depth and (lambda: f"({self.condition(s, 0)} {self.pick('and', 'or')} {self.condition(s, 0)})"),
            s.lists and s.depth < 2 and (lambda: self.verdict(s)),
        )

    def header(self, s, whole=False, rising=False, **changes):
        """Return `for ... in ...`, and the scope within. It goes over all n positions if `whole`."""
        if s.lists and self.chance(0.45):
            a, b, x = self.pick(*s.lists), self.pick(*s.lists), self.name("value")
            form = self.pick("{}", "{}" if rising else "reversed({})", "enumerate", "zip")
            if form == "enumerate":
                i = self.name("loop")
                return f"for {i}, {x} in enumerate({a})", s.each((x,), (i,), **changes)
            if form == "zip":
                y = self.name("value")
                return f"for {x}, {y} in zip({a}, {b})", s.each((x, y), **changes)
            return f"for {x} in {form.format(a)}", s.each((x,), **changes)
        i, spans = self.name("loop"), ["range(n)", "range(n)", "reversed(range(n))", "range(n - 1, -1, -1)"]
        if rising:
            spans[2:] = spans[:2]
        if not whole:
            spans += ["range(1, n)", "range(n - 1)", "reversed(range(1, n - 1))"]
            spans += [span for j in s.positions for span in (f"range({j})", f"range({j} + 1, n)", f"range({j}, n)")]
        return f"for {i} in {self.pick(*spans)}", s.each(positions=(i,), **changes)

    def terms(self, s, whole=False):
        if self.chance(0.4):
            return self.pick(*s.lists)
        header, inner = self.header(s, whole)
        clause = f" if {self.condition(inner, 0)}" if not whole and self.chance(0.2) else ""
        return f"{self.value(replace(inner, depth=2))} {header}{clause}"

    def fold(self, s):
        extreme = s.least and (lambda: f"{self.pick('min', 'max')}({self.terms(s, whole=True)})")
        return self.pick(lambda: f"(sum({self.terms(s)}) % {self.m})", extreme)

    def verdict(self, s):
        relation = self.pick(*RELATIONS)
        return self.pick(
            lambda: f"{self.pick('any', 'all')}({self.terms(s)})",
            lambda: f"sum({self.terms(s)}) {relation} {self.pick('1', '2', '3')}",
            lambda: f"{s.lists[0]} {relation} {self.pick(*s.lists[1:], f'[{self.constant()}] * n')}",
        )

    def listing(self, s):
        def comprehension():
            header, inner = self.header(s, whole=True, rising=True)
            return f"[{self.value(inner)} {header}]"

        copy = s.lists and f"list({self.pick(*s.lists)})"
        return self.pick(lambda: f"[{self.atom(s)}] * n", copy, comprehension, comprehension)

    def shown(self, s):
        if self.chance(0.5):
            return self.value(s, 2)
        return self.pick(
            s.lists and s.depth == 0 and f"*{self.pick(*s.lists)}",
            lambda: f"({self.atom(s)}, {self.pick(self.constant, 'None', repr('tag'), lambda: self.atom(s))})",
            lambda: f"word({self.atom(s)})",
            lambda: f"{self.pick('None', repr('yes'), 'True')} if {self.condition(s)} else 'no'",
            lambda: self.condition(s),
        )

    # Statements

    def reveal(self, s):
        return [f"reveal({', '.join(self.shown(s) for _ in range(1 + self.chance(0.25)))})"]

    def assignment(self, s):
        def target():
            return self.pick(*s.values[-2:], s.lists and s.least and (lambda: self.entry(s)))

        if not (s.values or (s.lists and s.least)) or self.chance(0.15):
            return [self.declare(s, "value", self.value(s))]
        x, y, operator = target(), target(), self.pick("^=", "^=", "|=", "&=") if self.m == 2 else "&="
        return self.pick(
            lambda: [f"{x} = {self.value(s, 2)}"],
            lambda: [f"{x} {operator} {self.value(s)}"],
            lambda: [f"{x} {self.pick('+=', '-=')} {self.atom(s)}", f"{x} %= {self.m}"],
            lambda: [f"{x}, {y} = {y}, {self.pick(x, lambda: self.value(s))}"],
        )

    def branch(self, s):
        lines = [f"if {self.condition(s)}:"]
        jumps = (*s.jumps, *s.jumps, *["return"] * (not s.silent))
        if jumps and self.chance(0.6 if s.jumps else 0.2):
            lines += indented([*(self.statement(s.inner()) if self.chance(0.4) else []), self.pick(*jumps)])
        else:
            lines += self.block(s.inner())
        if self.chance(0.25):
            lines += [f"elif {self.condition(s)}:", *self.block(s.inner())]
        return [*lines, "else:", *self.block(s.inner())] if self.chance(0.3) else lines

    def loop(self, s):
        header, inner = self.header(s, jumps=("break", "continue"))
        return [f"{header}:", *self.block(inner)]

    def other_loop(self, s):
        def counter():
            p = self.name("position")
            start, test, step = self.pick(("0", f"{p} < n", "+="), ("n - 1", f"{p} >= 0", "-="))
            inner = s.each(positions=(p,), jumps=("break",))
            test += f" and {self.condition(inner, 0)}" if self.chance(0.4) else ""
            return [f"{p} = {start}", f"while {test}:", *self.block(inner), f"    {p} {step} 1"]

        def constants():
            x, values = self.name("value"), self.pick("range(2)", "(1, 0)", "(False, True)")
            inner = s.inner((x,), repeats=2 * s.repeats, jumps=("break", "continue"))
            return [f"for {x} in {values}:", *self.block(inner)]

        return self.pick(counter, counter, constants, constants, lambda: self.retry(s))

    def retry(self, s):
        """Return a hidden loop that leaves a new value, which is mostly uniform."""
        draw = self.drawn(s, 24, self.declare(s, "value", f"sample(range({self.m + 1}))"))
        x, again = s.values[-1], "sample({True: Fraction(1, 9), False: Fraction(8, 9)})"
        return self.pick(
            ["while True:", f"    {draw}", f"    if {x} < {self.m}:", "        break"],
            [draw, f"while {x} == {self.m}:", f"    {draw}"],
            [f"{x} = {self.pick('0', f'sample({self.field})')}", f"while {again}:", f"    {x} = turn({x})"],
        )

    def statement(self, s):
        def mark():
            if s.marks and self.chance(0.8):
                return [f"{self.pick(*s.marks)} = {self.position(s)}"]
            return [self.declare(s, "position", self.position(s))]

        def search():
            start, i = self.declare(s, "position", self.position(s)), self.name("loop")
            test = self.condition(s.each(positions=(i,)), 0)
            found = [f"{s.marks[-1]} = {i}", *["break"] * self.chance(0.5)]
            return [start, f"for {i} in range(n):", f"    if {test}:", *indented(indented(found))]

        def choice():
            return [self.declare(s, "value", self.drawn(s, 2, f"choose({self.pick('range(2)', '(False, True)')})"))]

        def claim():
            whole = s.lists and s.depth == 0 and self.pick(*s.lists)
            return [f"uniform({self.pick(lambda: self.value(s), whole)}, {self.field})"]

        if not s.silent and self.chance(0.1 + 0.1 * s.depth):
            return self.reveal(s)
        return self.pick(
            *[lambda: self.assignment(s)] * (2 + s.depth),
            *[s.depth < 3 and (lambda: self.branch(s))] * (3 if s.jumps else 1),
            *[s.depth < 2 and (lambda: self.loop(s))] * (1 if s.depth else 5),
            s.depth < 2 and (lambda: self.other_loop(s)),
            s.depth == 0 and (lambda: [self.declare(s, "list", self.listing(s))]),
            s.depth == 0 and s.least and s.lists and search,
            s.least and s.lists and (s.marks or self.chance(0.4)) and mark,
            not s.silent and choice,
            not s.silent and self.chance(0.15) and claim,
        )

    def statements(self, s, count):
        return [line for _ in range(count) for line in self.statement(s)]

    def block(self, s):
        return indented(self.statements(s, 1 + self.chance(0.45)))

    def fault(self, s):
        a = s.lists[0]
        return self.pick(
            [f"reveal(1 {self.pick('//', '%')} {a}[{self.pick('0', '-1')}])"],
            ["for at in range(n):", f"    if {a}[at]:", f"        reveal({a}[at + 1])"],
            [f"if any({a}):", f"    reveal({a}[{self.pick(str(s.least + 1), str(-s.least - 2))}])"],
            [f"reveal((0, 1, 0)[min(sum({a}) % 4, 3)])"],
            s.positions and [f"{a}[{s.positions[0]} + 1] = 0"],
        )

    # The whole

    def secret(self, s, kind):
        name = self.name(kind)
        self.runs *= {"value": self.m, "list": self.m**LARGEST, "position": LARGEST}[kind]
        setattr(s, f"{kind}s", (*getattr(s, f"{kind}s"), name))
        s.least = max(s.least, kind == "position")
        return f"{name} = secret({ {'value': self.field, 'list': f'{self.field}, n', 'position': 'range(n)'}[kind] })"

    def assumption(self, s):
        conditions = [f"{p} {test}" for p in s.positions for test in ("> 0", "!= 1", "< n - 1")]
        conditions += [f"{x} != {self.entry(s)}" for x in s.values if s.lists and s.least]
        for a in s.lists:
            conditions += [f"any({a})", f"not all({a})", f"sum({a}) <= 1", f"sum({a}) == 2", f"sum({a}) % 2 == 0"]
            conditions += [f"all({a}[at - 1] <= {a}[at] for at in range(1, n))"]
            conditions += [f"{a}[{self.position(s)}] == {self.constant()}"] if s.least else []
        return [f"assume({self.pick(*conditions)})"] if conditions else []

    def protocol(self, theme, faulty):
        """Return the lines of the prologue, and those after it."""
        least = self.pick("0", "1", "1", "2", "2", "3")
        s = Scope(int(least))
        prologue = [self.pick(f"n = size(least={least})", least == "1" and "n = size()")]
        first = "list" if faulty or theme not in NEED_NO_LIST or self.chance(0.6) else self.pick("value", "position")
        kinds = [first, *(kind for kind in ("list", "value", "position") if self.chance(0.3))]
        prologue += [self.secret(s, kind) for kind in kinds]
        pure = replace(s, coins=False)
        rest = replace(pure, lists=s.lists[theme is counted :])
        if self.chance(0.2):
            prologue += self.assumption(rest)
        others = [name for name in s.lists + s.values + s.positions if name != "a" and self.chance(0.5)]
        others = others if first == "list" else others[1:]
        if theme is None:
            lists = s.lists and (lambda: self.pick(lambda: self.fold(pure), lambda: self.listing(pure)))
            others += [self.pick(lambda: self.value(pure), lists) for _ in range(self.generator.randrange(3))]
            allowed, body = [], self.statements(s, self.generator.randint(1, 3))
            state = [*s.values[-1:], *(f"*{a}" for a in s.lists[-1:])]
            body += [f"reveal({', '.join(state)})"] if state and self.chance(0.4) else self.reveal(s)
        else:
            known = {key: tuple(x for x in getattr(s, key) if x in others) for key in ("values", "lists", "positions")}
            around = replace(s, **known) if self.chance(0.85) else replace(s)
            before = self.statements(around, self.chance(0.3))
            allowed, body = theme(self, s, pure)
            body = before + body + (self.statement(around) + self.reveal(around) if self.chance(0.4) else [])
        if allowed + others:
            prologue.append(f"allow({', '.join(allowed + others)})")
        return prologue, body + (self.fault(replace(pure, lists=pure.lists[:1])) if faulty else [])


# A theme gets a writer, the scope, and the same without coins. It returns what to allow, and its statements.


def padded(w, s, pure):
    s.silent = True
    lines = w.statements(s, w.generator.randint(1, 2))
    header, inner = w.header(s) if w.chance(0.5) else (None, s)
    shown = f"reveal(({w.value(inner)} + {w.drawn(inner, w.m, f'sample({w.field})')}) % {w.m})"
    return [], [*lines, f"{header}:", f"    {shown}"] if header else [*lines, shown]


def telescoped(w, s, pure):
    i, r = w.name("loop"), w.name("list")
    term = w.pick(f"a[{i}]", lambda: w.value(pure.each(positions=(i,))))
    draw = w.drawn(s.each(), w.m, f"sample({w.field})")
    other = w.pick(f"{i} - 1", f"({i} + 1) % n", f"({i} - 1) % n", f"({i} + 2) % n")
    loop = f"for {i} in {w.pick('range(n)', 'reversed(range(n))')}:"
    ring = [f"{r} = [{draw} for _ in range(n)]", loop, f"    reveal(({term} + {r}[{i}] - {r}[{other}]) % {w.m})"]
    step = [f"new = {draw}", f"reveal(({term} + new - old) % {w.m})", "old = new"]
    return [f"sum({term} for {i} in range(n)) % {w.m}"], w.pick(ring, ["old = 0", loop, *indented(step), "reveal(old)"])


def echoed(w, s, pure):
    header, inner = w.header(pure, whole=True)
    term, x = w.value(inner, 2), w.name("value")
    after = Scope(inner.least, (x,), positions=inner.positions[len(s.positions) :], repeats=LARGEST, depth=2)
    after.jumps = ("break", "continue")
    return [f"[{term} {header}]"], [f"{header}:", *indented([f"{x} = {term}", *w.statement(after), *w.reveal(after)])]


def folded(w, s, pure):
    header, inner = w.header(pure)
    term, x, k = w.value(inner), w.name("value"), w.pick("1", "2", "3")
    terms = f"({term} {header})"
    allowed, start, step = w.pick(
        (f"any{terms}", "False", [f"if {term}:", f"    {x} = True", "    break"]),
        (f"all{terms}", "True", [f"if {term}:", "    continue", f"{x} = False"]),
        (f"all{terms}", "True", [f"if not {term}:", "    reveal('no')", "    return"]),
        (f"sum{terms} % {w.m}", "0", [f"{x} = ({x} - {term}) % {w.m}"]),
        (f"sum{terms} >= {k}", "0", [f"{x} = min({x} + {term}, {k})"]),
        (f"max({terms}, default=0)", "0", [f"if {term} > {x}:", f"    {x} = {term}"]),
    )
    return [allowed], [
        f"{x} = {start}",
        f"{header}:",
        *indented(step),
        f"reveal({x}{f' >= {k}' * allowed.endswith(f'>= {k}')})",
    ]


def compared(w, s, pure):
    relation, i, x = w.pick(*RELATIONS), w.name("loop"), w.name("value")
    whole, entry = (s.lists[1], f"{s.lists[1]}[{i}]") if s.lists[1:] else ("[1] * n", "1")
    span, stop = w.pick(("range(n)", ["break"]), ("reversed(range(n))", []))
    step = [f"if a[{i}] != {entry}:", *indented([f"{x} = a[{i}] {relation} {entry}", *stop])]
    return [f"a {relation} {whole}"], [
        f"{x} = {relation in ('==', '<=', '>=')}",
        f"for {i} in {span}:",
        *indented(step),
        f"reveal({x})",
    ]


def counted(w, s, pure):
    b, fold = w.name("list"), w.pick("sum(a) % 3", "sum(a) >= 2", "any(a)", "all(a)", "sum(x == 1 for x in a) == 1")
    inner, left, right = w.pick(("range(i + 1, n)", "i", "j"), ("range(n - 1)", "j", "j + 1"))
    left, right = f"{b}[{left}]", f"{b}[{right}]"
    swap = [f"if {left} {w.pick('<', '>')} {right}:", f"    {left}, {right} = {right}, {left}"]
    sort = [
        f"{b} = list(a)",
        "for i in range(n):",
        f"    for j in {inner}:",
        *indented(indented(swap)),
        f"reveal(*{b})",
    ]
    tokens = ["for vote in a:", f"    if vote == {w.constant()}:", f"        reveal({w.pick('None', '1')})"]
    return [w.pick("sum(a)", "sorted(a)")], w.pick(sort, tokens, [f"reveal({fold})"])


def scanned(w, s, pure):
    at, i, x = w.position(replace(s, least=max(s.least, 1))), w.name("loop"), w.name("value")
    test = f"{i} == {at}" if at in s.positions or "n" in at or at.isdigit() else None
    if test is None:
        test = f"{i} == n {at[0]} {at[1:]}" if at[0] == "-" else f"{i} == ({at}) % n"
    step = w.pick([f"if {test}:", f"    {x} = a[{i}]"], [f"{x} = a[{i}] if {test} else {x}"])
    return [f"a[{at}]{' if n > 0 else 0' * (not s.least)}"], [
        f"{x} = 0",
        f"for {i} in range(n):",
        *indented(step),
        f"reveal({x})",
    ]


def toggled(w, s, pure):
    r, inner = w.name("list"), s.inner(least=max(s.least, 1))
    draw, entry = w.drawn(s.each(), w.m, f"sample({w.field})"), f"{r}[{w.position(inner)}]"
    test = w.pick(lambda: w.condition(inner), lambda: w.drawn(s, 2, "choose(('left', 'right')) == 'left'"))
    lines = [f"if {'n > 0 and ' * (not s.least)}{test}:", f"    {entry} = turn({entry}, {w.value(inner)})"]
    return [], [f"{r} = [{draw} for _ in range(n)]", *lines, w.pick(f"reveal(*{r})", f"uniform({r}, {w.field})")]


def shared(w, s, pure):
    header, inner = w.header(s) if w.chance(0.3) else (None, s)
    hidden = w.value(inner)
    lines = w.retry(inner) if w.chance(0.25) else [w.declare(inner, "value", w.drawn(inner, w.m, f"sample({w.field})"))]
    x, y = inner.values[-1], w.name("value")
    lines += [f"{y} = ({hidden} - {x}) % {w.m}"]
    lines += w.pick(
        lambda: [w.drawn(inner, 2, f"reveal({x} if choose((False, True)) else {y})")],
        [f"uniform({y}, {w.field})"],
        [f"uniform({x}, {w.field})", f"reveal({w.pick(y, 'None', 'None')})"],
    )
    return [], [f"{header}:", *indented(lines)] if header else lines


THEMES = (padded, telescoped, echoed, folded, shared) * 2 + (compared, counted, scanned, toggled)
NEED_NO_LIST = (None, padded, toggled, shared)
