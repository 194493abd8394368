"""The language of protocols: eight functions, in a function that is otherwise plain Python.

    def protocol():
        n = size(least=3)
        paid = secret(range(2), n)
        allow(paid[0], sum(paid) % 2)
        coin = [sample(range(2)) for i in range(n)]
        reveal(coin[0], coin[-1])
        for i in range(n):
            reveal(paid[i] ^ coin[i] ^ coin[i - 1])

The claim is that, for every n and every way of choosing, two inputs that agree on all that is allowed give the same
distribution of what is seen, and that each `uniform` holds. What is seen is the sequence of revealed and chosen values,
and whether the run ends. Values are compared with `==`.

`size`, `secret`, `assume` and `allow` come before the first `sample`, `reveal` or `choose`.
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
    """Return n, which is public. The claim is about every n from `least` on."""
    return int(_ask("size", least))


@overload
def secret(values: Iterable[_V]) -> _V: ...
@overload
def secret(values: Iterable[_V], n: int) -> list[_V]: ...
def secret(values: Iterable[_V], n: int | None = None) -> Any:
    """Return an input: one of finitely many `values`, or a list of `n` of them. `secret(range(n))` is a position."""
    return _ask("secret", values, n)


def assume(condition: object) -> None:
    """Let only the inputs count for which a condition holds."""
    _ask("assume", condition)


def allow(*values: object) -> None:
    """Let the observer learn these functions of the inputs."""
    _ask("allow", *values)


@overload
def sample(values: Mapping[_V, int | str | Fraction]) -> _V: ...
@overload
def sample(values: Iterable[_V]) -> _V: ...
def sample(values: Iterable[_V]) -> Any:
    """Return a hidden random value: uniform over a sequence, or by a dict of exact probabilities."""
    return _ask("sample", values)


def reveal(*values: object) -> None:
    """Show these values to the observer, one after another."""
    _ask("reveal", *values)


def choose(values: Iterable[_V]) -> _V:
    """Return one of finitely many values, which the observer picks knowing what it has seen."""
    chosen: _V = _ask("choose", values)
    return chosen


def uniform(x: object, values: Iterable[object]) -> None:
    """Claim that x, a value or a list, is uniform over `values` or lists of them, whatever is put in or seen."""
    _ask("uniform", x, values)


class _Thread(threading.local):
    answer: Callable[..., Any] | None = None


_thread = _Thread()


@contextmanager
def _answered_by(answer: Callable[..., Any]) -> Iterator[None]:
    """Within a block, give the name and the arguments of each call in this thread to a function."""
    outer, _thread.answer = _thread.answer, answer
    try:
        yield
    finally:
        _thread.answer = outer


def _ask(name: str, *arguments: object) -> Any:
    if _thread.answer is None:
        hint = "Do not call `protocol` yourself: give its file to `smtbisim run` or `synth`, or it to `synthesize`."
        raise InputError(f"`{name}` was called outside a run of a protocol", None, hint)
    return _thread.answer(name, *arguments)
