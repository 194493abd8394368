"""Small random protocol files that range, across seeds, over the whole language.

A wholly random protocol nearly always leaks, and so would test few proofs. Most seeds therefore start from a *theme*: a
pattern, such as a one-time pad, whose claim is true by design. The random statements around it mostly read only what is
allowed, and so keep the claim true. The grammar of those statements is in `protocol_writer`.
"""

import ast
import re
from dataclasses import replace
from random import Random

from trusted.compiler.protocol_writer import LARGEST, RELATIONS, Scope, Writer, indented

MOST_RUNS = 600
"""Inputs times outcomes of the coins and choices, at n = `LARGEST`."""
HELPERS = {
    "turn": "def turn(x, by=1):\n    return (x + by) % {m}",
    "mix": "def mix(x, y):\n    if x == y:\n        return 0\n    return max(x, y)",
    "word": 'def word(x):\n    return ("no", "yes", None)[x]',
}
ZIP = r"zip\("
RARE = (
    *("elif", "else:", "continue", "return", ZIP, "enumerate", "while [pq]", "while [^pq]", r"\n +for .*:"),
    *(r"in (\(|range\(2\)).*:", r"range\(p", r"(and|or|else) sample", r"Fraction\(\w \+", r"\], \S+ = ", " [pq] = "),
)
"""A protocol without a theme has one of these, which the limits on size would otherwise crowd out."""
OPERANDS = (ast.Name, ast.Subscript)
FUNCTIONS = ("allow", "assume", "choose", "reveal", "sample", "secret", "size", "uniform")


def random_protocol(seed: int) -> str:
    """Return the text of a protocol file. About one in fifteen raises an exception for some input."""
    generator = Random(seed)
    theme = generator.choice([*THEMES, *[None] * 11])
    m = generator.choice((2, 2, 2, 3))
    faulty = generator.random() < 1 / 14
    wanted = "" if theme else generator.choice(RARE)
    for attempt in range(100_000):
        writer = Writer(generator, m if attempt < 200 else 2, needs_zip=wanted == ZIP)
        prologue, body = _attempt(writer, theme, faulty)
        small = writer.runs <= MOST_RUNS and writer.used["list"] <= 3 and writer.used["position"] <= 2
        if not (small and re.search(wanted, "\n".join(body))):
            continue
        nodes = list(ast.walk(ast.parse("\n".join(body))))
        if 3 <= sum(isinstance(node, ast.stmt) for node in nodes) <= 9 and not _is_degenerate(nodes):
            return _file("\n".join(["def protocol():", *indented(prologue + body)]), writer.m)
    raise AssertionError(f"no small protocol for seed {seed}")


def _attempt(w, theme, faulty):
    """Return the lines of the declarations, and those of the rest. A `faulty` protocol can raise an exception."""
    least = w.pick("0", "1", "1", "2", "2", "3")
    s = Scope(int(least))
    prologue = [w.pick(f"n = size(least={least})", least == "1" and "n = size()")]
    first = "list" if faulty or theme not in NEED_NO_LIST or w.chance(0.6) else w.pick("value", "position")
    kinds = [first, *(kind for kind in ("list", "value", "position") if w.chance(0.3))]
    prologue += [w.secret(s, kind) for kind in kinds]
    pure = replace(s, coins=False)
    if w.chance(0.2):
        prologue += w.assumption(replace(pure, lists=s.lists[1:] if theme is counted else s.lists))
    others = [name for name in s.lists + s.values + s.positions if name != "a" and w.chance(0.5)]
    if first != "list":
        others = others[1:]
    if theme is None:
        allowed, body = _without_theme(w, s, pure, others)
    else:
        allowed, body = _around_theme(w, s, pure, others, theme)
    if allowed:
        prologue.append(f"allow({', '.join(allowed)})")
    if faulty:
        body += w.fault(replace(pure, lists=pure.lists[:1]))
    return prologue, body


def _without_theme(w, s, pure, others):
    """Return what to allow, which includes the secrets in `others`, and random statements."""
    of_lists = s.lists and (lambda: w.pick(lambda: w.fold(pure), lambda: w.listing(pure)))
    allowed = others + [w.pick(lambda: w.value(pure), of_lists) for _ in range(w.generator.randrange(3))]
    body = w.statements(s, w.generator.randint(1, 3))
    state = [*s.values[-1:], *(f"*{a}" for a in s.lists[-1:])]
    if state and w.chance(0.4):
        return allowed, [*body, f"reveal({', '.join(state)})"]
    return allowed, body + w.reveal(s)


def _around_theme(w, s, pure, others, theme):
    """Return what to allow, and a theme among random statements. Those mostly read only the secrets in `others`."""
    known = {key: tuple(x for x in getattr(s, key) if x in others) for key in ("values", "lists", "positions")}
    around = replace(s, **known) if w.chance(0.85) else replace(s)
    before = w.statement(around) if w.chance(0.3) else []
    allowed, body = theme(w, s, pure)
    after = w.statement(around) + w.reveal(around) if w.chance(0.4) else []
    return allowed + others, before + body + after


def _is_degenerate(nodes):
    """Tell whether a variable is never read, or an operation has the same operand twice, as `x < x` does."""
    names = [node for node in nodes if isinstance(node, ast.Name)]
    unread = {name.id for name in names} - {name.id for name in names if isinstance(name.ctx, ast.Load)}
    parts = ([ast.unparse(x) for x in ast.iter_child_nodes(node) if isinstance(x, OPERANDS)] for node in nodes)
    return bool(unread - {"_"}) or any(len(set(texts)) < len(texts) for texts in parts)


def _file(function, m):
    called = set(re.findall(r"(\w+)\(", function))
    imports = "from smtbisim.protocol import " + ", ".join(name for name in FUNCTIONS if name in called)
    if "Fraction" in called:
        imports = f"from fractions import Fraction\n\n{imports}"
    helpers = [text.format(m=m) for name, text in HELPERS.items() if name in called]
    return "\n\n\n".join([imports, *helpers, function]) + "\n"


# A theme gets a writer, the scope, and the same scope without coins. It returns what to allow, and its statements.


def padded(w, s, pure):
    """Compute anything, and reveal it under a one-time pad."""
    s.silent = True
    lines = w.statements(s, w.generator.randint(1, 2))
    header, inner = w.header(s) if w.chance(0.5) else (None, s)
    reveal = f"reveal(({w.value(inner)} + {w.drawn(inner, w.m, f'sample({w.field})')}) % {w.m})"
    return [], [*lines, f"{header}:", f"    {reveal}"] if header else [*lines, reveal]


def telescoped(w, s, pure):
    """Mask each term with two coins that cancel in the sum, as the dining cryptographers do."""
    i, r = w.name("loop"), w.name("list")
    term = w.pick(f"a[{i}]", lambda: w.value(pure.each(positions=(i,))))
    draw = w.drawn(s.each(), w.m, f"sample({w.field})")
    other = w.pick(f"{i} - 1", f"({i} + 1) % n", f"({i} - 1) % n", f"({i} + 2) % n")
    loop = f"for {i} in {w.pick('range(n)', 'reversed(range(n))')}:"
    ring = [f"{r} = [{draw} for _ in range(n)]", loop, f"    reveal(({term} + {r}[{i}] - {r}[{other}]) % {w.m})"]
    step = [f"new = {draw}", f"reveal(({term} + new - old) % {w.m})", "old = new"]
    return [f"sum({term} for {i} in range(n)) % {w.m}"], w.pick(ring, ["old = 0", loop, *indented(step), "reveal(old)"])


def echoed(w, s, pure):
    """Allow a term at each position, and reveal things that depend only on that."""
    header, inner = w.header(pure, whole=True)
    term, x = w.value(inner, 2), w.name("value")
    after = Scope(inner.least, (x,), positions=inner.positions[len(s.positions) :], repeats=LARGEST, depth=2)
    after.jumps = ("break", "continue")
    return [f"[{term} {header}]"], [f"{header}:", *indented([f"{x} = {term}", *w.statement(after), *w.reveal(after)])]


def folded(w, s, pure):
    """Allow a fold, and reveal the result of a loop that computes the same."""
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
    result = f"{x} >= {k}" if allowed.endswith(f">= {k}") else x
    return [allowed], [f"{x} = {start}", f"{header}:", *indented(step), f"reveal({result})"]


def compared(w, s, pure):
    """Allow a comparison of two lists, and reveal the result of a loop that computes the same."""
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
    """Allow the sum or the sorted form of a list, and reveal things that depend only on that."""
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
    """Allow one entry of a list, and reveal it after a loop has found it."""
    at, i, x = w.position(replace(s, least=max(s.least, 1))), w.name("loop"), w.name("value")
    if at in s.positions or "n" in at or at.isdigit():
        test = f"{i} == {at}"
    elif at.startswith("-"):
        test = f"{i} == n - {at[1:]}"
    else:
        test = f"{i} == ({at}) % n"
    step = w.pick([f"if {test}:", f"    {x} = a[{i}]"], [f"{x} = a[{i}] if {test} else {x}"])
    allowed = f"a[{at}]" if s.least else f"a[{at}] if n > 0 else 0"
    return [allowed], [f"{x} = 0", f"for {i} in range(n):", *indented(step), f"reveal({x})"]


def toggled(w, s, pure):
    """Shift one entry of a uniform list by a secret amount, which leaves the list uniform."""
    r, inner = w.name("list"), s.inner(least=max(s.least, 1))
    draw, entry = w.drawn(s.each(), w.m, f"sample({w.field})"), f"{r}[{w.position(inner)}]"
    test = w.pick(lambda: w.condition(inner), lambda: w.drawn(s, 2, "choose(('left', 'right')) == 'left'"))
    if not s.least:
        test = f"n > 0 and {test}"
    lines = [f"if {test}:", f"    {entry} = turn({entry}, {w.value(inner)})"]
    return [], [f"{r} = [{draw} for _ in range(n)]", *lines, w.pick(f"reveal(*{r})", f"uniform({r}, {w.field})")]


def shared(w, s, pure):
    """Split a value into two random shares, and reveal at most one of them."""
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
