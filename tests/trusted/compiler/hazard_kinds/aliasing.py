"""Aliasing and identity: objects that are equal but not the same, or the same under two names."""

from trusted.compiler.hazard_kinds.draft import block


def alias(d):
    """A short list is changed under a second name. In the harmless form, that names a copy."""
    d.define(block("def same(words):", "return words"))
    source = d.form("first", d.pick("list(first)", "first[:]"))
    naming = d.pick(
        f"second = {source}",
        f"second = same({source})",
        f"second, spare = {source}, 0",
        f"second = ({source}, 0)[0]",
        f"second = {source} or [0, 0]",
        f"second = {source} if n >= {d.onset} else [0, 0]",
    )
    d.add("first = [0, 1]", f"first[0] = {d.form(d.lost, d.kept)}", naming)
    d.add(f"second[0] = {d.form(d.kept, d.lost)}", "word = first[0]")


def hidden_attribute(d):
    """Frozen objects that are equal, but differ in an attribute. In the harmless form, that is an ordinary field."""
    d.define("from dataclasses import InitVar, dataclass, field")
    store = 'object.__setattr__(self, "low", raw)'
    members = d.shape(
        ["raw: InitVar[int]", d.form("", "low: int = 0"), block("def __post_init__(self, raw):", store)],
        [d.form("", "low: int"), block("def __init__(self, raw):", store)],
        [f"low: int = field(compare={d.harmless})"],
    )
    d.define(block("@dataclass(frozen=True)\nclass Word:", *members))
    if d.chance():
        d.add(f"box = Word({d.kept})", "word = box.low")
    else:
        d.add(f"boxes = (Word({d.lost}), Word({d.kept}))", "word = boxes[1].low")


def identity(d):
    """`is` tells equal objects apart. In the harmless form, one side is `None` or a member of an `Enum`."""
    if d.harmless:
        d.define("import enum", block("class Mark(enum.Enum):", "SET = 0", "CLEAR = 1"))
        mark, other = d.pick(("None", "(0, 1)"), ("Mark.SET", "Mark.CLEAR"))
        test = f"token is {mark}"
    else:
        make = d.pick("tuple([0, 1])", "frozenset([0, 1])", "range(2)")
        d.define("import operator", f"MARK = {make}", f"TWIN = {make}")
        mark, other = "MARK", "TWIN"
        test = d.pick("token is MARK", "token is not TWIN", "operator.is_(token, MARK)")
    if d.chance():
        d.define(block("def is_marked(token):", f"return {test}"))
        test = "is_marked(token)"
    d.add("side = sample(range(2))", f"token = {mark} if side else {other}")
    d.add(f"word = {d.kept} if ({test}) == side else {d.lost}")
