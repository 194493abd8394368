"""Random protocols around the constructs in which a compiler easily strays from Python.

Each protocol has two values. One is exposed: it is a secret from n = `onset` on, and 0 before. The other is blank, and
says nothing. A construct gets them as `kept` and `lost`, in either order. In Python it passes on `kept` whenever
n >= `onset`, where a careless imitation passes on `lost`, or fails. So the claim is false exactly if the exposed value
is the kept one, and then from n = `onset` on.
"""

from dataclasses import dataclass
from random import Random
from textwrap import dedent, indent

from trusted.compiler.comparing import file_of


@dataclass(frozen=True)
class Hazard:
    """A protocol file, and the truth about it. Its only secret that matters is `s`, `a[0]` or `a[-1]`."""

    text: str
    kind: tuple[str, ...]
    """One name from `KINDS`, and perhaps one from `COMPANIONS`."""
    harmless: bool
    """Whether the construct is in a form that the compiler must not refuse."""
    modulus: int
    onset: int
    leaks_from: int | None
    """The least n at which the claim is false, if there is one."""


class Draft:
    """A protocol that is being written. A construct adds lines that pass on `kept` in the variable `word`."""

    def __init__(self, generator, harmless, first_of_its_form):
        self.generator, self.harmless, self.first_of_its_form = generator, harmless, first_of_its_form
        self.modulus = self.pick(2, 3, 4, 5)
        self.onset = generator.randint(12, 20) if self.chance(0.7) else generator.randint(1, 5)
        if self.modulus > 3 and self.onset > 14:  # the time to compile grows with both
            self.onset = 12 + self.onset % 3
        self.kept = self.lost = None
        self.top, self.body = [], []

    def pick(self, *options):
        return self.generator.choice(options)

    def shape(self, typical, *others):
        """Pick one, but the typical one for the lowest seeds, so that a short run does not miss it."""
        return typical if self.first_of_its_form else self.pick(typical, *others)

    def chance(self, probability=0.5):
        return self.generator.random() < probability

    def form(self, hazardous, harmless):
        """Return the one that suits this protocol."""
        return harmless if self.harmless else hazardous

    def define(self, *texts):
        """Add to the top level of the file."""
        self.top += [dedent(text).strip() for text in texts if text]

    def add(self, *texts):
        """Add to the body of the protocol."""
        self.body += [text for text in texts if text]


def _block(header, *statements):
    """Return a compound statement. Empty statements are left out."""
    return "\n".join([header, *(indent(statement, "    ") for statement in statements if statement)])


# Hidden state. A call counts, and is true each `onset`-th time. In the harmless form it only reads, and is always true.


def _call_at_each_position(d, call):
    loop = d.pick("for x in a:", "for i in range(n):", "for i in reversed(range(n)):")
    if d.chance():
        d.add(f"word = {d.lost}", _block(loop, _block(f"if {call}:", f"word = {d.kept}")))
    else:
        d.add("due = False", _block(loop, f"due |= {call}"), f"word = {d.kept} if due else {d.lost}")


def _counting(d, header, count):
    """Return a function that counts in the place `count`."""
    step = d.pick(f"{count} += 1", f"{count} = ({count} + 1) % {d.onset}")
    return _block(header, d.form(step, ""), f"return {count} % {d.onset} == 0")


def _counter_object(d, header, members, count):
    """Count in an object, by a method or by a function."""
    if d.chance():
        d.define(_block(header, *members, _counting(d, "def wrapped(self):", f"self.{count}")))
        call = "counter.wrapped()"
    else:
        d.define(_block(header, *members), _counting(d, "def wrapped(counter):", f"counter.{count}"))
        call = "wrapped(counter)"
    d.add("counter = Counter()")
    _call_at_each_position(d, call)


def slots(d):
    if d.shape("dataclass", "class") == "dataclass":
        d.define("from dataclasses import dataclass")
        _counter_object(d, "@dataclass(slots=True)\nclass Counter:", ["count: int = 0"], "count")
    else:
        start, count = d.pick(("0", "count"), ("[0]", "count[0]"))
        members = ['__slots__ = ("count",)', _block("def __init__(self):", f"self.count = {start}")]
        _counter_object(d, "class Counter:", members, count)


def instance_dict(d):
    start, count = d.pick(("0", "count"), ("0", '__dict__["count"]'), ("[0]", "count[0]"), ("{0: 0}", "count[0]"))
    _counter_object(d, "class Counter:", [_block("def __init__(self):", f"self.count = {start}")], count)


def class_attribute(d):
    restart = _block("def __init__(self):", d.form("Counter.count = 0", "pass"))
    header, count = d.pick(
        ("def wrapped(self):", "Counter.count"),
        ("def wrapped(self):", "self.__class__.count"),
        ("@classmethod\ndef wrapped(cls):", "cls.count"),
        ("@staticmethod\ndef wrapped():", "Counter.count"),
    )
    d.define(_block("class Counter:", "count = 0", restart, _counting(d, header, count)))
    d.add("counter = Counter()")
    _call_at_each_position(d, "counter.wrapped()")


def function_attribute(d):
    function = _counting(d, "def wrapped():", "wrapped.count")
    if d.chance():
        _from_factory(d, function, "wrapped.count = 0")
    else:
        d.define(function, "wrapped.count = 0", _block("def restart():", d.form("wrapped.count = 0", "pass")))
        d.add("restart()")
        _call_at_each_position(d, "wrapped()")


def _from_factory(d, *statements):
    """Count by the function `wrapped` that these statements define, anew in each run."""
    d.define(_block("def make_counter():", *statements, "return wrapped"))
    d.add("counter = make_counter()")
    _call_at_each_position(d, "counter()")


def closure(d):
    if d.chance():
        _from_factory(d, "count = 0", _counting(d, _block("def wrapped():", "nonlocal count"), "count"))
    else:
        start = d.pick("[0]", "{0: 0}", "bytearray(1)")
        _from_factory(d, f"cell = {start}", _counting(d, "def wrapped():", "cell[0]"))


def default_argument(d):
    parameter = d.pick("calls=[0]", "*, calls=[0]", "calls={0: 0}", "calls=bytearray(1)")
    function = _counting(d, f"def wrapped({parameter}):", "calls[0]")
    if d.chance():
        _from_factory(d, function)
    else:
        d.add(function)
        _call_at_each_position(d, "wrapped()")


def _library_object(d, start, step, test):
    """Count in an object `state`, which the protocol holds itself, or in a tuple, or in a closure."""
    statements = d.form(step, ""), f"return {test}"
    holder = d.pick("variable", "tuple", "closure")
    if holder == "closure":
        _from_factory(d, f"state = {start}", _block("def wrapped():", *statements))
        return
    d.define(_block("def wrapped(state):", *statements))
    d.add(f"state = {start}" if holder == "variable" else f"states = (None, {start})")
    _call_at_each_position(d, "wrapped(state)" if holder == "variable" else "wrapped(states[1])")


def deque_object(d):
    d.define("from collections import deque")
    step = d.pick("state.rotate(1)", "state.rotate(-1)", "state.append(state.popleft())")
    _library_object(d, f"deque(range({d.onset}))", step, "state[0] == 0")


def bytearray_object(d):
    d.define("import array")
    start = d.pick("bytearray(1)", "bytearray(1)", 'array.array("B", [0])', "memoryview(bytearray(1))")
    _library_object(d, start, f"state[0] = (state[0] + 1) % {d.onset}", "state[0] == 0")


def hashlib_object(d):
    name = d.pick("sha256", "sha1", "blake2b", "sha3_256")
    full = f'hashlib.{name}(b"x" * {d.onset})'
    d.define("import hashlib", f"DIGEST = {full}.digest()")
    _library_object(d, d.form(f"hashlib.{name}()", full), 'state.update(b"x")', "state.digest() == DIGEST")


def itertools_object(d):
    d.define("import itertools")
    first = d.form(1, d.onset)
    ticks = d.pick(
        f"itertools.count({first})",
        f"itertools.cycle(range({first}, {d.onset + 1}))",
        f"itertools.accumulate(itertools.repeat({first}))",
    )
    tick = d.pick("next({})", "{}.__next__()").format(d.form("ticks", ticks))  # a new iterator each time is harmless
    function = _block("def wrapped():", f"return {tick} == {d.onset}")
    _from_factory(d, d.form(f"ticks = {ticks}", ""), function)


def cache(d):
    decorator = d.pick("@functools.cache", "@functools.lru_cache(maxsize=4)")
    shape = d.pick("result", "statistics", "coin")
    if shape == "result":
        cached, function = "[0]", _counting(d, "def wrapped():", "entry(0)[0]")
    elif shape == "statistics":
        count = d.form("entry(0) + entry.cache_info().hits + 1", "entry(0)")
        cached, function = "0", _block("def wrapped():", f"return ({count}) % {d.onset} == 0")
    else:
        cached, function = d.form(f"sample(range({d.modulus}))", "k + 1"), ""
    d.define("import functools", _block(f"{decorator}\ndef entry(k):", f"return {cached}"), function)
    d.add(d.form("entry.cache_clear()", ""))
    _call_at_each_position(d, "wrapped()" if function else "entry(0) == entry(0)")


# Laziness. The loop changes what its iterator has yet to read. In the harmless form it changes something else.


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
    d.add("word = 0", _block(header, *statements))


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
        d.add(_block("def stream():", "yield 0", "yield carry"))
        _loop_that_changes(d, "stream()")
        return
    parameter, argument, read = d.pick(("cell", "cell", "cell[0]"), ("read", "lambda: cell[0]", "read()"))
    body = d.pick(f"yield 0\nyield {read}", _block("for k in range(2):", f"yield {read}"))
    d.define(_block(f"def stream({parameter}):", body))
    d.add("cell = [0]")
    _loop_that_changes(d, f"stream({argument})", carry="cell[0]")


def unread_item(d):
    """The second item would raise an exception, but the loop ends before it."""
    item = d.pick("{v} // (1 - k)", "({v},)[k]", "{{0: {v}}}[k]")
    values = d.form("(0, 1)", "(0, 0)")
    shape = d.shape("function", "expression", "map")
    if shape == "function":
        d.define(_block("def stream(v):", _block(f"for k in {values}:", f"yield {item.format(v='v')}")))
        iterator = f"stream({d.kept})"
    elif shape == "expression":
        iterator = f"({item.format(v=d.kept)} for k in {values})"
    else:
        iterator = f"map(lambda k: {item.format(v=d.kept)}, {values})"
    _loop_over(d, iterator, "word = item", d.pick("break", _block(f"if item < {d.modulus}:", "break")))


# Order of evaluation. A later operand changes what an earlier one has read. In the harmless form it changes nothing.


def _loop_over_copy(d, copy):
    """Read a copy of `row`, a list of length n, while the list itself is overwritten."""
    d.add(d.pick(f"row = [{d.kept}] * n", f"row = [{d.kept} for i in range(n)]"), "word = 0")
    if d.shape("by an operand", "by an operand", "by the loop") == "by the loop":
        change = d.form(f"row[-1] = {d.lost}", f"spare = {d.lost}")
        d.add(_block(f"for before in {copy}:", "word = before", change))
        return
    loop = _block("for i in range(len(words)):", d.form("words[i] = value", "value = words[i]"))
    d.define(_block("def overwrite(words, value):", loop, "return words"))
    pairs = f"zip({copy}, overwrite(row, {d.lost}))"
    if d.modulus > 3 or d.chance():  # the other loop is slow to compile for many values
        d.add(_block(f"for before, after in {pairs}:", "word = before"))
    else:
        read = _block(f"if i == {d.onset - 1}:", "word = before")
        d.add(_block(f"for i, (before, after) in enumerate({pairs}):", read))


def list_slice(d):
    _loop_over_copy(d, d.shape("row[:]", "row[0:]", "row[:n]"))


def list_copy(d):
    if d.chance():
        _loop_over_copy(d, d.pick("list(row)", "row.copy()", "[x for x in row]"))
        return
    copy = d.pick("buffer[:]", "list(buffer)", "buffer.copy()", "buffer + []", "tuple(buffer)")
    rekey = _buffer(d)
    d.define(_block("def head(words, tag):", "return words[0]"))
    d.add(f"word = head({copy}, {rekey})")


def _buffer(d, start=None, key="0"):
    """Put `kept` in a short list or a dict. Return a call that overwrites it, and whose value is 0."""
    coin = f"sample(range({d.modulus}))"
    change = d.form(f"buffer[{key}] = value", f"value = buffer[{key}]")
    d.define(_block("def rekey(buffer, value):", change, d.pick(f"return 0 * {coin}", f"{coin}\nreturn 0")))
    d.add(f"buffer = {start or d.pick('[0]', '[0, 1]')}", f"buffer[{key}] = {d.kept}")
    return f"rekey(buffer, {d.lost})"


def star(d):
    rekey = _buffer(d)
    d.define(_block("def packed(*words):", "return words"))
    packet = d.pick("(*buffer, {})", "[*buffer, {}]", "packed(*buffer, {})", "(*buffer, *[{}])").format(rekey)
    d.add(f"packet = {packet}", "word = packet[0]")


def f_string(d):
    rekey = _buffer(d)
    field = d.shape("{buffer}", "{buffer!r}", "{buffer!s:<8}", "[{buffer[0]:d}]")
    d.add(f'packet = f"{field} {{{rekey}}}"', "word = int(packet[1])")


def double_star(d):
    rekey = _buffer(d, start='{"value": 0}', key='"value"')
    d.define(_block("def value_of(value, tag):", "return value"))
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
    d.define(_block(f"def value_of({parameters}):", "return value"))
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
    change = _block(f"if last >= {d.onset + offset}:", d.form("header[0] = value", "return 1"))
    d.define(_block("def fill(header, value, last):", change, "return 0"))
    shape = d.shape("shown", "passed", "indexed")
    before, after = (d.kept, d.lost) if d.harmless or shape == "indexed" else (d.lost, d.kept)
    call = f"fill(header, {after}, {argument})"
    d.add("header = [0, 1]", f"header[0] = {before}")
    if shape == "shown":
        d.add(f"reveal(header, {call})", "word = 0")  # `kept` is shown here, so there is nothing to pass on
    elif shape == "passed":
        d.define(_block("def head(words, tag):", "return words[0]"))
        d.add(f"word = head(header, {call})")
    else:
        d.add(f"word = (header[0], {call})[0]")


# Aliasing and identity.


def alias(d):
    """A short list is changed under a second name. In the harmless form, that names a copy."""
    d.define(_block("def same(words):", "return words"))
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
        ["raw: InitVar[int]", d.form("", "low: int = 0"), _block("def __post_init__(self, raw):", store)],
        [d.form("", "low: int"), _block("def __init__(self, raw):", store)],
        [f"low: int = field(compare={d.harmless})"],
    )
    d.define(_block("@dataclass(frozen=True)\nclass Word:", *members))
    if d.chance():
        d.add(f"box = Word({d.kept})", "word = box.low")
    else:
        d.add(f"boxes = (Word({d.lost}), Word({d.kept}))", "word = boxes[1].low")


def identity(d):
    """`is` tells equal objects apart. In the harmless form, one side is `None` or a member of an `Enum`."""
    if d.harmless:
        d.define("import enum", _block("class Mark(enum.Enum):", "SET = 0", "CLEAR = 1"))
        mark, other = d.pick(("None", "(0, 1)"), ("Mark.SET", "Mark.CLEAR"))
        test = f"token is {mark}"
    else:
        make = d.pick("tuple([0, 1])", "frozenset([0, 1])", "range(2)")
        d.define("import operator", f"MARK = {make}", f"TWIN = {make}")
        mark, other = "MARK", "TWIN"
        test = d.pick("token is MARK", "token is not TWIN", "operator.is_(token, MARK)")
    if d.chance():
        d.define(_block("def is_marked(token):", f"return {test}"))
        test = "is_marked(token)"
    d.add("side = sample(range(2))", f"token = {mark} if side else {other}")
    d.add(f"word = {d.kept} if ({test}) == side else {d.lost}")


# Positions that are handed to Python as numbers. In the harmless form, Python gets their remainders.


def _use_position(d, use):
    """Evaluate `use`, a format with one field, at the positions below `onset`."""
    position = d.form("{}", f"({{}} % {d.pick(2, 3, 4)})")
    test = f"{use.format(position.format('i'))} == {use.format(position.format(f'({d.onset - 1})'))}"
    statement = f"word = {d.kept} if {test} else {d.lost}"
    loop = d.pick(
        _block(f"for i in range(min(n, {d.onset})):", statement),
        _block("for i in range(n):", _block(f"if i < {d.onset}:", statement)),
        _block("for i, x in enumerate(a):", _block(f"if i == {d.onset - 1}:", statement)),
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
    d.define("import functools", _block(f"{decorator}\ndef neighbour(i):", f"return {result}"))
    call = d.pick("neighbour({})", "neighbour(i={})")
    if d.shape("index", "number") == "number":
        _use_position(d, call)
        return
    read = _block("if i < 3:", f"word = row[{call.format(d.form('i', 'i % 3'))}]")
    d.add(f"row = [{d.kept}] * n", f"word = {d.kept}", _block("if n > 3:", _block("for i in range(n):", read)))


# Companions are always harmless, but each version of Python has its own bytecode for them. They leave `word` as it is.


def tuple_of_generator(d):
    d.define(_block("def padded(block, key):", "return tuple(b ^ k for b, k in zip(block, key))"))
    d.add(d.pick("word = padded((word, 1), (0, 1))[0]", "word = padded(padded((word,), (1,)), (1,))[0]"))


def any_of_generator(d):
    test = d.pick("any(b == v for b in block)", "not all(b != v for b in block)")
    d.define(_block("def occurs(v, block):", f"return {test}"))
    d.add("word = word if occurs(word, (0, word)) else 0")


def frozen_dataclass(d):
    d.define(
        """
        from dataclasses import dataclass
        from enum import Enum
        from typing import NamedTuple
        class Side(Enum):
            LEFT = 0
            RIGHT = 1
        class Pair(NamedTuple):
            left: int
            right: int
        @dataclass(frozen=True)
        class Share:
            side: Side
            value: int
        """
    )
    d.add("pair = Pair(0, word)", f"share = Share(Side.{d.pick('LEFT', 'RIGHT')}, pair.right)", "word = share.value")


_CONSTRUCTS = [
    *(slots, instance_dict, class_attribute, function_attribute, closure, default_argument),
    *(deque_object, bytearray_object, hashlib_object, itertools_object, cache),
    *(generator_expression, lazy_map, lazy_filter, generator_function, unread_item),
    *(list_slice, list_copy, star, f_string, double_star, keyword, walrus, helper_given_size),
    *(alias, hidden_attribute, identity),
    *(position_in_power, position_in_library, position_in_cached_helper),
]
KINDS = {construct.__name__: construct for construct in _CONSTRUCTS}
COMPANIONS = {construct.__name__: construct for construct in (tuple_of_generator, any_of_generator, frozen_dataclass)}


def _begin(d, leaks):
    """Add the inputs, the exposed value and the blank one."""
    values = f"range({d.modulus})"
    secret = d.pick("a[0]", "a[-1]", "s")
    if secret == "s":
        d.add("n = size()", "a = secret(range(2), n)", f"s = secret({values})")
    else:
        d.add("n = size()", f"a = secret({values}, n)")
    expose = f"exposed = {secret}"
    in_loop = _block("for i in range(n):", _block(f"if i == {d.onset - 1}:", expose))
    late = d.pick(_block(f"if n >= {d.onset}:", expose), in_loop)
    d.add(d.pick(f"{expose} if n >= {d.onset} else 0", f"exposed = 0\n{late}"))
    blanks = ["0", "1"]
    if d.modulus * d.onset <= 40:  # beyond that, one more coin makes compiling slow
        blanks.append(f"({secret} + sample({values})) % {d.modulus}")
    d.add(f"blank = {d.pick(*blanks)}")
    d.kept, d.lost = ("exposed", "blank") if leaks else ("blank", "exposed")


def _end(d):
    """Show enough of `word` to tell 0 from 1."""
    q = d.modulus
    d.add(
        d.pick(
            "reveal(word)",
            "reveal(word == 0)",
            f"reveal((word + sample((0, 0, 1))) % {q})",
            f"key = sample(range({q}))\nreveal((word + key) % {q}, key)",
        )
    )


def hazardous_protocol(seed):
    """Return a `Hazard`. Seeds cycle through `KINDS`: two cycles have both forms of each, four both verdicts too."""
    cycle, number = divmod(seed, len(KINDS))
    harmless = (cycle + number) % 2 == 1
    leaks = (cycle // 2 + number // 2) % 2 == 0
    draft = Draft(Random(seed), harmless, first_of_its_form=cycle < 2)
    kind = [list(KINDS)[number]]
    _begin(draft, leaks)
    KINDS[kind[0]](draft)
    if draft.chance(0.3):
        kind.append(draft.pick(*COMPANIONS))
        COMPANIONS[kind[1]](draft)
    _end(draft)
    lines = [*draft.top, "--", *draft.body] if draft.top else draft.body
    text = file_of("\n".join(lines))
    return Hazard(text, tuple(kind), harmless, draft.modulus, draft.onset, draft.onset if leaks else None)
