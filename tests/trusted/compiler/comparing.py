"""Compare what the compiler makes of a protocol with what the interpreter finds by running it."""

import math
import re
from collections import Counter, defaultdict
from fractions import Fraction
from functools import partial
from itertools import product
from textwrap import dedent, indent

import pytest

from smtbisim.analysis.interpreter.enumeration import RunFailed, all_inputs, trace_distribution
from smtbisim.analysis.interpreter.run import Ending
from smtbisim.analysis.validation.observations import RegularObservations
from smtbisim.analysis.validation.sequences import WeightedObservations
from smtbisim.trusted.compiler.claims.failures import ProtocolRaised
from smtbisim.trusted.compiler.ir.properties import GuessResult
from smtbisim.trusted.compiler.pipeline import ProtocolModel, lower_protocol
from smtbisim.trusted.compiler.weighted.backend import WeightedProtocol
from smtbisim.trusted.loader import run_model_file
from smtbisim.trusted.support.limits import fuel_budget

FUEL = 20_000
"""For the runs on one input. A retry loop would use up any amount."""
_END, _RIGHT = Ending.ENDED, GuessResult(True)


def file_of(text):
    """Return a protocol file with this body. If the text has a line `--`, what is above that goes to the top level.

    `n` is its size and `a` a secret list of bits, unless the body calls `size` or `secret` itself.
    """
    above, _, body = dedent(text).strip().rpartition("\n--\n")
    if "secret(" not in body:
        body = f"a = secret(range(2), n)\n{body}"
    if "size(" not in body:
        body = f"n = size()\n{body}"
    return f"from smtbisim.protocol import *\n{above}\ndef protocol():\n{indent(body, '    ')}\n"


def compare(text, largest=3, fuel=math.inf, back_ends=("regular", "linear")):
    """Check a protocol file up to a size. Return its model, or `None` if it rightly is said to raise an exception.

    `back_ends` are the back ends to check, and `fuel` is the budget of each. The linear one counts only if it applies.
    """
    file = run_model_file(text, "protocol.py")
    model = None
    raised = False
    trace_functions = []  # for each, a function that returns the probabilities of the traces on an input word
    for name in back_ends:
        try:
            with fuel_budget(fuel):
                model = model or ProtocolModel(lower_protocol(file.protocol, {}, {file.name: text}), None)
                if name == "regular":
                    trace_functions.append(partial(_regular_traces, RegularObservations(model)))
                elif isinstance(weighted := model.weighted(), WeightedProtocol):
                    model.at_load = weighted
                    trace_functions.append(partial(_weighted_traces, WeightedObservations(model, weighted)))
        except ProtocolRaised as error:
            _confirm(file.protocol, error)
            raised = True
    if raised:
        assert not trace_functions, "only one back end reports an exception"
        return None
    if not trace_functions:
        return model
    least = model.lowered.program.least
    for n in range(least, max(largest, least) + 1):
        try:
            _compare_at(n, file.protocol, model.lowered, trace_functions)
        except RunFailed as failed:
            raise AssertionError(f"not reported, for n = {n} and {failed.inputs}: {failed}") from None
    return model


def _confirm(function, error):
    """Check that Python raises an exception on the reported input. Another run may raise a different one first."""
    n, *values = re.split(r"(?:^That happens for |, )[\w']+ = ", error.details[0].removesuffix("."))[1:]
    inputs = tuple(eval(value, dict(function.__globals__)) for value in values)
    with pytest.raises(RunFailed, match="the protocol raised"):
        trace_distribution(function, int(n), inputs, 100 * FUEL)


def _compare_at(n, function, protocol, trace_functions):
    """Compare the traces on every input of one size, and then which of those inputs are claimed to look alike."""
    program = protocol.program
    classes = defaultdict(set)
    storages = [given.storage for given in program.secrets]
    for inputs, allowed in all_inputs(function, n):
        given = dict(zip(storages, inputs, strict=True))
        expected = trace_distribution(function, n, inputs, FUEL)
        word = protocol.inputs.word(n, given)
        classes[allowed].add(word)
        for traces in trace_functions:
            if program.claims_secrecy:
                found = traces(word, expected.seen.__contains__)
                for trace in {*found, *expected.seen}:
                    surplus = found.get(trace, 0) - expected.seen.get(trace, 0)
                    assert 0 <= surplus <= expected.missing, f"n = {n}, inputs {inputs}: {trace} is off by {surplus}"
            if program.selector or expected.calls:
                _compare_guesses(n, given, protocol, traces, expected)
    if program.secrets:
        choices = [_values_of(secret, n) for secret in program.secrets]
        words = {protocol.inputs.word(n, dict(zip(storages, inputs))) for inputs in product(*choices)}
        generated = _classes(words, protocol.claim)
        assert generated == set(map(frozenset, classes.values())), f"n = {n}: the claim is about other pairs"


def _values_of(secret, n):
    if secret.values is None:
        return range(n)
    if secret.is_list:
        return map(list, product(secret.values, repeat=n))
    return secret.values


def _regular_traces(automaton, word, wanted):
    """Return the probability of each prefix of a trace. A prefix is extended only if it is `wanted`."""
    ((_, started),) = automaton.moves(tuple(automaton.letters[letter] for letter in word))
    found, todo = {}, [((), dict(started))]
    for trace, words in todo:
        after = defaultdict(lambda: defaultdict(Fraction))
        for source, probability in words.items():
            for action, branches in automaton.moves(source):
                for target, share in branches:
                    after[(*trace, automaton.items[action])][target] += probability * share
        found |= {longer: sum(targets.values()) for longer, targets in after.items()}
        todo += [(longer, targets) for longer, targets in after.items() if wanted(longer)]
    return found


def _weighted_traces(automaton, word, wanted):
    """Do the same as `_regular_traces`, in the weighted automaton."""
    found, todo = {}, [((), ())]
    for trace, actions in todo:
        for action, probability in automaton.following(word, actions).items():
            longer = (*trace, automaton.items[action])
            found[longer] = probability
            if action != "end" and wanted(longer):
                todo.append((longer, (*actions, action)))
    return found


def _compare_guesses(n, given, protocol, traces, expected):
    """Check that a guess is right as often as `uniform` gets that value, and that all are claimed to look alike."""
    program = protocol.program
    right = Counter()
    outside = False

    def wanted(trace):
        return trace[-1] == _RIGHT or tuple(item for item in trace if item != _RIGHT) in expected.seen

    for claim in program.uniformities:
        guess, at = claim.guess, claim.round
        for asked in [{at.storage: k} for k in range(n)] if at else [{}]:
            asked |= given | program.selecting(claim)
            guesses = product(guess.values, repeat=n) if guess.is_list else guess.values
            words = {value: protocol.inputs.word(n, asked | {guess.storage: value}) for value in guesses}
            assert len(_classes(set(words.values()), protocol.claim)) == 1
            for value, word in words.items():
                for trace, probability in traces(word, wanted).items():
                    if type(trace[-1]) is GuessResult and not trace[-1].right:
                        outside = True
                    if trace[-2:] == (_RIGHT, _END):
                        right[(*trace[:-2], _END), value, probability] += 1
    if not expected.missing:
        assert outside == bool(expected.outside), f"n = {n}, inputs {given}: a value outside those of `uniform`"
        true = Counter((trace, value, probability) for (_, trace, value), probability in expected.uniform.items())
        assert outside or right == true, f"n = {n}, inputs {given}: guesses differ in {right - true or true - right}"


def _classes(words, claim):
    """Return the classes that the claimed pairs among these words generate. A word in no pair does not count."""
    classes = {}
    for left, right in product(words, repeat=2):
        if right not in classes.get(left, ()) and claim.accepts(left, right):
            joined = frozenset([left, right, *classes.get(left, ()), *classes.get(right, ())])
            classes |= dict.fromkeys(joined, joined)
    return set(classes.values())
