"""Order of evaluation. A later operand changes what an earlier one has read. The harmless form changes nothing."""

from trusted.compiler.hazard_kinds.draft import block


def _loop_over_copy(d, copy):
    """Read a copy of `row`, a list of length n, while the list itself is overwritten."""
    d.add(d.pick(f"row = [{d.kept}] * n", f"row = [{d.kept} for i in range(n)]"), "word = 0")
    if d.shape("by an operand", "by an operand", "by the loop") == "by the loop":
        change = d.form(f"row[-1] = {d.lost}", f"spare = {d.lost}")
        d.add(block(f"for before in {copy}:", "word = before", change))
        return
    loop = block("for i in range(len(words)):", d.form("words[i] = value", "value = words[i]"))
    d.define(block("def overwrite(words, value):", loop, "return words"))
    pairs = f"zip({copy}, overwrite(row, {d.lost}))"
    if d.modulus > 3 or d.chance():  # the other loop is slow to compile for many values
        d.add(block(f"for before, after in {pairs}:", "word = before"))
    else:
        read = block(f"if i == {d.onset - 1}:", "word = before")
        d.add(block(f"for i, (before, after) in enumerate({pairs}):", read))


def list_slice(d):
    _loop_over_copy(d, d.shape("row[:]", "row[0:]", "row[:n]"))


def list_copy(d):
    if d.chance():
        _loop_over_copy(d, d.pick("list(row)", "row.copy()", "[x for x in row]"))
        return
    copy = d.pick("buffer[:]", "list(buffer)", "buffer.copy()", "buffer + []", "tuple(buffer)")
    rekey = _buffer(d)
    d.define(block("def head(words, tag):", "return words[0]"))
    d.add(f"word = head({copy}, {rekey})")


def _buffer(d, start=None, key="0"):
    """Put `kept` in a short list or a dict. Return a call that overwrites it, and whose value is 0."""
    coin = f"sample(range({d.modulus}))"
    change = d.form(f"buffer[{key}] = value", f"value = buffer[{key}]")
    d.define(block("def rekey(buffer, value):", change, d.pick(f"return 0 * {coin}", f"{coin}\nreturn 0")))
    d.add(f"buffer = {start or d.pick('[0]', '[0, 1]')}", f"buffer[{key}] = {d.kept}")
    return f"rekey(buffer, {d.lost})"


def star(d):
    rekey = _buffer(d)
    d.define(block("def packed(*words):", "return words"))
    packet = d.pick("(*buffer, {})", "[*buffer, {}]", "packed(*buffer, {})", "(*buffer, *[{}])").format(rekey)
    d.add(f"packet = {packet}", "word = packet[0]")


def f_string(d):
    rekey = _buffer(d)
    field = d.shape("{buffer}", "{buffer!r}", "{buffer!s:<8}", "[{buffer[0]:d}]")
    d.add(f'packet = f"{field} {{{rekey}}}"', "word = int(packet[1])")


def double_star(d):
    rekey = _buffer(d, start='{"value": 0}', key='"value"')
    d.define(block("def value_of(value, tag):", "return value"))
    read = d.pick("value_of(**buffer, tag={})", '{{**buffer, "tag": {}}}["value"]', 'dict(**buffer, tag={})["value"]')
    d.add(f"word = {read.format(rekey)}")


def keyword(d):
    rekey = _buffer(d)
    parameters, arguments = d.pick(
        ("value, tag", f"value=buffer[0], tag={rekey}"),
        ("tag, value", f"value=buffer[0], tag={rekey}"),
        ("value, *, tag", f"buffer[0], tag={rekey}"),
        ("value, tag", f"tag={rekey}, *[buffer[0]]"),  # Python evaluates the starred argument first
    )
    d.define(block(f"def value_of({parameters}):", "return value"))
    d.add(f"word = value_of({arguments})")


def walrus(d):
    change = f"({d.form('held', 'spare')} := {d.lost})"
    read = d.pick(
        f"(held, {change})[0]",
        f"held + 0 * {change}",
        f"[(held := {d.kept}), {change}][0]",
        f"(*[held], {change})[0]",
        f'int(f"{{held}}{{{change}}}"[0])',
        f'dict(value=held, tag={change})["value"]',
    )
    d.add(f"held = {d.kept}", f"word = {read}")


def helper_given_size(d):
    """A helper gets an expression in n, and changes a list that stands earlier among the operands."""
    argument, offset = d.shape(("n - 1", -1), ("n - 2", -2), ("n + 1", 1))
    change = block(f"if last >= {d.onset + offset}:", d.form("header[0] = value", "return 1"))
    d.define(block("def fill(header, value, last):", change, "return 0"))
    shape = d.shape("shown", "passed", "indexed")
    before, after = (d.kept, d.lost) if d.harmless or shape == "indexed" else (d.lost, d.kept)
    call = f"fill(header, {after}, {argument})"
    d.add("header = [0, 1]", f"header[0] = {before}")
    if shape == "shown":
        d.add(f"reveal(header, {call})", "word = 0")  # `kept` is shown here, so there is nothing to pass on
    elif shape == "passed":
        d.define(block("def head(words, tag):", "return words[0]"))
        d.add(f"word = head(header, {call})")
    else:
        d.add(f"word = (header[0], {call})[0]")
