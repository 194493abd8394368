"""Constructs that are added to some protocols beside the hazardous one.

They are always harmless, and leave `word` as it is. But each version of Python compiles them to other bytecode.
"""

from trusted.compiler.hazard_kinds.draft import block


def tuple_of_generator(d):
    d.define(block("def padded(block, key):", "return tuple(b ^ k for b, k in zip(block, key))"))
    d.add(d.pick("word = padded((word, 1), (0, 1))[0]", "word = padded(padded((word,), (1,)), (1,))[0]"))


def any_of_generator(d):
    test = d.pick("any(b == v for b in block)", "not all(b != v for b in block)")
    d.define(block("def occurs(v, block):", f"return {test}"))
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
