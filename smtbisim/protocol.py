"""The language of protocols: eight functions, in a function that is otherwise plain Python.

    def protocol():
        n = size(least=3)
        paid = secret(range(2), n)
        allow(paid[0], sum(paid) % 2)
        coin = [sample(range(2)) for i in range(n)]
        reveal(coin[0], coin[-1])
        for i in range(n):
            reveal(paid[i] ^ coin[i] ^ coin[i - 1])

A protocol claims that, for every n and every way of choosing, two inputs that agree on all that is allowed give the
same distribution of observations, and that each `uniform` holds. The observer sees the sequence of revealed and chosen
values, and whether the run ends. It sees no steps, lines or times, and it compares values with `==`.

`size`, `secret`, `assume` and `allow` come before any call of the other four functions.

Do not call a protocol yourself. Give its file to a command, or the function to `smtbisim.synthesize`. A protocol that
breaks a rule of the language is rejected then, by an `InputError` with the line and the reason. `docs/protocols.md`
has all the rules.

Example:
    A one-time pad hides a message of any length, unless its key is biased.

    >>> from pathlib import Path
    >>> from smtbisim import load_model, synthesize
    >>> _ = Path("pad.py").write_text('''
    ... from smtbisim.protocol import reveal, sample, secret, size
    ...
    ... def protocol(biased=False):
    ...     n = size()
    ...     for bit in secret(range(2), n):
    ...         reveal(bit ^ sample((0, 0, 1) if biased else (0, 1)))
    ... ''')
    >>> synthesize(load_model("pad.py"), learner="linear").verdict.value
    'proved'
    >>> synthesize(load_model("pad.py", biased=True), learner="linear").verdict.value
    'refuted'
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, TypeVar, overload

from smtbisim.trusted.support.errors import InputError

__all__ = ["allow", "assume", "choose", "reveal", "sample", "secret", "size", "uniform"]

_V = TypeVar("_V")


def size(least: int = 1) -> int:
    """Return the size n, such as the number of participants. It is public, and the claim is about every n.

    A protocol calls this at most once. One that does not call it has no size.

    Args:
        least: The least size that the claim is about. It is a constant from 0 to 256.

    Returns:
        n. It can be the length of a list or the bound of a range, be moved by a constant, be a modulus, and be
        compared. It cannot be revealed or used in other arithmetic, and no probability may depend on it.

    Raises:
        InputError: If it is called outside a run of a protocol, or after a `sample`, a `reveal` or a `choose`.
    """
    return int(_ask("size", least))


@overload
def secret(values: Iterable[_V]) -> _V: ...
@overload
def secret(values: Iterable[_V], n: int) -> list[_V]: ...
def secret(values: Iterable[_V], n: int | None = None) -> Any:
    """Declare an input, about which the observer must learn nothing beyond what is allowed.

    An input is not random: the claim is about all of its values.

        vote = secret(("yes", "no"))    # one value
        paid = secret(range(2), n)      # a list of n bits
        payer = secret(range(n))        # a position, which can index a list

    Args:
        values: The values that the input can have. They are constants, or `range(n)` for a position.
        n: The result of `size`, to get a list with one input for each position. No other length is possible.

    Returns:
        One of the `values`, or a list of `n` of them.

    Raises:
        InputError: If it is called outside a run of a protocol, or after a `sample`, a `reveal` or a `choose`.
    """
    return _ask("secret", values, n)


def assume(condition: object) -> None:
    """Restrict the claim to the inputs for which a condition holds. The observer may know that it does.

        assume(sum(paid) <= 1)

    Args:
        condition: A function of the inputs and of n. It must not depend on a `sample` or a `choose`.

    Raises:
        InputError: If it is called outside a run of a protocol, or after a `sample`, a `reveal` or a `choose`.
    """
    _ask("assume", condition)


def allow(*values: object) -> None:
    """Declare what the observer may learn about the inputs, such as the protocol's intended result.

    This shows nothing to the observer. It weakens the claim: two inputs need to look alike only if they agree on
    everything that is allowed.

        allow(paid[0], sum(paid) % 2)    # the observer's own bit, and the parity of all

    Args:
        *values: Functions of the inputs. Each is a value, a position or a list of length n. Of a secret list,
            `sorted(a)` or one exact sum, such as `sum(a)` or `a.count(v)`, can be allowed too.

    Raises:
        InputError: If it is called outside a run of a protocol, or after a `sample`, a `reveal` or a `choose`.
    """
    _ask("allow", *values)


@overload
def sample(values: Mapping[_V, int | str | Fraction]) -> _V: ...
@overload
def sample(values: Iterable[_V]) -> _V: ...
def sample(values: Iterable[_V]) -> Any:
    """Draw a random value, independently of all others. The observer does not see it unless it is revealed.

        coin = sample(range(2))                 # a fair coin
        coin = sample((0, 0, 1))                # a value that is listed twice is twice as likely
        coin = sample({0: "2/3", 1: "1/3"})     # the same, by its probabilities

    Args:
        values: The values to draw from uniformly, or a dict from values to exact probabilities that sum to 1. A
            probability is an `int`, a `Fraction` or a string such as "1/3". The number of values must not depend on n.

    Returns:
        One of the `values`, or one of the keys of the dict.

    Raises:
        InputError: If it is called outside a run of a protocol.
        ValueError: If there are no values, or the probabilities are not a distribution. The caller of the tool gets
            this as an `InputError`, like any exception of a protocol.
    """
    return _ask("sample", values)


def reveal(*values: object) -> None:
    """Show values to the observer, one after another. `reveal(x, y)` is the same as `reveal(x)` and then `reveal(y)`.

        reveal(paid[i] ^ coin[i] ^ coin[i - 1])
        reveal(*announcements)                         # a list of length n
        reveal(*[i == leader for i in range(n)])       # a position

    Args:
        *values: What the observer sees. It compares them with `==`, so it cannot tell 1 from `True`.

    Raises:
        InputError: If it is called outside a run of a protocol.
    """
    _ask("reveal", *values)


def choose(values: Iterable[_V]) -> _V:
    """Let the observer pick a value, knowing all that it has seen so far. This models an active adversary.

    The claim is about every way of choosing. That may depend on which options there are, but not on their order. The
    chosen value becomes part of what is observed.

        if choose(("forward", "drop")) == "forward":
            reveal(message ^ key)

    Args:
        values: The options. Their number must not depend on n.

    Returns:
        One of the `values`.

    Raises:
        InputError: If it is called outside a run of a protocol.
        ValueError: If there are no values. The caller of the tool gets this as an `InputError`.
    """
    chosen: _V = _ask("choose", values)
    return chosen


def uniform(x: object, values: Iterable[object]) -> None:
    """Claim that a value is uniformly distributed, whatever the inputs are and whatever is observed in the whole run.

    The claim is about the runs that come to this call. In a loop, it is made of each round by itself. To make one claim
    about two branches, put the call after them.

        uniform(key, range(2))       # the key is a fair bit
        uniform(shares, range(4))    # a list of length n: all 4 ** n lists are equally likely

    Args:
        x: A value, or a list of length n.
        values: Two or more different constants. The claim is false if x, or an entry of x, can be anything else.

    Raises:
        InputError: If it is called outside a run of a protocol.
    """
    _ask("uniform", x, values)


class _Thread(threading.local):
    """The functions above have no meaning of their own. Whoever runs the protocol in a thread installs an `answer`."""

    answer: Callable[..., Any] | None = None


_thread = _Thread()


@contextmanager
def _answered_by(answer: Callable[..., Any]) -> Iterator[None]:
    """Within a block, answer each call of the language in this thread by `answer(name, *arguments)`."""
    outer = _thread.answer
    _thread.answer = answer
    try:
        yield
    finally:
        _thread.answer = outer


def _ask(name: str, *arguments: object) -> Any:
    if _thread.answer is None:
        advice = "Do not call `protocol` yourself: give its file to `smtbisim run` or `synth`, or it to `synthesize`."
        raise InputError(f"`{name}` was called outside a run of a protocol", None, advice)
    return _thread.answer(name, *arguments)
