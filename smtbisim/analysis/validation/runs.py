"""Compare single runs: Python and a back end's tape machine get the same inputs, coins and choices."""

from __future__ import annotations

from collections.abc import Mapping
from random import Random
from typing import Any, NamedTuple, NoReturn

from smtbisim.analysis.interpreter.run import Ending, Seen, Uniform, fixed
from smtbisim.analysis.validation.observations import Observations
from smtbisim.analysis.validation.recording import Recording
from smtbisim.analysis.validation.report import Miscompiled
from smtbisim.analysis.validation.tape import Replay, TapeMachine
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.compiler.ir.properties import GuessResult, Uniformity


class Agreed(NamedTuple):
    """A recorded run that ends, with the input `word` on which the machine repeats it, and all that is then `seen`."""

    recording: Recording
    word: Word
    seen: Seen


class RunComparison:
    """`compared` has the runs of which the machine has repeated everything, and `whole` those of them that end."""

    def __init__(self, views: Observations) -> None:
        self.machine = TapeMachine(views)
        self.compared: list[Recording] = []
        self.whole: list[Agreed] = []
        self._protocol, self._program, self._generator = views.protocol, views.protocol.program, Random(0)

    def compare(self, recording: Recording) -> None:
        """Raise `Miscompiled` unless the machine shows what Python did, and tests one `uniform` as it should."""
        program, compared = self._program, True
        if program.claims_secrecy:
            compared = self._repeat(recording, {}) is not None
        if program.uniformities:
            compared &= self._compare_uniform(recording, self._generator.choice(program.uniformities))
        if compared:
            self.compared.append(recording)

    def _repeat(self, recording: Recording, asked: Mapping[str, Any], right: bool = False) -> Replay | None:
        """Run the machine, and compare all that it did. The guess among what is `asked` may be known to be `right`.

        Return `None` if not all could be compared.
        """
        word = self._word(recording, asked)
        if (replay := self._run(word, recording)) is None:
            return None
        if recording.ending is not Ending.ENDED:  # Python was cut off, so it has only a beginning
            self._expect(recording, replay.seen[: len(recording.seen)], recording.seen)
            went_further = recording.fell_silent and len(replay.seen) > len(recording.seen)
            return None if went_further else replay
        expected = [*recording.seen, GuessResult(True), Ending.ENDED] if right else [*recording.seen, Ending.ENDED]
        if replay.samples > len(recording.samples):
            self._differ(recording, "the number of samples")
        self._expect(recording, replay.seen, expected)
        if replay.samples != len(recording.samples):
            self._differ(recording, "the number of samples")
        if replay.uniforms != len(recording.uniforms):
            self._differ(recording, "the number of calls of `uniform`")
        self.whole.append(Agreed(recording, word, tuple(expected)))
        return replay

    def _compare_uniform(self, recording: Recording, claim: Uniformity) -> bool:
        """Ask about one `uniform`. A first run finds which of Python's calls that is; then guess right, and wrong."""
        asked = self._program.selecting(claim)
        if claim.round:
            asked[claim.round.storage] = self._generator.randrange(recording.n)
        if (first := self._run(self._word(recording, asked), recording)) is None:
            return False
        if first.tested is None:
            return self._repeat(recording, asked) is not None
        if first.tested >= len(recording.uniforms):
            if recording.ending is Ending.ENDED:
                self._differ(recording, "the number of calls of `uniform`")
            return False
        return self._compare_guesses(recording, asked, claim, recording.uniforms[first.tested], first)

    def _compare_guesses(
        self, recording: Recording, asked: dict[str, Any], claim: Uniformity, call: Uniform, first: Replay
    ) -> bool:
        options = {fixed(value): value for value in claim.guess.values or ()}
        if set(call.values) != set(options) or call.of_list != claim.guess.is_list:
            self._differ(recording, "the values of a `uniform`")
        entries, before = call.value if call.of_list else [call.value], recording.seen[: call.seen]
        if strays := [entry for entry in entries if entry not in options]:
            shown = [(item.right, item.entry) if type(item) is GuessResult else item for item in first.seen]
            self._expect(recording, shown, [*before, (False, strays[0]), Ending.ENDED], "a `uniform`")
            return True
        guess = [options[entry] for entry in entries]
        if self._repeat(recording, asked | {claim.guess.storage: guess if call.of_list else guess[0]}, True) is None:
            return False
        if guess:
            at = self._generator.randrange(len(guess))
            guess[at] = self._generator.choice([value for entry, value in options.items() if entry != entries[at]])
            word = self._word(recording, asked | {claim.guess.storage: guess if call.of_list else guess[0]})
            if wrong := self._run(word, recording):
                self._expect(recording, wrong.seen, [*before, Ending.ENDED], "a `uniform`")
        return True

    def _run(self, word: Word, recording: Recording) -> Replay | None:
        """Return `None` if the machine came to a refusal, or to an exception after Python had been cut off."""
        replay = self.machine.run(word, recording)
        if replay.difference:
            self._differ(recording, replay.difference)
        if replay.failure and replay.failure.raised and recording.ending is Ending.ENDED:
            self._differ(recording, f"whether {replay.failure.cause}")
        return None if replay.failure else replay

    def _word(self, recording: Recording, asked: Mapping[str, Any]) -> Word:
        return self._protocol.inputs.word(recording.n, {**recording.given, **asked})

    def _expect(self, recording: Recording, seen: list[Any], expected: list[Any], what: str = "what is seen") -> None:
        if seen != expected:
            pairs = zip([*seen, "nothing more"], [*expected, "nothing more"])
            at, (ours, pythons) = next((at, pair) for at, pair in enumerate(pairs, 1) if pair[0] != pair[1])
            self._differ(recording, f"{what}: value {at} is {ours!r} against Python's {pythons!r}")

    def _differ(self, recording: Recording, what: str) -> NoReturn:
        raise Miscompiled(what, self._program, recording.n, recording.given)
