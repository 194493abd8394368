"""Words, patterns and automata in WS1S, in MONA's syntax.

A word x is a few sets of positions x0, x1, and so on. Position p is in the set xi if bit i is 1 in the number of the
letter at p. Letters are numbered from 1, and 0 means that the word has ended. (§7.1 of the paper uses one set, with a
block of positions for each letter. With parallel sets, MONA keeps a letter in one decision diagram.)

A pattern becomes a predicate on an interval of positions, by induction on its syntax. So MONA builds its own automaton
for it, independently of ours. An automaton becomes a formula that says that an accepting run exists.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from itertools import repeat

from smtbisim.evidence.letter_pairs import factored
from smtbisim.evidence.ws1s.syntax import (
    WIDTH,
    Backwards,
    cases,
    comment_lines,
    conjunction,
    disjunction,
    encodes,
    format_pattern,
    quoted,
    shifted,
    wrapped,
)
from smtbisim.evidence.ws1s.variables import MAX_VARIABLES, Predicate, variables_needed
from smtbisim.trusted.automata.alphabet import PAD, Alphabet, Column, Word
from smtbisim.trusted.automata.dfa import Dfa
from smtbisim.trusted.automata.pattern import Alternation, Concatenation, Embedded, OneOf, Pattern, Repetition
from smtbisim.trusted.support.errors import LimitReached
from smtbisim.trusted.support.limits import consume

_MAX_CONCATENATION = 4
"""A longer concatenation is halved, so that no predicate quantifies over many positions at once."""

Transition = tuple[int, Column, int]


def transitions_of(automaton: Dfa) -> list[Transition]:
    """List each transition as a source, a column and a target."""
    return [(source, *edge) for source, row in enumerate(automaton.transitions) for edge in row.items()]


class Script:
    """A MONA file under construction.

    Most methods return a formula, and define the predicates that it needs on first use. A word is given by its name. A
    sequence of words with one-letter names is often written as a string, so that "xy" means x and y.
    """

    def __init__(self, alphabet: Alphabet) -> None:
        self.alphabet = alphabet
        self._bits = len(alphabet).bit_length()
        self._names: dict[Hashable, str] = {}  # the predicates that have been defined, by what they stand for
        self._counts: Counter[str] = Counter()
        self._basics: list[str] = []
        self._definitions: list[str] = []
        self._predicates: list[Predicate] = []

    def sets(self, word: str) -> list[str]:
        """Name the sets that make up a word."""
        separator = "_" if word[-1].isdigit() else ""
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
        ]
        if free:
            head.append(f"var2 {self.words(*free)};")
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
        """Return the text of a definition, and record it for the bound on variables."""
        consume(10 + len(body) // 10)
        declarations = []
        if words:
            declarations.append(f"var2 {self.words(*words)}")
        if others:
            declarations.append(others)
        count = len(others.split(",")) if others else 0
        self._predicates.append(Predicate(name, self._bits * len(words) + count, len(words) + count, body))
        lines = comment_lines(comment)
        head = f"pred {name}({', '.join(declarations)}) =" if declarations else f"pred {name} ="
        if "\n" not in body and len(head) + len(body) + 2 <= WIDTH:
            lines.append(f"{head} {body};")
        else:
            lines.append(head)
            for line in f"{body};".split("\n"):
                lines += wrapped(f"  {line}")
        return "\n".join(lines)

    def basic(self, name: str, words: str, others: str, body: Callable[[], str], comment: str = "") -> str:
        """Define a predicate in the file's first section, unless it is there already, and return its name."""
        if name not in self._names:
            self._names[name] = name
            self._basics.append(self._predicate(name, words, others, body(), comment))
        return name

    def letter(self, letter: int, word: str, at: str) -> str:
        """Say that a word has this letter, or `PAD`, at a position."""
        if letter == PAD:
            name = "blank"
            comment = "x has no letter at p."
        else:
            text = self.alphabet.letters[letter]
            name = f"is{letter + 1}_{re.sub('[^A-Za-z0-9]', '', text)[:20]}".rstrip("_")
            comment = f"x has {quoted(text)} at p."
        self.basic(name, "x", "var1 p", lambda: encodes(self.sets("x"), "p", letter + 1), comment)
        return self.call(name, [word], at)

    def among(self, letters: Collection[int], word: str, at: str) -> str:
        """Say that a word has one of these distinct letters at a position."""
        if len(letters) == 1:
            return self.letter(min(letters), word, at)
        if len(letters) == len(self.alphabet):
            return self.call(
                self.basic("letter", "x", "var1 p", self._any_letter, "x has some letter at p."), [word], at
            )
        key = frozenset(letters)
        if key not in self._names:
            body = disjunction(self.letter(letter, "x", "p") for letter in sorted(letters))
            self._names[key] = self.basic(self.fresh("among"), "x", "var1 p", lambda: body)
        return self.call(self._names[key], [word], at)

    def _any_letter(self) -> str:
        """Say that the number at p in x is between 1 and the size of the alphabet.

        A number exceeds the size exactly if it has a 1 at some bit where the size has a 0, and also at every higher
        bit where the size has a 1.
        """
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

        name = "copied"
        if offset:
            name += f"_right{offset}" if offset > 0 else f"_left{-offset}"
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
            comment = f"From p up to q: {quoted(format_pattern(pattern, self.alphabet))}"
            self._names[key] = self.define(self.fresh("match"), formal, "var1 p, q", body, comment)
        return self.call(self._names[key], words, start, end)

    def matches(self, pattern: Pattern, words: Sequence[str]) -> str:
        """Say that whole words match a pattern. This implies that their sets do encode words."""
        ends = conjunction(self.ended(word, "n") for word in words)
        return f"(ex1 n: {self.spans(pattern, words, '0', 'n')} & {ends})"

    def _spanning(self, pattern: Pattern, words: str) -> str:
        """Return the body of the predicate which says that the words match a pattern from p up to q."""
        match pattern:
            case OneOf(columns):
                return f"q = p+1 & {self.column(columns, words, 'p')}"
            case Alternation(parts):
                return disjunction(self.spans(part, words, "p", "q") for part in parts)
            case Concatenation(parts):
                if len(parts) > _MAX_CONCATENATION:
                    parts = Concatenation(parts[: len(parts) // 2]), Concatenation(parts[len(parts) // 2 :])
                cuts = [f"k{number}" for number in range(1, len(parts))]
                row = (self.spans(part, words, p, q) for part, p, q in zip(parts, ["p", *cuts], [*cuts, "q"]))
                return f"ex1 {', '.join(cuts)}: {conjunction(row)}"
            case Repetition(body, _, False):
                return f"p = q | {self.spans(body, words, 'p', 'q')}"
            case Repetition(OneOf(columns), optional, _):
                return f"p {'<=' if optional else '<'} q & all1 i: p <= i & i < q => {self.column(columns, words, 'i')}"
            case Repetition(body, optional, _):  # a set C of cuts divides the interval into matches of the body
                neighbours = "i < j & i in C & j in C & all1 k: i < k & k < j => k notin C"
                self.basic("next", "", "var2 C, var1 i, j", lambda: neighbours, "j is the next member of C after i.")
                pieces = (
                    "ex2 C: p in C & q in C & (all1 i: i in C => p <= i & i <= q)\n"
                    f"  & all1 i, j: next(C, i, j) => {self.spans(body, words, 'i', 'j')}"
                )
                return pieces if optional else f"{self.spans(body, words, 'p', 'q')} | p < q & {pieces}"
            case Embedded(automaton):
                if isinstance(pattern, Backwards):
                    first, last, before, after = "q", "p", "j", "i"
                else:
                    first, last, before, after = "p", "q", "i", "j"
                run, steps = self._steps(words, 0, transitions_of(automaton), before, after, "i")
                return (
                    f"p <= q & ex2 {run.sets('Q')}: {run.at('Q', first, 0)}"
                    f" & {run.among('Q', last, automaton.accepting)}\n"
                    f"& all1 i, j: p <= i & i < q & j = i+1 => {steps}"
                )

    def runs(
        self, name: str, words: Sequence[str], initial: int, transitions: Iterable[Transition], backwards: bool = False
    ) -> AutomatonRun:
        """Define the predicate `name`: the runs of a partial automaton that reads these words side by side."""
        first, before, after = ("n", "q", "p") if backwards else ("0", "p", "q")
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
    """The runs of an automaton. Like a word, a run is some sets that encode a state at each position."""

    def __init__(self, script: Script, name: str, bits: int) -> None:
        self._script = script
        self._name = name
        self._bits = bits

    def sets(self, run: str) -> str:
        """List the sets of a run."""
        return ",".join(f"{run}{bit}" for bit in range(self._bits))

    def at(self, run: str, position: str, state: int) -> str:
        """Say that a run is in this state before it reads a position."""
        if state >> self._bits:  # too large to encode, so no transition mentions it
            return "false"
        sets = self.sets("Q")
        name = f"state{state:0{self._bits}b}"
        comment = f"The run Q is in state {state} before it reads position p."
        self._script.basic(name, "", f"var2 {sets}, var1 p", lambda: encodes(sets.split(","), "p", state), comment)
        return f"{name}({self.sets(run)}, {position})"

    def among(self, run: str, position: str, states: Iterable[int]) -> str:
        """Say that a run is in one of these states at a position."""
        return disjunction(self.at(run, position, state) for state in sorted(set(states)))

    def over(self, words: Sequence[str], run: str) -> str:
        """Say that `run` is the run on the words, and that n is their length."""
        return self._script.call(self._name, words, self.sets(run), "n")
