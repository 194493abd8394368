"""What scripts mean, on cases small enough to work out on paper, and what is said about bad ones."""

from fractions import Fraction

import pytest

from smtbisim.knowledge import Verdict, check_system, parse_script
from smtbisim.trusted.support.errors import InputError, LimitReached

BASE = """a : Bool  b : Bool  c : Bool  v : Bool[3]  w : Bool[3]  m : Bool[2][3]
agent A "watch" (a)  agent B "watch" (b)
protocol "watch" (x : observable Bool) begin << Go >> end
"""


def holds(formula, script=""):
    verdict = check_system(parse_script(BASE + script, specifications=[formula])).verdict
    return {Verdict.HOLDS: True, Verdict.FAILS: False}[verdict]


def span(query, script="", **parameters):
    (result,) = check_system(parse_script(BASE + script, parameters, queries=[query])).queries
    return result.least and f"{result.least.value}..{result.greatest.value}"


@pytest.mark.parametrize(
    ("written", "meant", "not_meant"),
    [
        (r"neg a /\ b", r"(neg a) /\ b", r"neg (a /\ b)"),
        (r"a xor b /\ c", r"a xor (b /\ c)", r"(a xor b) /\ c"),
        (r"a \/ b xor c", r"a \/ (b xor c)", r"(a \/ b) xor c"),
        (r"a \/ b => c", r"(a \/ b) => c", r"a \/ (b => c)"),
        ("a => b => c", "a => (b => c)", "(a => b) => c"),
        ("a <=> b => c", "a <=> (b => c)", "(a <=> b) => c"),
        ("a <=> b <=> c", "(a <=> b) <=> c", r"a = b /\ b = c"),
        (r"K_A a \/ b", r"(K_A a) \/ b", r"K_A (a \/ b)"),
        ("Knows B b", "b", "a"),
        ("neg v = w", "v != w", "(neg v) = w"),
        ("v = neg w", "(v xor w) = 7", "v /= w"),
        ("v = 6", r"neg v[0] /\ v[1] /\ v[2]", r"v[0] /\ v[1] /\ neg v[2]"),
        (r"(v /\ w) = 0", r"forall i in 0..2: neg v[i] \/ neg w[i]", r"(v \/ w) = 0"),
        ("m = 0", r"m[0] = 0 /\ m[1] = 0", "m[0] = 0"),
        ("exists i in 0..2 where i /= 1: v[i]", r"v[0] \/ v[2]", "v /= 0"),
        ("xor i in 0..2: v[i]", "v[0] xor v[1] xor v[2]", "v /= 0"),
        ("sum i in 0..2: v[i] >= 2", "v[0] + v[1] + v[2] > 1", "v = 7"),
        (r"exists i in 0..2: i > 0 /\ v[i-1]", r"v[0] \/ v[1]", "v /= 0"),
        ("v[-1 mod 3]", "v[2]", "v[1]"),
    ],
)
def test_operators(written, meant, not_meant):
    assert holds(f"({written}) <=> ({meant})")
    assert not holds(f"({written}) <=> ({not_meant})")


@pytest.mark.parametrize(
    ("text", "value"),
    [("1 - 2 - 3", -4), ("1 + 2 * 3", 7), ("12 / 2 / 3", 2), ("-2^2", -4), ("2^3^2", 512), ("0.1 + 2^-1", "3/5")],
)
def test_arithmetic(text, value):
    assert span(text) == f"{value}..{value}"


def test_weights_are_shared_among_the_true_guards():
    script = (
        "transitions begin if 1 : a -> v := 1 [] 2 : a -> v := 2 [] 3 : a /\\ b -> v := 3 [] 0 : True -> v := 4 fi end"
    )
    assert span("X Pr_A(v = 2 | b) when a", script) == "1/3..1/3"
    assert span("X Pr_A(v = 2 | neg b) when a", script) == "2/3..2/3"
    assert span("X Pr_A(v = 4) when neg a", script) == "1/8..1/8"


def test_statements_run_in_sequence():
    assert holds("X (v = 5 /\\ w = 2)", "transitions begin w := 7; v := 5; w := w xor v end")


def test_recall_is_perfect_and_prior_looks_back():
    script = "init_cond = a = c  transitions begin a := b; c := neg c end"
    assert holds("X^2 (K_A c \\/ K_A neg c)", script)
    assert holds("X (c => Prior_A(c) = 0 /\\ Pr_A(c) = 1)", script)
    assert not holds("X^2 (K_B c \\/ K_B neg c)", script)


def test_a_comparison_with_an_impossible_condition_is_false():
    for relation in ("=", "/=", "<", "<=", ">", ">="):
        assert holds(f"neg a => neg Pr_A(b | a) {relation} 1/2")
    assert not holds("Pr_A(b | a) - Pr_A(b | a) = 0")
    assert holds("Pr_A(a) > 0 => Pr_A(b | a) = 1/2")
    assert span("Pr_A(b | a) when neg a") is None


def test_conjuncts_may_differ_in_agent_and_time():
    assert holds("X (a /\\ b => K_A a /\\ K_B b) /\\ X 2 neg (K_A c \\/ K_B c)")
    assert not holds("a /\\ b => K_A a /\\ K_B a")


def test_protocols_take_constants_local_variables_and_indexed_actions():
    script = """
        for i in 0..2 do agent T[i] "turn" (i)
        protocol "turn" (me : const) coin : observable Bool where all_init
        begin
          for t in 1..me do skip;
          if 1 : True -> coin := True [] 3 : True -> skip fi;
          if coin -> << Say[me] >> fi
        end
        init_cond = v = 0
        transitions begin for i in 0..2 do if T[i].Say[i] -> v[i] := 1 fi end
    """
    assert [span(f"X^{time} Pr_A(v[1])", script) for time in (2, 3, 9)] == ["0..0", "1/4..1/4", "1/4..1/4"]
    assert holds("X^2 (T[1].coin => K_T[1](T[1].coin))", script)


def test_parameters_and_definitions():
    script = "param n = 2  param half = n / 2  define upto[i] = i >= 0 /\\ (v[i] \\/ upto[i-1])"
    assert span("half", script) == "1..1"
    assert span("half", script, n=Fraction(1, 3)) == span("half", script, n=" 1/3") == "1/6..1/6"
    assert span("Pr_A(upto[n])", script, n=1) == "3/4..3/4"


def test_an_untitled_specification_goes_by_its_text():
    system = parse_script(BASE + "spec_spr_xn = (a)  /\\ -- why\n (b)")
    assert system.specifications[0].name == "(a) /\\ (b)"


@pytest.mark.parametrize(
    ("script", "column", "message"),
    [
        ("spec = a /\\ /\\ b", 13, "Expected an expression"),
        ("spec = (a", 10, "ends too early"),
        ("spec = a & b", 10, "Conjunction is written"),
        ("spec = not a", 13, "Negation is written"),
        ("spec = 0 < Pr_A(b) < 1", 20, "do not chain"),
        ("X : Bool", 1, "reserved"),
        ("type T = {x, y}", 1, "type declaration .* outside"),
        ("n : Int", 5, "`Int` is outside"),
        ("spec = AG (a)", 8, "temporal operator .*AG.* outside"),
        ("spec = AG a", 8, "temporal operator"),
        ("agent E (a)", 9, "a name in quotes"),
        ("spec = a U b", 10, "temporal operator"),
        ("spec_obs_ltl = a", 1, "spec_obs_ltl.* outside"),
        ("fairness = a", 1, "fairness"),
        ("transitions begin do a -> skip od end", 19, "`do ... od` loop is outside"),
        ("transitions begin while a do skip end", 19, "loop on a condition"),
        ("transitions begin if a then skip end", 34, "Expected `else`"),
        ("n : Bool[]", 1, "only a parameter of a protocol"),
        ("{- open", 1, "never closed"),
        ('protocol "p" () begin << x.write(True) >> end', 27, "action that reads, writes"),
        ("spec = K_A X a", 12, "X in this position"),
        ("spec = K_A K_B a", 8, "both A and B"),
        ("spec = K_A a \\/ K_B a", 8, "both A and B"),
        ("query = Pr_A(a) when K_B a", 9, "both A and B"),
        ("spec = K_C a", 8, "no agent `C`"),
        ("spec = true", 8, "Did you mean `True`"),
        ("spec = forall i in 0..3: v[i]", 26, "no index 3 .with i = 3"),
        ("spec = v[-1]", 8, "no index -1"),
        ("spec = v[1/2]", 10, "whole number"),
        ("spec = v[a]", 10, "expected a number"),
        ("spec = v", 8, "expected a Bool"),
        ("spec = v = m", 8, "expected a Bool"),
        ("spec = v = 8", 8, "does not fit"),
        ("spec = a = 2", 8, "the number 2"),
        ("spec = v < w", 8, "not a quantity"),
        ("spec = Pr_A(a) * Pr_A(b) = 0", 8, "not linear"),
        ("spec = 1/0 = 1", 8, "division by zero"),
        ("spec = X^(-1) a", 8, "cannot go -1"),
        ("spec = A.Go", 8, "only `transitions`"),
        ("spec = forall a in 0..1: b", 15, "already in use"),
        ("spec = forall i in 0..1 where a: b", 31, "only parameters"),
        ("init_cond = K_A a", 13, "cannot mention knowledge"),
        ("init_cond = a /\\ neg a", 1, "no state satisfies"),
        ("init_cond = a init_cond = b", 15, "second `init_cond`"),
        ("a : Bool", 1, "already in use"),
        ("z : Bool[0]", 9, "at least one bit"),
        ("param n = 1 require n > 1", 13, "requires n > 1"),
        ("param n = 1 transitions begin n := 1 end", 31, "not a variable"),
        ("define d = a transitions begin d := 1 end", 32, "not a variable"),
        ("transitions begin A.Go := 1 end", 19, "not a variable"),
        ("transitions begin v := a end", 24, r"expected a Bool\[3\]"),
        ("transitions begin if A.Og -> skip fi end", 22, "no action `Og`"),
        ("transitions begin << Go >> end", 19, "only a protocol"),
        ("transitions begin if 1 : a -> skip [] b -> skip fi end", 39, "all or none"),
        ("transitions begin if -1 : a -> skip fi end", 22, "negative"),
        ("transitions begin if otherwise -> skip [] a -> skip fi end", 43, "follow `otherwise`"),
        ('agent A "watch" (a)', 7, "already an agent"),
        ('agent C "wtach" (a)', 9, 'Did you mean `"watch"`'),
        ('agent C "watch" (a, b)', 1, "gives 2"),
        ('agent C "watch" (v)', 18, "as a Bool, but"),
        ('agent C "watch" (neg a)', 18, "must be a shared variable"),
        ('agent C "p" (a) protocol "p" (x : Bool) begin x := 1 end', 47, "only to its local"),
        ('agent C "p" protocol "p" begin if a -> skip fi end', 35, "cannot see the shared"),
    ],
)
def test_errors_give_the_place_and_the_cause(script, column, message):
    with pytest.raises(InputError, match=f"(?s){message}") as caught:
        check_system(parse_script(BASE + script, name="bad.mck"))
    assert caught.value.place == ("bad.mck", 4, column)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"nn": "1"}, "Did you mean `n`"), ({"n": "2:1"}, "not a number"), ({"n": "1e999999999"}, "not a number")],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(InputError, match=message):
        parse_script("param n = 1", parameters)


DEEP = 10_000
OVERSIZED = {
    "parentheses": ("spec = " + "(" * DEEP + "a" + ")" * DEEP, "200 levels"),
    "negations": ("spec = " + "neg " * DEEP + "a", "200 levels"),
    "fewer negations": ("spec = " + "neg " * 300 + "a", "200 levels"),
    "knowledge": ("spec = " + "K_A " * DEEP + "a", "200 levels"),
    "blocks": ("transitions " + "begin " * DEEP + "end " * DEEP, "200 levels"),
    "choices": ("transitions begin " + "if a -> " * DEEP + "skip" + " fi" * DEEP + " end", "200 levels"),
    "dimensions": ("z : Bool" + "[1]" * 1000, "200 levels"),
    "endless definition": ("define d = neg d  spec = d", "200 levels"),
    "doubling definition": ("define d[i] = i = 0 \\/ (d[i-1] xor d[i-1])  spec = d[40]", "1,000,000 terms"),
    "quantifier": ("spec = forall i in 0..10^12: a", "1,000,000 terms"),
    "loop": ("transitions begin for i in 0..10^12 do skip end", "1,000,000 terms"),
    "vector": ("z : Bool[10^12]", "10,000 bits"),
    "time": ("spec = X^1000000 a", "1,000 steps"),
    "power": ("param n = 9^9^9^9", "1,000 digits"),
    "numeral": ("param n = " + "9" * DEEP, "1,000 digits"),
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_oversized_scripts_meet_a_stated_limit(name):
    script, limit = OVERSIZED[name]
    with pytest.raises(InputError, match=f"limit of {limit}") as caught:
        parse_script(BASE + script)
    assert caught.value.place.line == 4


def test_too_long_a_history_is_unknown():
    script = """z : Bool[100]  agent C "p" (z)  protocol "p" (z : observable Bool[100]) begin skip end
        transitions begin z := neg z end  spec = X^1000 K_C a"""
    with pytest.raises(LimitReached, match="50,000 variables"):
        check_system(parse_script(BASE + script))


def test_long_chains_and_vectors_are_not_nesting():
    assert holds(" => ".join(["a"] * 1200))  # past Python's limit of 1,000 nested calls
    assert not holds("z = 0", "z : Bool[1200]  init_cond = z /= 0")
    assert holds("neg " * 150 + "a \\/ neg a")


def test_mcks_own_notation():
    script = """
    {- a comment
       of two lines -}
    secret : Bool[2]
    seen : Bool[2]
    init_cond = seen[0] == False /\\ seen[1]==False
    agent Eve "watch" (seen)
    transitions begin
      if secret[0] then seen[0] := True else if secret[1] then seen[1] := True else skip
    end
    spec_spr_xn = "the first bit" X 1 (secret[0] == True => Knows Eve secret[0])
    spec_spr = X 1 (secret[1] {- sometimes hidden -} => Knows Eve secret[1])
    protocol "watch" (seen : observable Bool[]) begin skip end
    """
    results = check_system(parse_script(script)).specifications
    assert [(result.name, result.verdict.value) for result in results] == [
        ("the first bit", "holds"),
        ("X 1 (secret[1] => Knows Eve secret[1])", "fails"),
    ]
