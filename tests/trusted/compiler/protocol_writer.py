"""A grammar of random expressions and statements, for `random_protocols`.

Every value stays in `range(m)`, as a number or a Boolean. Throughout, `s` is the `Scope` at the place that is being
written. The protocol of a seed depends on the order of the random draws, and some tests rely on particular seeds.
"""

from dataclasses import dataclass, replace

LARGEST = 4
"""The size at which the runs of a protocol are counted."""
RELATIONS = ("==", "!=", "<", "<=", ">", ">=")


def indented(lines):
    return [f"    {line}" for line in lines]


@dataclass
class Scope:
    """What may be written at one place of a protocol.

    Attributes:
        least: A lower bound on n.
        values: The names of single values.
        lists: The names of lists of length n.
        positions: The names of positions in `range(n)`.
        marks: The names of indexes in `range(-n, n)`, which may be assigned to.
        repeats: How often a run gets here, at n = `LARGEST`.
        depth: The number of blocks around this place.
        jumps: Which of `break` and `continue` can stand here.
        coins: Whether an expression may call `sample`.
        silent: Whether statements must not reveal, choose, claim or return.
    """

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
        """Return the scope of a nested block, which has these names too."""
        names = {"values": self.values + values, "positions": self.positions + positions}
        return replace(self, **names, depth=self.depth + 1, **changes)

    def each(self, values=(), positions=(), **changes):
        """Return the scope of the body of a loop over positions."""
        return self.inner(values, positions, least=max(self.least, 1), repeats=self.repeats * LARGEST, **changes)


class Writer:
    """One attempt at a protocol. `runs` is its number of inputs and outcomes so far, and `used` counts its names."""

    def __init__(self, generator, m, needs_zip):
        self.generator = generator
        self.m = m
        self.field = f"range({m})"
        self.needs_zip = needs_zip
        self.runs = 1
        self.used = dict.fromkeys(("value", "list", "position", "loop"), 0)

    def pick(self, *options):
        """Pick an option, and call it if it is a function. Write `condition and option` for one that may not apply."""
        option = self.generator.choice([option for option in options if option])
        return option() if callable(option) else option

    def chance(self, probability):
        return self.generator.random() < probability

    def sometimes(self, probability, text):
        """Return the text with this probability, and else an empty one."""
        return text if self.chance(probability) else ""

    def name(self, kind):
        letters = {"value": "xyzuvw", "list": "abc", "position": "pq", "loop": "ijk"}[kind]
        lap, number = divmod(self.used[kind], len(letters))
        self.used[kind] += 1
        return f"{letters[number]}{lap or ''}"

    def declare(self, s, kind, text):
        """Return an assignment to a new name, and add that to the scope."""
        name, field = self.name(kind), {"value": "values", "list": "lists", "position": "marks"}[kind]
        setattr(s, field, (*getattr(s, field), name))
        return f"{name} = {text}"

    def drawn(self, s, outcomes, text):
        """Count the outcomes of a `sample` or a `choose`, and return its text."""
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
            lambda: f"{self.sometimes(0.4, 'not ')}{self.atom(s)}",
            lambda: f"{self.atom(s)} {relation} {self.atom(s)}",
            (s.positions or s.marks) and placed,
            s.positions and s.lists and guarded,
            depth and (lambda: f"({self.condition(s, 0)} {self.pick('and', 'or')} {self.condition(s, 0)})"),
            s.lists and s.depth < 2 and (lambda: self.verdict(s)),
        )

    def header(self, s, whole=False, rising=False, **changes):
        """Return `for ... in ...`, and the scope within. It goes over all n positions if `whole`."""
        if s.lists and (self.needs_zip or self.chance(0.45)):
            a, b, x = self.pick(*s.lists), self.pick(*s.lists), self.name("value")
            if self.needs_zip and s.depth == 0:
                form = "zip"
            else:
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

    def observation(self, s):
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
        count = 2 if self.chance(0.25) else 1
        return [f"reveal({', '.join(self.observation(s) for _ in range(count))})"]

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
        jumps = [*s.jumps, *s.jumps]
        if not s.silent:
            jumps.append("return")
        if jumps and self.chance(0.6 if s.jumps else 0.2):
            lines += indented([*(self.statement(s.inner()) if self.chance(0.4) else []), self.pick(*jumps)])
        else:
            lines += self.block(s.inner())
        if self.chance(0.25):
            lines += [f"elif {self.condition(s)}:", *self.block(s.inner())]
        return [*lines, "else:", *self.block(s.inner())] if self.chance(0.3) else lines

    def loop(self, s):
        header, inner = self.header(s, jumps=("break", "continue"))
        lines = [f"{header}:"]
        if self.needs_zip and "zip(" in header:  # by chance alone, one attempt in thousands reads both variables
            x, y = inner.values[-2:]
            lines.append(f"    {y} = ({y} - {x}) % {self.m}")
        return [*lines, *self.block(inner)]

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
            found = [f"{s.marks[-1]} = {i}"]
            if self.chance(0.5):
                found.append("break")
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
        return indented(self.statements(s, 2 if self.chance(0.45) else 1))

    def fault(self, s):
        """Return statements that raise an exception for some input."""
        a = s.lists[0]
        return self.pick(
            [f"reveal(1 {self.pick('//', '%')} {a}[{self.pick('0', '-1')}])"],
            ["for at in range(n):", f"    if {a}[at]:", f"        reveal({a}[at + 1])"],
            [f"if any({a}):", f"    reveal({a}[{self.pick(str(s.least + 1), str(-s.least - 2))}])"],
            [f"reveal((0, 1, 0)[min(sum({a}) % 4, 3)])"],
            s.positions and [f"{a}[{s.positions[0]} + 1] = 0"],
        )

    # Declarations

    def secret(self, s, kind):
        name = self.name(kind)
        self.runs *= {"value": self.m, "list": self.m**LARGEST, "position": LARGEST}[kind]
        setattr(s, f"{kind}s", (*getattr(s, f"{kind}s"), name))
        if kind == "position":
            s.least = max(s.least, 1)
        arguments = {"value": self.field, "list": f"{self.field}, n", "position": "range(n)"}[kind]
        return f"{name} = secret({arguments})"

    def assumption(self, s):
        conditions = [f"{p} {test}" for p in s.positions for test in ("> 0", "!= 1", "< n - 1")]
        conditions += [f"{x} != {self.entry(s)}" for x in s.values if s.lists and s.least]
        for a in s.lists:
            conditions += [f"any({a})", f"not all({a})", f"sum({a}) <= 1", f"sum({a}) == 2", f"sum({a}) % 2 == 0"]
            conditions += [f"all({a}[at - 1] <= {a}[at] for at in range(1, n))"]
            if s.least:
                conditions.append(f"{a}[{self.position(s)}] == {self.constant()}")
        return [f"assume({self.pick(*conditions)})"] if conditions else []
