"""Words, patterns and automata in WS1S, in MONA's syntax.

A word x is a few sets of positions x0, x1, ...: the sets that hold position p spell, in binary, the number of the
letter at p, and 0 once the word has ended. (§7.1 of the paper spends a block of positions on each letter instead;
parallel sets let MONA keep a letter in one decision diagram.) A pattern becomes a predicate on an interval of
positions, by induction on its syntax, so MONA builds its automaton and we do not. For an automaton within a pattern,
MONA guesses the run.
"""

from __future__ import annotations

import json
import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from itertools import repeat

from smtbisim.evidence.letter_pairs import factored
from smtbisim.evidence.ws1s.variables import MAX_VARIABLES, Predicate, variables_needed
from smtbisim.trusted.automata.alphabet import PAD, Alphabet, Column, Word
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.pattern import Alternation, Concatenation, Embedded, OneOf, Pattern, Repetition
from smtbisim.trusted.support.errors import LimitReached
from smtbisim.trusted.support.limits import consume

_WIDTH = 120
_LONGEST_ROW = 4
"""A longer concatenation is halved, so that no predicate has many positions to guess at once."""

Transition = tuple[int, Column, int]


class Backwards(Embedded):
    """What an automaton accepts if it reads from the last letter. Only a `Script` knows this kind of pattern."""


def transitions_of(automaton: Dfa) -> list[Transition]:
    """List each transition as a source, a column and a target."""
    return [(source, *edge) for source, row in enumerate(automaton.transitions) for edge in row.items()]


def quoted(text: str) -> str:
    """Spell a user's text for a comment: on one line, in ASCII, and cut if it is long."""
    return json.dumps(text[:200]) + "..." * (len(text) > 200)


def conjunction(parts: Iterable[str]) -> str:
    """Join formulas that need no parentheses."""
    return " & ".join(parts) or "true"


def disjunction(parts: Iterable[str]) -> str:
    """Join formulas, in parentheses if there are several."""
    listed = list(parts)
    return f"({' | '.join(listed)})" if len(listed) > 1 else listed[0] if listed else "false"


def cases(parts: Sequence[str]) -> str:
    """Write a disjunction with one case on each line. A case may have comments, and binds as tightly as `&`."""
    if len(parts) == 1 and "#" not in parts[0]:
        return parts[0]
    return "(\n    " + "\n  | ".join(part.replace("\n", "\n    ") for part in parts) + "\n)" if parts else "false"


def binary(number: int) -> str:
    """Write a natural number as the set of its binary digits."""
    return "{" + ",".join(str(bit) for bit in range(number.bit_length()) if number >> bit & 1) + "}"


def shifted(position: str, offset: int) -> str:
    """Write a position plus a constant."""
    return f"{position}{offset:+}" if offset else position


def _spells(sets: Sequence[str], position: str, number: int) -> str:
    return conjunction(f"{position} {'in' if number >> bit & 1 else 'notin'} {name}" for bit, name in enumerate(sets))


class Script:
    """A MONA file in the making. Methods return formulas, and define the predicates that those need on first use."""

    def __init__(self, alphabet: Alphabet) -> None:
        self.alphabet = alphabet
        self._bits = len(alphabet).bit_length()
        self._names: dict[Hashable, str] = {}
        self._counts: Counter[str] = Counter()
        self._basics: list[str] = []
        self._definitions: list[str] = []
        self._predicates: list[Predicate] = []

    def sets(self, word: str) -> list[str]:
        """Name the sets that make up a word."""
        separator = "_" * word[-1].isdigit()
        return [f"{word}{separator}{bit}" for bit in range(self._bits)]

    def words(self, *words: str) -> str:
        """List the sets of some words, for a declaration or a call."""
        return ", ".join(",".join(self.sets(word)) for word in words)

    def call(self, name: str, words: Sequence[str], *others: str) -> str:
        """Apply a predicate to words, and then to other terms."""
        return f"{name}({', '.join([*map(self.words, words), *others])})" if words or others else name

    def fresh(self, stem: str) -> str:
        """Return a name that no other predicate has."""
        self._counts[stem] += 1
        return f"{stem}{self._counts[stem]}"

    def define(self, name: str, words: Sequence[str], others: str, body: str, comment: str = "") -> str:
        """Add a predicate over `words` and the parameters declared in `others`, and return its name."""
        self._definitions.append(self._predicate(name, words, others, body, comment))
        return name

    def section(self, title: str) -> None:
        """Add a heading."""
        self._definitions.append(f"## {title}")

    def text(self, preface: str, free: Sequence[str], formula: str) -> str:
        """Return the whole file: a comment, the definitions, and a formula in which the words `free` are free."""
        if self.variables_needed(free, formula) > MAX_VARIABLES:
            raise LimitReached(f"the WS1S formula may need more than {MAX_VARIABLES:,} variables, which MONA mixes up")
        letters = [f"#   {number} = {quoted(name)}" for number, name in enumerate(self.alphabet.letters, 1)]
        head = [
            *(f"# {line}".rstrip() for line in preface.splitlines()),
            "#",
            f"# A word x is the sets of positions {self.words('x')}. Position p is in the set xi if bit i is 1 in",
            "# the number of the letter at p. Past the end of the word, that number is 0. The letters are:",
            *letters,
            "ws1s;",
            *([f"var2 {self.words(*free)};"] if free else []),
        ]
        return "\n\n".join(["\n".join(head), "## Letters and words", *self._basics, *self._definitions, formula]) + "\n"

    def variables_needed(self, free: Sequence[str], formula: str) -> int:
        """Bound the number of variables that MONA makes for the file."""
        return variables_needed([*self._predicates, Predicate("", self._bits * len(free), 0, formula)])

    def decode(self, word: str, values: dict[str, set[int]]) -> Word:
        """Read a word back from the values of its sets."""
        numbers: Counter[int] = Counter()
        for bit, name in enumerate(self.sets(word)):
            numbers.update(dict.fromkeys(values.get(name, ()), 1 << bit))
        return tuple(numbers[position] - 1 for position in range(len(numbers)))

    def _predicate(self, name: str, words: Sequence[str], others: str, body: str, comment: str) -> str:
        consume(10 + len(body) // 10)
        parameters = ", ".join(filter(None, [f"var2 {self.words(*words)}" if words else "", others]))
        count = len(others.split(",")) if others else 0
        self._predicates.append(Predicate(name, self._bits * len(words) + count, len(words) + count, body))
        lines = [f"# {line}" for line in textwrap.wrap(comment, _WIDTH - 2)]
        head = f"pred {name}({parameters}) =" if parameters else f"pred {name} ="
        if "\n" not in body and len(head) + len(body) + 2 <= _WIDTH:
            return "\n".join([*lines, f"{head} {body};"])
        return "\n".join([*lines, head, *(part for line in f"{body};".split("\n") for part in _wrapped(f"  {line}"))])

    def basic(self, name: str, words: str, others: str, body: Callable[[], str], comment: str = "") -> str:
        """Define a predicate in the file's first section, unless it is there already, and return its name."""
        if name not in self._names:
            self._names[name] = name
            self._basics.append(self._predicate(name, words, others, body(), comment))
        return name

    def letter(self, letter: int, word: str, at: str) -> str:
        """Say that a word has this letter, or `PAD`, at a position."""
        name, comment = "blank", "x has no letter at p."
        if letter != PAD:
            text = self.alphabet.letters[letter]
            name = f"is{letter + 1}_{re.sub('[^A-Za-z0-9]', '', text)[:20]}".rstrip("_")
            comment = f"x has {quoted(text)} at p."
        self.basic(name, "x", "var1 p", lambda: _spells(self.sets("x"), "p", letter + 1), comment)
        return self.call(name, [word], at)

    def among(self, letters: Collection[int], word: str, at: str) -> str:
        """Say that a word has one of these distinct letters at a position."""
        if len(letters) == 1:
            return self.letter(min(letters), word, at)
        if len(letters) == len(self.alphabet):
            return self.call(self.basic("letter", "x", "var1 p", self._any, "x has some letter at p."), [word], at)
        key = frozenset(letters)
        if key not in self._names:
            body = disjunction(self.letter(letter, "x", "p") for letter in sorted(letters))
            self._names[key] = self.basic(self.fresh("among"), "x", "var1 p", lambda: body)
        return self.call(self._names[key], [word], at)

    def _any(self) -> str:
        """The number at p is between 1 and the size of the alphabet: it does not first exceed that in any digit."""
        sets, size = self.sets("x"), len(self.alphabet)
        parts = [f"~{self.letter(PAD, 'x', 'p')}"]
        for bit in range(self._bits):
            if not size >> bit & 1:
                digits = [bit, *(higher for higher in range(bit, self._bits) if size >> higher & 1)]
                parts.append(f"~({conjunction(f'p in {sets[digit]}' for digit in digits)})")
        return conjunction(parts)

    def agree(self, left: str, at: str, right: str, other: str) -> str:
        """Say that one word has at a position what another has at another."""
        body = conjunction(f"(p in {x} <=> q in {y})" for x, y in zip(self.sets("x"), self.sets("y")))
        self.basic("agree", "xy", "var1 p, q", lambda: body, "x has at p what y has at q.")
        return self.call("agree", [left, right], at, other)

    def equal(self, left: str, right: str) -> str:
        """Say that two words are equal."""
        body = conjunction(f"{x} = {y}" for x, y in zip(self.sets("x"), self.sets("y")))
        return self.call(self.basic("equal", "xy", "", lambda: body), [left, right])

    def ended(self, word: str, at: str) -> str:
        """Say that a word has no letter at or after a position."""

        def body() -> str:
            return f"all1 p: n <= p => {self.letter(PAD, 'x', 'p')}"

        return self.call(self.basic("ended", "x", "var1 n", body, "x has no letter from n on."), [word], at)

    def copied(self, source: str, target: str, start: str, end: str, offset: int) -> str:
        """Say that `target` has the letters of `source` from `start` up to `end`, but `offset` places later."""

        def body() -> str:
            return f"all1 i: p <= i & i < q => {self.agree('x', 'i', 'y', shifted('i', offset))}"

        name = "copied" + (f"_{'right' if offset > 0 else 'left'}{abs(offset)}" if offset else "")
        comment = f"For p <= i < q, y has at {shifted('i', offset)} what x has at i."
        return self.call(self.basic(name, "xy", "var1 p, q", body, comment), [source, target], start, end)

    def column(self, columns: Collection[Column], words: Sequence[str], at: str) -> str:
        """Say that the words read one of these columns at a position."""
        if len(words) == 1:
            return self.among({column[0] for column in columns}, words[0], at)
        if len(words) > 2:
            return disjunction(conjunction(map(self.letter, column, words, repeat(at))) for column in sorted(columns))
        left, right = words
        diagonal, rectangles = factored(columns)
        parts = [f"{self.among(a, left, at)} & {self.among(b, right, at)}" for a, b in rectangles]
        if diagonal:
            parts.insert(0, f"{self.among(diagonal, left, at)} & {self.agree(left, at, right, at)}")
        return disjunction(parts)

    def spans(self, pattern: Pattern, words: Sequence[str], start: str, end: str) -> str:
        """Say that the words match a pattern from `start` up to, but not including, `end`."""
        if isinstance(pattern, Concatenation | Alternation) and len(pattern.parts) == 1:
            return self.spans(pattern.parts[0], words, start, end)
        if pattern == Concatenation(()):
            return f"{start} = {end}"
        key = pattern, len(words)
        if key not in self._names:
            formal = "xy"[: len(words)]
            body = self._spanning(pattern, formal)
            comment = f"From p up to q: {quoted(self.spelled(pattern))}"
            self._names[key] = self.define(self.fresh("match"), formal, "var1 p, q", body, comment)
        return self.call(self._names[key], words, start, end)

    def matches(self, pattern: Pattern, words: Sequence[str]) -> str:
        """Say that whole words match a pattern. Only sets that do spell words can."""
        ends = conjunction(self.ended(word, "n") for word in words)
        return f"(ex1 n: {self.spans(pattern, words, '0', 'n')} & {ends})"

    def _spanning(self, pattern: Pattern, words: str) -> str:
        match pattern:
            case OneOf(columns):
                return f"q = p+1 & {self.column(columns, words, 'p')}"
            case Alternation(parts):
                return disjunction(self.spans(part, words, "p", "q") for part in parts)
            case Concatenation(parts):
                if len(parts) > _LONGEST_ROW:
                    parts = Concatenation(parts[: len(parts) // 2]), Concatenation(parts[len(parts) // 2 :])
                cuts = [f"k{number}" for number in range(1, len(parts))]
                row = (self.spans(part, words, p, q) for part, p, q in zip(parts, ["p", *cuts], [*cuts, "q"]))
                return f"ex1 {', '.join(cuts)}: {conjunction(row)}"
            case Repetition(body, _, False):
                return f"p = q | {self.spans(body, words, 'p', 'q')}"
            case Repetition(OneOf(columns), optional, _):
                return f"p {'<=' if optional else '<'} q & all1 i: p <= i & i < q => {self.column(columns, words, 'i')}"
            case Repetition(body, optional, _):
                neighbours = "i < j & i in C & j in C & all1 k: i < k & k < j => k notin C"
                self.basic("next", "", "var2 C, var1 i, j", lambda: neighbours, "j is the next member of C after i.")
                pieces = (
                    "ex2 C: p in C & q in C & (all1 i: i in C => p <= i & i <= q)\n"
                    f"  & all1 i, j: next(C, i, j) => {self.spans(body, words, 'i', 'j')}"
                )
                return pieces if optional else f"{self.spans(body, words, 'p', 'q')} | p < q & {pieces}"
            case Embedded(automaton):
                backwards = isinstance(pattern, Backwards)
                first, last, before, after = "qpji" if backwards else "pqij"
                run, steps = self._steps(words, 0, transitions_of(automaton), before, after, "i")
                return (
                    f"p <= q & ex2 {run.sets('Q')}: {run.at('Q', first, 0)}"
                    f" & {run.among('Q', last, automaton.accepting)}\n"
                    f"& all1 i, j: p <= i & i < q & j = i+1 => {steps}"
                )

    def spelled(self, pattern: Pattern) -> str:
        """Write a pattern as a model would."""
        match pattern:
            case OneOf(columns):
                if len(columns) == len(self.alphabet) > 1 and all(len(set(column)) == 1 for column in columns):
                    return "."
                names = [self._spelled_column(column) for column in columns[:100]]
                return names[0] if len(names) == 1 else f"[{' '.join(names)}]"
            case Alternation(parts):
                return f"({' | '.join(map(self.spelled, parts[:100]))})"
            case Concatenation(parts):
                return " ".join(map(self.spelled, parts[:100]))
            case Repetition(body, optional, unbounded):
                inner = self.spelled(body)
                mark = "?" if not unbounded else "*" if optional else "+"
                return f"{inner}{mark}" if isinstance(body, OneOf | Alternation) else f"({inner}){mark}"
            case Embedded(automaton):
                return f"<an automaton of {len(automaton)} states{', run backwards' * isinstance(pattern, Backwards)}>"

    def _spelled_column(self, column: Column) -> str:
        return "/".join("" if letter == PAD else self.alphabet.letters[letter] for letter in dict.fromkeys(column))

    def runs(
        self, name: str, words: Sequence[str], initial: int, transitions: Iterable[Transition], backwards: bool = False
    ) -> AutomatonRun:
        """Define the predicate `name`: the runs of a partial automaton that reads these words side by side."""
        first, before, after = "nqp" if backwards else "0pq"
        run, steps = self._steps(words, initial, transitions, before, after, "p", name)
        body = (
            f"{run.at('Q', first, initial)} & {conjunction(self.ended(word, 'n') for word in words)}\n"
            f"& all1 p, q: p < n & q = p+1 => {steps}"
        )
        span = "from position n back to 0" if backwards else "over all n positions"
        comment = f"Q is a run {span}. Transitions are listed by target, then by source."
        self.define(name, words, f"var2 {run.sets('Q')}, var1 n", body, comment)
        return run

    def _steps(
        self,
        words: Sequence[str],
        initial: int,
        edges: Iterable[Transition],
        before: str,
        after: str,
        at: str,
        name: str = "",
    ) -> tuple[AutomatonRun, str]:
        """Say that the letters `at` a position take the run Q from its state at `before` to that at `after`."""
        entering: dict[int, dict[int, list[Column]]] = defaultdict(lambda: defaultdict(list))
        largest = initial
        for source, column, target in edges:
            entering[target][source].append(column)
            largest = max(largest, source, target)
        run = AutomatonRun(self, name, max(1, largest.bit_length()))
        steps = []
        for target, sources in sorted(entering.items()):
            ways = [f"{run.at('Q', before, s)} & {self.column(sources[s], words, at)}" for s in sorted(sources)]
            steps.append(f"{run.at('Q', after, target)} & {cases(ways)}")
        return run, cases(steps)


class AutomatonRun:
    """The runs of an automaton. Like a word, a run is some sets that spell a state at each position."""

    def __init__(self, script: Script, name: str, bits: int) -> None:
        self._script, self._name, self._bits = script, name, bits

    def sets(self, run: str) -> str:
        """List the sets of a run."""
        return ",".join(f"{run}{bit}" for bit in range(self._bits))

    def at(self, run: str, position: str, state: int) -> str:
        """Say that a run is in this state before it reads a position."""
        if state >> self._bits:  # no transition mentions it
            return "false"
        sets = self.sets("Q")
        name = f"state{state:0{self._bits}b}"
        comment = f"The run Q is in state {state} before it reads position p."
        self._script.basic(name, "", f"var2 {sets}, var1 p", lambda: _spells(sets.split(","), "p", state), comment)
        return f"{name}({self.sets(run)}, {position})"

    def among(self, run: str, position: str, states: Iterable[int]) -> str:
        """Say that a run is in one of these states at a position."""
        return disjunction(self.at(run, position, state) for state in sorted(set(states)))

    def over(self, words: Sequence[str], run: str) -> str:
        """Say that `run` is the run on the words, and that n is their length."""
        return self._script.call(self._name, words, self.sets(run), "n")


def _wrapped(line: str) -> list[str]:
    """Break a long line before its connectives, and never inside its comment."""
    code, mark, comment = line.partition("#")
    indent = " " * (len(line) - len(line.lstrip(" |")) + 2)
    first, *pieces = re.split(r"(?<=\S) (?=[&|] |=> )", code)
    lines = [first]
    for piece in pieces:
        if len(lines[-1]) + len(piece) < _WIDTH:
            lines[-1] += f" {piece}"
        else:
            lines.append(indent + piece)
    lines[-1] += mark + comment
    return lines
