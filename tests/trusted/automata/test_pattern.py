import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from trusted.automata.tiny import language, words

from smtbisim.trusted.automata.alphabet import Alphabet, convolve
from smtbisim.trusted.automata.pattern import PatternError, compile_pattern, parse_pattern, parse_rule_pattern
from smtbisim.trusted.support.errors import InputError
from smtbisim.trusted.support.limits import SizeLimit, limits

LETTERS = Alphabet("a b' #")


def compiled(text, tracks=1, alphabet=LETTERS):
    return compile_pattern(parse_pattern(text, alphabet, tracks), tracks)


def expressions(atoms):
    """Draw a pattern together with the same expression for `re`."""

    def extend(parts):
        several = st.lists(parts, min_size=2, max_size=3)
        return st.one_of(
            several.map(lambda ps: (" ".join(p for p, _ in ps), "".join(r for _, r in ps))),
            several.map(lambda ps: (f"({' | '.join(p for p, _ in ps)})", f"(?:{'|'.join(r for _, r in ps)})")),
            st.builds(repeated, parts, st.text("*+?", min_size=1, max_size=2)),
        )

    def repeated(part, marks):
        expression = part[1]
        for mark in marks:
            expression = f"(?:{expression}){mark}"
        return f"({part[0]}){marks}", expression

    return st.recursive(st.sampled_from(list(atoms.items())), extend, max_leaves=7)


@given(expressions({"a": "0", "b'": "1", "#": "2", ".": ".", "[a #]": "[02]", "()": "", "a*": "0*", "[b']?": "1?"}))
def test_a_pattern_matches_what_re_matches(expression):
    expected = {(word,) for word in words(3, 4) if re.fullmatch(expression[1], "".join(map(str, word)))}
    assert language(compiled(expression[0]), 3, 4) == expected


PAIRS = {"a": "(?:00)", ".": "(?:00|11)", "a/b": "(?:01)", "./a": "(?:.0)", "[a b/a]": "(?:00|10)", "b/[a b]": "(?:1.)"}
TAILS = {"": "", "a/*": "(?:0_)*", "/. /b?": "_[01](?:_1)?", "(b/ | /a+)": "(?:1_|(?:_0)+)"}


@given(expressions(PAIRS), st.sampled_from(list(TAILS)))
def test_a_relation_matches_what_re_matches(expression, tail):
    wanted = re.compile(expression[1].replace(".", "[01]") + TAILS[tail])
    expected = {
        (left, right)
        for left in words(2, 3)
        for right in words(2, 3)
        if wanted.fullmatch("".join("01_"[letter] for column in convolve(left, right) for letter in column))
    }
    assert language(compiled(f"{expression[0]} {tail}", 2, Alphabet("a b")), 2, 3) == expected


def test_a_bar_binds_more_loosely_than_a_row():
    assert language(compiled("a # | b' |"), 3, 3) == {((0, 2),), ((1,),), ((),)}


def test_holes_alternate_with_contexts():
    contexts, holes = parse_rule_pattern("a* {b' #} {} .", LETTERS)
    assert holes == ((1, 2), ())
    assert [len(language(compile_pattern(context), 3, 2)) for context in contexts] == [3, 1, 3]


@pytest.mark.parametrize(
    ("text", "tracks", "offset", "cause"),
    [
        ("a c", 1, 2, "not a letter"),
        ("a (a", 1, 4, "`\\)` is missing"),
        ("a )", 1, 2, "unexpected `\\)`"),
        ("* a", 1, 0, "unexpected `\\*`"),
        ("[]", 1, 1, "at least one letter"),
        ("a/a", 1, 1, "only a relation"),
        ("a / a", 2, 2, "does not join"),
        ("a {a}", 1, 2, "only a rule"),
    ],
)
def test_a_mistake_is_located(text, tracks, offset, cause):
    with pytest.raises(PatternError, match=cause) as error:
        parse_pattern(text, LETTERS, tracks)
    assert error.value.offset == offset


def test_padding_comes_last():
    with pytest.raises(InputError, match="after the right word has ended"):
        compiled("a/ a", 2)


def test_deep_nesting_is_refused_and_the_deepest_allowed_works():
    with pytest.raises(PatternError, match="nested more than 100"):
        compiled("(" * 10_000 + "a" + ")" * 10_000)
    assert compiled("(# | a " * 100 + ")*" * 100).accepts((0, 0, 2))


def test_long_patterns_are_compiled():
    assert len(compiled("a " * 10_000)) == 10_001
    assert len(compiled("a | " * 10_000 + "#")) == 2
    assert len(compiled("a" + "*" * 10_000)) == 1


@pytest.mark.parametrize("text", [".* a" + " ." * 40, "a? " * 10_000], ids=["exponential", "quadratic"])
def test_large_automata_stop_at_the_size_limit(text):
    with limits(max_automaton_size=50_000), pytest.raises(SizeLimit):
        compiled(text)


def test_wildcards_over_a_large_alphabet_stop_at_the_size_limit():
    with limits(max_automaton_size=50_000), pytest.raises(SizeLimit):
        parse_pattern(". " * 10_000, Alphabet(map(str, range(5000))))
