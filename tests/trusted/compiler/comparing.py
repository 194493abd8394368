"""Compare what the compiler makes of a protocol with what the interpreter finds by running it."""

import math
import re
from collections import Counter, defaultdict
from fractions import Fraction
from functools import partial
from itertools import product
from textwrap import dedent, indent

import pytest

from smtbisim.analysis.interpreter.enumeration import Failed, all_inputs, trace_distribution
from smtbisim.analysis.interpreter.run import Ending
from smtbisim.analysis.validation.observations import RegularObservations
from smtbisim.analysis.validation.sequences import WeightedObservations
from smtbisim.trusted.compiler.claims.failures import ProtocolRaised
from smtbisim.trusted.compiler.ir.properties import GuessResult
from smtbisim.trusted.compiler.pipeline import ProtocolModel, lower_protocol
from smtbisim.trusted.compiler.weighted.backend import WeightedProtocol
from smtbisim.trusted.loader import run_model_file
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import fuel_budget

FUEL = 20_000
"""For the runs on one input. A retry loop would use up any amount."""
_END, _RIGHT = Ending.ENDED, GuessResult(True)


def file_of(text):
    """Return a protocol file with this body, and with what is above a line `--` at its top level.

    `n` is its size and `a` a secret list of bits, unless the body calls `size` or `secret` itself.
    """
    above, _, body = dedent(text).strip().rpartition("\n--\n")
    body = "n = size()\n" * ("size(" not in body) + "a = secret(range(2), n)\n" * ("secret(" not in body) + body
    return f"from smtbisim.protocol import *\n{above}\ndef protocol():\n{indent(body, '    ')}\n"


def compare(text, largest=3, fuel=math.inf, routes=("regular", "linear")):
    """Check a protocol file up to a size. Return its model, or `None` if it rightly is said to raise an exception.

    `work` is for the compiler. The linear route is compared only where it applies.
    """
    file, model, followers, raised = run_model_file(text, "protocol.py"), None, [], []
    for route in routes:
        try:
            with fuel_budget(fuel):
                model = model or ProtocolModel(lower_protocol(file.protocol, {}, {file.name: text}), None)
                if route == "regular":
                    followers.append(partial(_regular_views, RegularObservations(model)))
                elif isinstance(columns := model.weighted(), WeightedProtocol):
                    model.at_load = columns
                    followers.append(partial(_linear_views, WeightedObservations(model, columns)))
        except InputError as error:
            if not isinstance(error, ProtocolRaised):
                raise
            raised.append(_confirm(file.protocol, error))
    if raised:
        assert not followers, "only one route reports an exception"
        return None
    for n in range(model.lowered.program.least, max(largest, model.lowered.program.least) + 1):
        try:
            _compare_at(n, file.protocol, model.lowered, followers) if followers else None
        except Failed as failed:
            raise AssertionError(f"not reported, for n = {n} and {failed.inputs}: {failed}") from None
    return model


def _confirm(function, error):
    """The reported exception must be one that the reported input reaches. A run may reach another one first."""
    n, *values = re.split(r"(?:^That happens for |, )[\w']+ = ", error.details[0].removesuffix("."))[1:]
    inputs = tuple(eval(value, dict(function.__globals__)) for value in values)
    with pytest.raises(Failed, match="the protocol raised"):
        trace_distribution(function, int(n), inputs, 100 * FUEL)


def _compare_at(n, function, protocol, followers):
    program, classes = protocol.program, defaultdict(set)
    storages = [given.storage for given in program.secrets]
    for inputs, allowed in all_inputs(function, n):
        given, expected = dict(zip(storages, inputs, strict=True)), trace_distribution(function, n, inputs, FUEL)
        word = protocol.inputs.word(n, given)
        classes[allowed].add(word)
        for views in followers:
            if program.claims_secrecy:
                found = views(word, expected.seen.__contains__)
                for view in {*found, *expected.seen}:
                    surplus = found.get(view, 0) - expected.seen.get(view, 0)
                    assert 0 <= surplus <= expected.missing, f"n = {n}, inputs {inputs}: {view} is off by {surplus}"
            if program.selector or expected.calls:
                _compare_guesses(n, given, protocol, views, expected)
    if program.secrets:
        choices = [
            range(n) if s.values is None else map(list, product(s.values, repeat=n)) if s.is_list else s.values
            for s in program.secrets
        ]
        words = {protocol.inputs.word(n, dict(zip(storages, inputs))) for inputs in product(*choices)}
        generated = _classes(words, protocol.claim)
        assert generated == set(map(frozenset, classes.values())), f"n = {n}: the claim is about other pairs"


def _regular_views(views, word, wanted):
    """Return the probability of each beginning of what is seen, up to the first that is not wanted."""
    ((_, started),) = views.moves(tuple(views.letters[letter] for letter in word))
    found, todo = {}, [((), dict(started))]
    for view, words in todo:
        after = defaultdict(lambda: defaultdict(Fraction))
        for source, probability in words.items():
            for action, branches in views.moves(source):
                for target, share in branches:
                    after[(*view, views.items[action])][target] += probability * share
        found |= {longer: sum(targets.values()) for longer, targets in after.items()}
        todo += [(longer, targets) for longer, targets in after.items() if wanted(longer)]
    return found


def _linear_views(views, word, wanted):
    found, todo = {}, [((), ())]
    for view, actions in todo:
        for action, probability in views.following(word, actions).items():
            found[longer := (*view, views.items[action])] = probability
            todo += [(longer, (*actions, action))] * (action != "end" and wanted(longer))
    return found


def _compare_guesses(n, given, protocol, views, expected):
    """A guess is right as often as `uniform` gets that value, and all guesses are claimed to look alike."""
    program, right, outside = protocol.program, Counter(), False

    def wanted(view):
        return view[-1] == _RIGHT or tuple(item for item in view if item != _RIGHT) in expected.seen

    for claim in program.uniformities:
        guess, at = claim.guess, claim.round
        for asked in [{at.storage: k} for k in range(n)] if at else [{}]:
            asked |= given | program.selecting(claim)
            guesses = product(guess.values, repeat=n) if guess.is_list else guess.values
            words = {value: protocol.inputs.word(n, asked | {guess.storage: value}) for value in guesses}
            assert len(_classes(set(words.values()), protocol.claim)) == 1
            for value, word in words.items():
                for view, probability in views(word, wanted).items():
                    outside |= type(view[-1]) is GuessResult and not view[-1].right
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
