"""Random protocols around the constructs in which a compiler easily strays from Python.

Each protocol has two values. `exposed` is a secret from n = `onset` on, and 0 before. `blank` says nothing about the
secret. A construct gets the two as `kept` and `lost`, in either order, and the protocol reveals its result. In Python
that result is `kept` whenever n >= `onset`. A careless compiler would make it `lost`, or fail. So the claim is false
exactly if `exposed` is the one that is kept, and then it is false from n = `onset` on.

The constructs themselves are in `hazard_kinds/`.
"""

from dataclasses import dataclass
from random import Random

from trusted.compiler.comparing import file_of
from trusted.compiler.hazard_kinds import aliasing, companions, laziness, order, positions, state
from trusted.compiler.hazard_kinds.draft import Draft, block


@dataclass(frozen=True)
class Hazard:
    """A protocol file, and the truth about it. Its only secret that matters is `s`, `a[0]` or `a[-1]`."""

    text: str
    kind: tuple[str, ...]
    """One name from `KINDS`, and perhaps one from `COMPANIONS`."""
    harmless: bool
    """Whether the construct is in a form that the compiler must accept."""
    modulus: int
    onset: int
    leaks_from: int | None
    """The least n at which the claim is false, if there is one."""


_CONSTRUCTS = [
    *(state.slots, state.instance_dict, state.class_attribute, state.function_attribute),
    *(state.closure, state.default_argument, state.deque_object, state.bytearray_object),
    *(state.hashlib_object, state.itertools_object, state.cache),
    *(laziness.generator_expression, laziness.lazy_map, laziness.lazy_filter),
    *(laziness.generator_function, laziness.unread_item),
    *(order.list_slice, order.list_copy, order.star, order.f_string, order.double_star),
    *(order.keyword, order.walrus, order.helper_given_size),
    *(aliasing.alias, aliasing.hidden_attribute, aliasing.identity),
    *(positions.position_in_power, positions.position_in_library, positions.position_in_cached_helper),
]
_COMPANIONS = companions.tuple_of_generator, companions.any_of_generator, companions.frozen_dataclass
KINDS = {construct.__name__: construct for construct in _CONSTRUCTS}
COMPANIONS = {construct.__name__: construct for construct in _COMPANIONS}


def _begin(d, leaks):
    """Add the inputs, the exposed value and the blank one."""
    values = f"range({d.modulus})"
    secret = d.pick("a[0]", "a[-1]", "s")
    if secret == "s":
        d.add("n = size()", "a = secret(range(2), n)", f"s = secret({values})")
    else:
        d.add("n = size()", f"a = secret({values}, n)")
    expose = f"exposed = {secret}"
    in_loop = block("for i in range(n):", block(f"if i == {d.onset - 1}:", expose))
    late = d.pick(block(f"if n >= {d.onset}:", expose), in_loop)
    d.add(d.pick(f"{expose} if n >= {d.onset} else 0", f"exposed = 0\n{late}"))
    blanks = ["0", "1"]
    if d.modulus * d.onset <= 40:  # beyond that, one more coin makes compiling slow
        blanks.append(f"({secret} + sample({values})) % {d.modulus}")
    d.add(f"blank = {d.pick(*blanks)}")
    d.kept, d.lost = ("exposed", "blank") if leaks else ("blank", "exposed")


def _end(d):
    """Reveal enough of `word` to tell 0 from 1."""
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
    """Return a `Hazard`. Seeds cycle through `KINDS`.

    Two cycles have each kind in both forms. Four have each form with a true claim and with a false one.
    """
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
