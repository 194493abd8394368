"""Positions that are handed to Python as numbers. In the harmless form, Python gets only their remainders."""

from trusted.compiler.hazard_kinds.draft import block


def _use_position(d, use):
    """Evaluate `use`, a format with one field, at the positions below `onset`."""
    position = d.form("{}", f"({{}} % {d.pick(2, 3, 4)})")
    test = f"{use.format(position.format('i'))} == {use.format(position.format(f'({d.onset - 1})'))}"
    statement = f"word = {d.kept} if {test} else {d.lost}"
    loop = d.pick(
        block(f"for i in range(min(n, {d.onset})):", statement),
        block("for i in range(n):", block(f"if i < {d.onset}:", statement)),
        block("for i, x in enumerate(a):", block(f"if i == {d.onset - 1}:", statement)),
    )
    d.add("word = 0", loop)


def position_in_power(d):
    _use_position(d, d.shape("pow(2, {}, 7)", "pow(3, {}, 5)", "pow({}, 2, 7)"))


def position_in_library(d):
    d.define("import math", "from decimal import Decimal", "from fractions import Fraction")
    common = d.pick("divmod({}, 3)", "divmod(40, {} + 1)", "Fraction({}, 2)", "Fraction(1, {} + 1)")
    rare = d.pick("Decimal({})", "math.comb({}, 2)", "{}.bit_length()", "format({}, 'b')", "bytes([{}])", "round({})")
    _use_position(d, d.shape(common, rare))


def position_in_cached_helper(d):
    decorator = d.pick("@functools.cache", "@functools.lru_cache(maxsize=2)", "@functools.lru_cache(typed=True)")
    result = d.shape("i + 1", "i", "i % 3", f"int(i == {d.onset - 1})")
    d.define("import functools", block(f"{decorator}\ndef neighbour(i):", f"return {result}"))
    call = d.pick("neighbour({})", "neighbour(i={})")
    if d.shape("index", "number") == "number":
        _use_position(d, call)
        return
    read = block("if i < 3:", f"word = row[{call.format(d.form('i', 'i % 3'))}]")
    d.add(f"row = [{d.kept}] * n", f"word = {d.kept}", block("if n > 3:", block("for i in range(n):", read)))
