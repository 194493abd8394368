"""Compare what the compiler makes of a protocol with what the interpreter finds by running it."""

import math
import re
from collections import Counter, defaultdict
from fractions import Fraction
from itertools import count, product
from textwrap import dedent, indent

import pytest

from smtbisim.compiler.machine.machine import Kind
from smtbisim.compiler.program import Verdict
from smtbisim.errors import InputError
from smtbisim.instances.hiding import without_steps
from smtbisim.instances.successors import Successors
from smtbisim.interpreter.enumeration import Failed, all_inputs, tally
from smtbisim.interpreter.run import Chose, Ending, fixed
from smtbisim.limits import allowance
from smtbisim.loader import run_model_file
from smtbisim.model.validation import compile_model

WORK = 20_000
"""For the runs on one input. A retry loop would use up any amount."""
_END, _RIGHT = Ending.ENDED, Verdict(True)


def file_of(text):
    """Return a protocol file with this body, and with what is above a line `--` at its top level.

    `n` is its size and `a` a secret list of bits, unless the body calls `size` or `secret` itself.
    """
    above, _, body = dedent(text).strip().rpartition("\n--\n")
    body = "n = size()\n" * ("size(" not in body) + "a = secret(range(2), n)\n" * ("secret(" not in body) + body
    return f"from smtbisim.protocol import *\n{above}\ndef protocol():\n{indent(body, '    ')}\n"


def compare(text, largest=3, work=math.inf):
    """Check a protocol file up to a size. Return its model, or `None` if it rightly is said to raise an exception.

    `work` is for the compiler.
    """
    file = run_model_file(text, "protocol.py")
    try:
        with allowance(work):
            system = compile_model(model := file.build({}))
    except InputError as error:
        if not error.cause.startswith("the protocol raised"):
            raise
        return _confirm(file.protocol, error)
    moves, compiled = without_steps(Successors(system).moves), model.compiled
    for n in range(compiled.program.least, max(largest, compiled.program.least) + 1):
        try:
            _compare_at(n, file.protocol, compiled, system.claim, moves)
        except Failed as failed:
            raise AssertionError(f"not reported, for n = {n} and {failed.inputs}: {failed}") from None
    return model


def _confirm(function, error):
    """The reported exception must be one that the reported input reaches. A run may reach another one first."""
    n, *values = re.split(r"(?:^That happens for |, )[\w']+ = ", error.details[0].removesuffix("."))[1:]
    inputs = tuple(eval(value, dict(function.__globals__)) for value in values)
    with pytest.raises(Failed, match="the protocol raised"):
        tally(function, int(n), inputs, 100 * WORK)


def _compare_at(n, function, compiled, claim, moves):
    program, classes = compiled.program, defaultdict(set)
    storages = [given.storage for given in program.secrets]
    for inputs, allowed in all_inputs(function, n):
        given, expected = dict(zip(storages, inputs, strict=True)), tally(function, n, inputs, WORK)
        word = compiled.word(n, given)
        classes[allowed].add(word)
        if program.secrets or not program.question:
            found = _views(compiled, moves, word, expected.seen.__contains__)
            for view in {*found, *expected.seen}:
                surplus = found.get(view, 0) - expected.seen.get(view, 0)
                assert 0 <= surplus <= expected.missing, f"n = {n}, inputs {inputs}: {view} is off by {surplus}"
        if program.question or expected.calls:
            _compare_guesses(n, given, compiled, claim, moves, expected)
    if program.secrets:
        choices = [
            range(n) if s.values is None else map(list, product(s.values, repeat=n)) if s.is_list else s.values
            for s in program.secrets
        ]
        words = {compiled.word(n, dict(zip(storages, inputs))) for inputs in product(*choices)}
        generated = _classes(words, claim)
        assert generated == set(map(frozenset, classes.values())), f"n = {n}: the claim is about other pairs"


def _views(compiled, moves, word, wanted):
    """Return the probability of each beginning of what is seen, up to the first that is not wanted."""
    ((_, started),) = moves(word)
    found, todo = {}, [((), dict(started))]
    for view, words in todo:
        after = defaultdict(lambda: defaultdict(Fraction))
        for source, probability in words.items():
            for action, branches in moves(source):
                kind, value = compiled.events[action]
                item = _END if kind is Kind.END else Chose(fixed(value)) if kind is Kind.CHOOSE else fixed(value)
                for target, share in branches:
                    after[(*view, item)][target] += probability * share
        found |= {longer: sum(targets.values()) for longer, targets in after.items()}
        todo += [(longer, targets) for longer, targets in after.items() if wanted(longer)]
    return found


def _compare_guesses(n, given, compiled, claim, moves, expected):
    """A guess is right as often as `uniform` gets that value, and all guesses are claimed to look alike."""
    program, right, outside = compiled.program, Counter(), False

    def wanted(view):
        return view[-1] == _RIGHT or tuple(item for item in view if item != _RIGHT) in expected.seen

    for number, (_, _, guess, at) in zip(count(1), program.uniformities):
        for asked in [{at.storage: k} for k in range(n)] if at else [{}]:
            asked |= given | {program.question.storage: number}
            guesses = product(guess.values, repeat=n) if guess.is_list else guess.values
            words = {value: compiled.word(n, asked | {guess.storage: value}) for value in guesses}
            assert len(_classes(set(words.values()), claim)) == 1
            for value, word in words.items():
                for view, probability in _views(compiled, moves, word, wanted).items():
                    outside |= type(view[-1]) is Verdict and not view[-1].right
                    if view[-2:] == (_RIGHT, _END):
                        right[(*view[:-2], _END), value, probability] += 1
    if not expected.missing:
        assert outside == bool(expected.outside), f"n = {n}, inputs {given}: a value outside those of `uniform`"
        true = Counter((view, value, probability) for (_, view, value), probability in expected.uniform.items())
        assert outside or right == true, f"n = {n}, inputs {given}: guesses differ in {right - true or true - right}"


def _classes(words, claim):
    """Return the classes that the claimed pairs among these words generate. A word in no pair does not count."""
    classes = {}
    for left, right in product(words, repeat=2):
        if right not in classes.get(left, ()) and claim.accepts(left, right):
            joined = frozenset([left, right, *classes.get(left, ()), *classes.get(right, ())])
            classes |= dict.fromkeys(joined, joined)
    return set(classes.values())
