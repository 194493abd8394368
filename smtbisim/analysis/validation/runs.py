"""Validate single runs: Python and a back end's tape machine get the same inputs, samples and choices."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import zip_longest
from random import Random
from typing import Any, NamedTuple

from smtbisim.analysis.interpreter.run import Ending, Observed, UniformCall, hashable_copy
from smtbisim.analysis.validation.observations import Observations
from smtbisim.analysis.validation.recording import Recording
from smtbisim.analysis.validation.report import Miscompiled
from smtbisim.analysis.validation.tape import MachineRun, TapeMachine
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.compiler.ir.properties import GuessResult, Uniformity


class MatchedRun(NamedTuple):
    """A recorded run that ends, with the input `word` on which the machine repeats it, and the machine's `trace`."""

    recording: Recording
    word: Word
    trace: Observed


class RunComparison:
    """Repeats recorded runs on the machine of one back end.

    Attributes:
        machine: That machine.
        compared: The runs that it has repeated as far as Python got.
        matched: Its repetitions of runs that end.
    """

    def __init__(self, back_end: Observations) -> None:
        self.machine = TapeMachine(back_end)
        self.compared: list[Recording] = []
        self.matched: list[MatchedRun] = []
        self._inputs = back_end.protocol.inputs
        self._program = back_end.protocol.program
        self._generator = Random(0)

    def compare(self, recording: Recording) -> None:
        """Raise `Miscompiled` unless the machine has Python's trace, and tests one random `uniform` as it should."""
        is_compared = True
        if self._program.claims_secrecy:
            is_compared = self._repeat(recording, {})
        if self._program.uniformities:
            claim = self._generator.choice(self._program.uniformities)
            if not self._compare_uniform(recording, claim):
                is_compared = False
        if is_compared:
            self.compared.append(recording)

    def _repeat(self, recording: Recording, added: Mapping[str, Any], guess_is_right: bool = False) -> bool:
        """Run the machine with some `added` inputs, and compare what it did. Tell whether all could be compared."""
        word = self._word(recording, added)
        run = self._run(word, recording)
        if run is None:
            return False
        if recording.ending is not Ending.ENDED:  # Python was cut off, so it has only a prefix of the trace
            self._expect(recording, run.trace[: len(recording.seen)], recording.seen)
            # If the machine goes on where Python was silent for long, nothing shows which of them is right.
            return not (recording.ran_too_many_lines and len(run.trace) > len(recording.seen))
        expected = list(recording.seen)
        if guess_is_right:
            expected.append(GuessResult(True))
        expected.append(Ending.ENDED)
        if run.samples > len(recording.samples):  # it stopped for want of a sample, so its trace is short for that
            raise self._miscompiled(recording, "the number of samples")
        self._expect(recording, run.trace, expected)
        if run.samples != len(recording.samples):
            raise self._miscompiled(recording, "the number of samples")
        if run.uniforms != len(recording.uniforms):
            raise self._miscompiled(recording, "the number of calls of `uniform`")
        self.matched.append(MatchedRun(recording, word, tuple(expected)))
        return True

    def _compare_uniform(self, recording: Recording, claim: Uniformity) -> bool:
        """Compare the test of one `uniform`. Tell whether all could be compared."""
        added = self._program.selecting(claim)
        if claim.round:
            added[claim.round.storage] = self._generator.randrange(recording.n)
        # A first run, with an arbitrary guess, finds which of Python's calls the machine tests.
        first = self._run(self._word(recording, added), recording)
        if first is None:
            return False
        if first.tested is None:
            return self._repeat(recording, added)
        if first.tested >= len(recording.uniforms):
            if recording.ending is Ending.ENDED:
                raise self._miscompiled(recording, "the number of calls of `uniform`")
            return False
        return self._compare_guesses(recording, added, claim, recording.uniforms[first.tested], first)

    def _compare_guesses(
        self, recording: Recording, added: dict[str, Any], claim: Uniformity, call: UniformCall, first: MachineRun
    ) -> bool:
        """Check that the machine accepts the value of a call as a guess, and ends the run on one wrong guess.

        If the value is not listed, the machine must have reported that in its `first` run instead.
        """
        options = {hashable_copy(value): value for value in claim.guess.values or ()}
        if set(call.values) != set(options) or call.of_list != claim.guess.is_list:
            raise self._miscompiled(recording, "the values of a `uniform`")
        before = recording.seen[: call.observations]
        unlisted = [entry for entry in call.entries if entry not in options]
        if unlisted:
            trace = [(item.right, item.entry) if type(item) is GuessResult else item for item in first.trace]
            self._expect(recording, trace, [*before, (False, unlisted[0]), Ending.ENDED], "a `uniform`")
            return True

        def guessing(entries: list[Any]) -> dict[str, Any]:
            return added | {claim.guess.storage: entries if call.of_list else entries[0]}

        guess = [options[entry] for entry in call.entries]
        if not self._repeat(recording, guessing(guess), guess_is_right=True):
            return False
        if guess:  # the empty list cannot be guessed wrongly
            at = self._generator.randrange(len(guess))
            guess[at] = self._generator.choice([value for key, value in options.items() if key != call.entries[at]])
            wrong = self._run(self._word(recording, guessing(guess)), recording)
            if wrong is not None:
                self._expect(recording, wrong.trace, [*before, Ending.ENDED], "a `uniform`")
        return True

    def _run(self, word: Word, recording: Recording) -> MachineRun | None:
        """Run the machine. Return `None` at an unsupported construct, or at an exception beyond Python's cut-off."""
        run = self.machine.run(word, recording)
        if run.difference:
            raise self._miscompiled(recording, run.difference)
        if run.failure is None:
            return run
        if run.failure.raised and recording.ending is Ending.ENDED:
            raise self._miscompiled(recording, f"whether {run.failure.cause}")
        return None

    def _word(self, recording: Recording, added: Mapping[str, Any]) -> Word:
        return self._inputs.word(recording.n, {**recording.given, **added})

    def _expect(
        self, recording: Recording, trace: list[Any], expected: list[Any], what: str = "what is observed"
    ) -> None:
        """Raise `Miscompiled` at the first observation in which the machine's trace differs from the expected one."""
        if trace == expected:
            return
        for number, (ours, pythons) in enumerate(zip_longest(trace, expected, fillvalue="nothing more"), 1):
            if ours != pythons:
                what += f": value {number} is {ours!r} against Python's {pythons!r}"
                break
        raise self._miscompiled(recording, what)

    def _miscompiled(self, recording: Recording, what: str) -> Miscompiled:
        return Miscompiled(what, self._program, recording.n, recording.given)
