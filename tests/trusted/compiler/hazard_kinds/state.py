"""Hidden state. A function counts its calls, and returns true on every `onset`-th one.

In the harmless form it only reads its state, and always returns true.
"""

from trusted.compiler.hazard_kinds.draft import block


def _call_at_each_position(d, call):
    loop = d.pick("for x in a:", "for i in range(n):", "for i in reversed(range(n)):")
    if d.chance():
        d.add(f"word = {d.lost}", block(loop, block(f"if {call}:", f"word = {d.kept}")))
    else:
        d.add("due = False", block(loop, f"due |= {call}"), f"word = {d.kept} if due else {d.lost}")


def _counting(d, header, count):
    """Return a function that counts in the place `count`."""
    step = d.pick(f"{count} += 1", f"{count} = ({count} + 1) % {d.onset}")
    return block(header, d.form(step, ""), f"return {count} % {d.onset} == 0")


def _counter_object(d, header, members, count):
    """Count in an object, by a method or by a function."""
    if d.chance():
        d.define(block(header, *members, _counting(d, "def wrapped(self):", f"self.{count}")))
        call = "counter.wrapped()"
    else:
        d.define(block(header, *members), _counting(d, "def wrapped(counter):", f"counter.{count}"))
        call = "wrapped(counter)"
    d.add("counter = Counter()")
    _call_at_each_position(d, call)


def slots(d):
    if d.shape("dataclass", "class") == "dataclass":
        d.define("from dataclasses import dataclass")
        _counter_object(d, "@dataclass(slots=True)\nclass Counter:", ["count: int = 0"], "count")
    else:
        start, count = d.pick(("0", "count"), ("[0]", "count[0]"))
        members = ['__slots__ = ("count",)', block("def __init__(self):", f"self.count = {start}")]
        _counter_object(d, "class Counter:", members, count)


def instance_dict(d):
    start, count = d.pick(("0", "count"), ("0", '__dict__["count"]'), ("[0]", "count[0]"), ("{0: 0}", "count[0]"))
    _counter_object(d, "class Counter:", [block("def __init__(self):", f"self.count = {start}")], count)


def class_attribute(d):
    restart = block("def __init__(self):", d.form("Counter.count = 0", "pass"))
    header, count = d.pick(
        ("def wrapped(self):", "Counter.count"),
        ("def wrapped(self):", "self.__class__.count"),
        ("@classmethod\ndef wrapped(cls):", "cls.count"),
        ("@staticmethod\ndef wrapped():", "Counter.count"),
    )
    d.define(block("class Counter:", "count = 0", restart, _counting(d, header, count)))
    d.add("counter = Counter()")
    _call_at_each_position(d, "counter.wrapped()")


def function_attribute(d):
    function = _counting(d, "def wrapped():", "wrapped.count")
    if d.chance():
        _from_factory(d, function, "wrapped.count = 0")
    else:
        d.define(function, "wrapped.count = 0", block("def restart():", d.form("wrapped.count = 0", "pass")))
        d.add("restart()")
        _call_at_each_position(d, "wrapped()")


def _from_factory(d, *statements):
    """Count by the function `wrapped` that these statements define, anew in each run."""
    d.define(block("def make_counter():", *statements, "return wrapped"))
    d.add("counter = make_counter()")
    _call_at_each_position(d, "counter()")


def closure(d):
    if d.chance():
        _from_factory(d, "count = 0", _counting(d, block("def wrapped():", "nonlocal count"), "count"))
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
        _from_factory(d, f"state = {start}", block("def wrapped():", *statements))
        return
    d.define(block("def wrapped(state):", *statements))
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
    function = block("def wrapped():", f"return {tick} == {d.onset}")
    _from_factory(d, d.form(f"ticks = {ticks}", ""), function)


def cache(d):
    decorator = d.pick("@functools.cache", "@functools.lru_cache(maxsize=4)")
    shape = d.pick("result", "statistics", "coin")
    if shape == "result":
        cached, function = "[0]", _counting(d, "def wrapped():", "entry(0)[0]")
    elif shape == "statistics":
        count = d.form("entry(0) + entry.cache_info().hits + 1", "entry(0)")
        cached, function = "0", block("def wrapped():", f"return ({count}) % {d.onset} == 0")
    else:
        cached, function = d.form(f"sample(range({d.modulus}))", "k + 1"), ""
    d.define("import functools", block(f"{decorator}\ndef entry(k):", f"return {cached}"), function)
    d.add(d.form("entry.cache_clear()", ""))
    _call_at_each_position(d, "wrapped()" if function else "entry(0) == entry(0)")
