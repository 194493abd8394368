"""Lazy iterators. A loop changes what its iterator has yet to read. In the harmless form it changes something else."""

from trusted.compiler.hazard_kinds.draft import block


def _loop_over(d, iterator, *statements):
    """Add a loop in which `item` runs over an iterator of up to three items."""
    if not d.harmless and d.shape("direct", "direct", "direct", "stored") == "stored":
        d.add(f"items = {iterator}")
        iterator = "items"
    header = d.shape(
        f"for j, item in enumerate({iterator}):",
        f"for j, item in enumerate({iterator}, 1):",
        f"for item in {iterator}:",
        f"for item, j in zip({iterator}, range(3)):",
        f"for j, item in zip((4, 5, 6), {iterator}):",
    )
    d.add("word = 0", block(header, *statements))


def _loop_that_changes(d, iterator, carry="carry"):
    """Add a loop over an iterator of two or three items, the last of which is the value of `carry`."""
    old, new, word = d.shape((0, 1, f"{d.kept} if item else {d.lost}"), (d.lost, d.kept, "item"))
    d.add(f"{carry} = {d.form(old, new)}")
    _loop_over(d, iterator, f"word = {word}", d.form(f"{carry} = {new}", f"spare = {old}"))


def _carry_plus_k(d):
    """Return an expression in `k` and `carry`, and values of `k`. At the last of them it equals `carry`."""
    expression = d.pick(f"(k + carry) % {d.modulus}", "k ^ carry", "0 if k else carry")
    return expression, d.pick("(1, 0)", "(0, 0)", "[1, 1, 0]", "range(1, -1, -1)")


def generator_expression(d):
    expression, values = _carry_plus_k(d)
    _loop_that_changes(d, f"({expression} for k in {values})")


def lazy_map(d):
    expression, values = _carry_plus_k(d)
    function = f"lambda k: {expression}"
    if not d.harmless and d.shape("lambda", "lambda", "named") == "named":
        d.add("carry = 0", f"mask = {function}")
        function = "mask"
    _loop_that_changes(d, f"map({function}, {values})")


def lazy_filter(d):
    test = d.pick("k == wanted", "k <= wanted")
    iterator = d.shape(f"filter(lambda k: {test}, (0, 1))", f"(k for k in range(2) if {test})")
    d.add(f"wanted = {d.form(0, 1)}")
    _loop_over(d, iterator, f"word = {d.kept} if item else {d.lost}", d.form("wanted = 1", "spare = 1"))


def generator_function(d):
    if not d.harmless and d.shape("global", "global", "local") == "local":
        d.add(block("def stream():", "yield 0", "yield carry"))
        _loop_that_changes(d, "stream()")
        return
    parameter, argument, read = d.pick(("cell", "cell", "cell[0]"), ("read", "lambda: cell[0]", "read()"))
    body = d.pick(f"yield 0\nyield {read}", block("for k in range(2):", f"yield {read}"))
    d.define(block(f"def stream({parameter}):", body))
    d.add("cell = [0]")
    _loop_that_changes(d, f"stream({argument})", carry="cell[0]")


def unread_item(d):
    """The second item would raise an exception, but the loop ends before it."""
    item = d.pick("{v} // (1 - k)", "({v},)[k]", "{{0: {v}}}[k]")
    values = d.form("(0, 1)", "(0, 0)")
    shape = d.shape("function", "expression", "map")
    if shape == "function":
        d.define(block("def stream(v):", block(f"for k in {values}:", f"yield {item.format(v='v')}")))
        iterator = f"stream({d.kept})"
    elif shape == "expression":
        iterator = f"({item.format(v=d.kept)} for k in {values})"
    else:
        iterator = f"map(lambda k: {item.format(v=d.kept)}, {values})"
    _loop_over(d, iterator, "word = item", d.pick("break", block(f"if item < {d.modulus}:", "break")))
