"""What the readers share: a system in the making, its checks, and the notes on how it was read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

from smtbisim.finite.formats import probabilities
from smtbisim.finite.formats.generative import Share, by_action
from smtbisim.finite.formats.probabilities import excerpt, format_fraction
from smtbisim.finite.pacing import paced
from smtbisim.finite.system import NO_LABELS, ONE, Distribution, Move, System, certainly, merged
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.limits import consume

MAX_STATES = 5_000_000

UNNAMED = ""
"""The action of a move that has no name."""

NO_NAME = "__NOLABEL__"
"""How files write `UNNAMED`. The word is Storm's."""

CUT_SHORT = "The file may have been cut short."

OBSERVATIONS = "each observation N is read as the state label `observation=N`"

_PIECE = 2**16  # characters that are split into lines at a time


@dataclass(slots=True)
class Weights:
    """The probabilities of a move. Files repeat a few lists of them, so each list is read and checked once."""

    texts: tuple[str, ...]
    values: tuple[Fraction, ...]
    line: int
    error: Fraction | int = 0  # their sum, less 1
    positive: bool = field(init=False)

    def __post_init__(self) -> None:
        self.positive = all(self.values)

    def over(self, targets: Sequence[int]) -> Distribution:
        """Return the distribution with these targets."""
        return merged([branch for branch in zip(targets, self.values) if branch[1]])


class GenerativeRow(NamedTuple):
    """The branches of a state in which chance picks the action too, as `generative.py` explains.

    There may be one more weight than targets. That is the probability of making no move at all.
    """

    source: int
    kind: str
    actions: Sequence[str]
    targets: Sequence[int]
    weights: Weights


class Draft:
    """The content of one file. Probabilities are settled last, when it is known whether the file was rounded."""

    def __init__(self, file: str, *, ignore_actions: bool = False) -> None:
        self.file = file
        self.ignore_actions = ignore_actions
        self.size = 0
        self.moves: list[tuple[int, str, Sequence[int], Weights]] = []  # source, action, targets, weights
        self.generative_rows: list[GenerativeRow] = []
        self.observations: dict[int, int] = {}  # by state
        self.meanings: dict[int, tuple[tuple[str, str], ...]] = {}  # by observation: its observables and their values
        self.labels: dict[int, frozenset[str]] = {}
        self.declared_labels: set[str] = set()
        self.initial: list[Distribution] = []
        self.notes: list[str] = []
        self.rounded = False  # whether some move sums to 1 only up to rounding
        self.numbers: dict[str, Fraction] = {}  # the value of each probability that has been read, by its text
        self._weights: dict[tuple[str, ...], Weights] = {}
        self._label_sets: dict[frozenset[str], frozenset[str]] = {}

    def error(self, line: int | None, cause: str, *details: str) -> InputError:
        """Return an error at a line of this file."""
        return InputError(cause, Place(self.file, line), *details)

    def note(self, text: str, line: int | None = None) -> None:
        """Record something that the user should know about how the file was read."""
        self.notes.append(f"{Place(self.file, line)}: {text}")

    def count(self, text: str, what: str, line: int) -> int:
        """Read a number of things."""
        if not (text.isascii() and text.isdigit()):
            raise self.error(line, f"expected the number of {what}, not {excerpt(text)}")
        if len(text.lstrip("0")) > 18:
            raise self.error(line, f"the number of {what}, {excerpt(text)}, is past the limit of 18 digits")
        return int(text.lstrip("0") or "0")

    def declare_states(self, text: str, line: int) -> None:
        """Read the number of states."""
        self.size = self.count(text, "states", line)
        if self.size == 0:
            raise self.error(line, "the file declares no states", "A system needs at least one. Is its header missing?")
        if self.size > MAX_STATES:
            raise self.error(line, f"the file declares {self.size:,} states, past the limit of {MAX_STATES:,}")

    def check_count(self, what: str, declared: int, declared_at: int, found: int, end: int) -> None:
        """Refuse a file that ends at line `end` with another number of things than it declared."""
        if found < declared:
            cause = f"the file ends with {found:,} of the {declared:,} {what} that line {declared_at} declares"
            raise self.error(end, cause, f"{CUT_SHORT} If it is whole, correct the count.")
        if found > declared:
            cause = f"this line declares {declared:,} {what}, but the file has {found:,}"
            raise self.error(declared_at, cause, "Correct the count.")

    def no_such_state(self, state: int, line: int) -> InputError:
        """Return the error for a state number that is too high."""
        return self.error(line, f"there is no state {state}", f"The states are numbered from 0 to {self.size - 1}.")

    def number(self, text: str, line: int) -> Fraction:
        """Read one probability."""
        value = self.numbers.get(text)
        if value is None:
            try:
                value = self.numbers[text] = probabilities.parse(text)
            except InputError as error:
                raise self.error(line, error.cause, *error.details) from None
            consume(3 + len(text) ** 2 // 10**5)
        return value

    def weights(self, texts: tuple[str, ...], line: int) -> Weights:
        """Read the probabilities of the move that starts at `line`. They must sum to 1, up to rounding."""
        weights = self._weights.get(texts)
        if weights is None:
            values = tuple([self.number(text, line) for text in texts])
            total = probabilities.total(values)
            weights = self._weights[texts] = Weights(texts, values, line)
            if total != 1:
                weights.error = total - 1
                self.rounded = True
                if not probabilities.rounding_explains(texts, total - 1):
                    raise self.error(
                        line,
                        f"the probabilities of the move that starts here sum to {_brief(total)}, not 1",
                        f"They are {excerpt(' + '.join(texts))}. A line may be missing, or the file cut short.",
                        "Write rounded numbers as fractions or to six places or more. Rates are not supported.",
                    )
        return weights

    def label(self, state: int, names: Iterable[str]) -> None:
        """Give a state labels. `init` is not a label, but makes the state initial."""
        labels = frozenset(names)
        if "init" in labels:
            self.initial.append(certainly(state))
            labels -= {"init"}
        if labels:
            labels |= self.labels.get(state, NO_LABELS)
            self.labels[state] = self._label_sets.setdefault(labels, labels)
            self.declared_labels |= labels

    def finish(self, *, rounded: bool, keep: frozenset[str] | None) -> System:
        """Return the system, with only the labels in `keep` if that is given. The draft is used up."""
        self._settle(rounded)
        rows: list[tuple[Move, ...]] = [()] * self.size
        more: dict[int, list[Move]] = {}  # the rows with several moves; the others need no list
        for source, move in chain(self._plain_moves(), self._generative_moves()):
            if not rows[source]:
                rows[source] = (move,)
            elif source in more:
                more[source].append(move)
            else:
                more[source] = [*rows[source], move]
        for source, row in paced(more.items()):
            rows[source] = tuple(row)
        kept = {labels: labels if keep is None else labels & keep for labels in self._label_sets}
        labels = [NO_LABELS] * self.size
        for state, names in paced(self.labels.items()):
            labels[state] = kept[names]
        if not self.initial:
            self.note("no state is marked `init`, so state 0 is taken as initial")
        return System(rows, labels, tuple(dict.fromkeys(self.initial or [certainly(0)])))

    def _plain_moves(self) -> Iterator[tuple[int, Move]]:
        moves = self.moves
        moves.reverse()
        while moves:  # free them one by one: freeing millions at once would take long with no check of the limits
            source, action, targets, weights = moves.pop()
            if len(targets) == 1:
                distribution: Distribution = ((targets[0], ONE),)
            elif weights.positive and len(set(targets)) == len(targets):
                distribution = tuple(zip(targets, weights.values))
            else:
                distribution = weights.over(targets)
            yield source, (UNNAMED if self.ignore_actions else action, distribution)
            if not len(moves) % 1024:
                consume(2048)

    def _generative_moves(self) -> Iterator[tuple[int, Move]]:
        noted = False
        for source, kind, actions, targets, weights in self.generative_rows:
            consume(10 * len(targets))
            names = [UNNAMED] * len(actions) if self.ignore_actions else actions
            for move in by_action(kind, zip(names, targets, weights.values)):
                action, _ = move
                if isinstance(action, Share) and not noted:
                    noted = True
                    how = "where chance picks the action, each action is one move, named with its total"
                    self.note(f"{how}, such as {excerpt(action)} in state {source}")
                yield source, move

    def _settle(self, rounded: bool) -> None:
        """Undo rounding. In a rounded file, 0.3333333333 is 1/3 even beside 0.6666666667, where the sum is right."""
        recovered: tuple[str, int] | None = None  # the first example for the note, and its line
        scaled: Weights | None = None  # likewise
        for weights in paced(self._weights.values()):
            if not (weights.error or probabilities.may_be_rounded(weights.texts)):
                continue
            consume(30 * len(weights.texts))
            values = probabilities.recover(weights.texts, only_likely=not weights.error)
            if values is None and weights.error:
                weights.values = tuple([value / (1 + weights.error) for value in weights.values])
                scaled = scaled or weights
            elif values is not None and values != weights.values:
                text, value = next((t, new) for t, old, new in zip(weights.texts, weights.values, values) if old != new)
                if not rounded:
                    advice = f"if it stands for {_brief(value)}, pass --rounded"
                    self.note(f"{text} is read exactly, as every move sums to 1; {advice}", weights.line)
                    return
                weights.values = values
                recovered = recovered or (f"{text} as {_brief(value)}", weights.line)
        if recovered:
            how = "the simplest fractions within a tolerance of one unit in their last place, at most 1e-6"
            example, line = recovered
            self.note(f"rounded decimals are read as {how}, such as {example}", line)
        if scaled:
            self.note(
                "no simple fractions fit some rounded moves, such as this one, so they are scaled to sum to 1; "
                "states that differ only by rounding may be kept apart",
                scaled.line,
            )


def _brief(number: Fraction) -> str:
    text = format_fraction(number)
    return text if len(text) <= 40 else f"about {Decimal(number.numerator) / number.denominator:.20g}"


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Return the lines with their numbers. The text is split piece by piece, and each piece consumes fuel."""

    def pieces() -> Iterator[list[str]]:
        start = 0
        while (end := text.find("\n", start + _PIECE)) >= 0:
            consume((end - start) // 4)
            yield text[start:end].split("\n")
            start = end + 1
        yield text[start:].split("\n")

    return enumerate(chain.from_iterable(pieces()), 1)


def last_line(text: str) -> int:
    """Return the number of the last line that is not blank."""
    return text.rstrip().count("\n") + 1
