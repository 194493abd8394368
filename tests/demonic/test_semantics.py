import random
from collections import Counter
from fractions import Fraction

import pytest
from paths import ROOT

from smtbisim.demonic import Evidence, Verdict, load, parse, run, verify
from smtbisim.trusted.support.errors import InputError, LimitReached

MODELS = ROOT / "models"
HOLDS, FAILS, UNKNOWN = Verdict.HOLDS, Verdict.FAILS, Verdict.UNKNOWN


def answer(text, **options):
    [comparison] = verify(parse(text), **options).comparisons
    return comparison


@pytest.mark.parametrize(
    ("text", "demonic", "classical"),
    [
        ("check 1:a | 2:b ~ 2:b | 1:a;", HOLDS, HOLDS),
        ("check 1:a | 2:b ~ 1:a.2:b + 2:b.1:a;", HOLDS, HOLDS),
        ("check 1:a + 2:b ~ 2:a + 1:b;", FAILS, HOLDS),
        ("check 1:a + 2:b | 3:c ~ 1:a + (2:b | 3:c);", HOLDS, HOLDS),
        ("check 1:0 ~ 2:0;", HOLDS, HOLDS),
        ("check 1:0 | 3:a ~ 2:0 | 3:a;", FAILS, HOLDS),
        ("check (new c) 1:c | 2:a ~ 1:0 | 2:a;", HOLDS, HOLDS),
        ("check (new c) (1:c | 2:'c) ~ (ν d) (1:'d | 2:d);", HOLDS, HOLDS),
        ("check (new c) (1:c | (new c) 2:'c) ~ 0;", HOLDS, HOLDS),
        ("check (new c) (1:c + 2:'c) ~ 0;", HOLDS, HOLDS),
        ("check (new c[0]) (1:c[0,1] | 2:c[1,0]) ~ 1:0 | 2:c[1,0];", HOLDS, HOLDS),
        ("X = l:c; check (new c) X ~ 0;", HOLDS, HOLDS),
        ("X = l:a.X; Y = l:a.l:a.Y; check X ~ Y;", HOLDS, HOLDS),
        ("X = l:a.X; check X ~ !l:a;", HOLDS, HOLDS),
        ("X = l:a.(new c) X; Y = l:a.Y; check X ~ Y;", HOLDS, HOLDS),
        ("X(k) = l:a[k].X((k + 1) % 3); check X(0) ~ X(1);", FAILS, FAILS),
        ("check l:{0.1: m:a, 0.2: m:a, 0.7: m:b} ~ l:(m:a +[3/10] m:b);", HOLDS, HOLDS),
        ("check l:(m:a +[0.33333333333333333333] m:b) ~ l:(m:a +[1/3] m:b);", FAILS, FAILS),
        ("check l:{1: m:a, 0: m:b} ~ l:τ.m:a;", HOLDS, HOLDS),
        ("check l:{1/3: m:'o<v> for v in 0..2} ~ l:{1/3: m:'o<(v + 1) % 3> for v in {0, 1, 2}};", HOLDS, HOLDS),
        ("check sum i in 0..2, j in i..2 if i != j: l[i,j]:a ~ l[0,1]:a + l[0,2]:a + l[1,2]:a;", HOLDS, HOLDS),
        ("C(k) = if k == 0 then 0 else (l[k]:a | C(k - 1)); check C(3) ~ par k in 1..3: l[k]:a;", HOLDS, HOLDS),
        ("P(v) = (new c) (1:c(x, y).2:'o<x - y> | 3:'c<v + 1, v>); check P(4) ~ P(9);", HOLDS, HOLDS),
        ("P(v) = (new c) (1:c(x).2:'o<x> | 3:'c<v>); check P(\"1\") ~ P(1);", FAILS, FAILS),
        ("param x = 1; P(x) = l:'o<x>; check P(2) ~ l:'o<2>;", HOLDS, HOLDS),
        ("param x = 1; P = l:'o<x>; Q(x) = P; check Q(2) ~ l:'o<1>;", HOLDS, HOLDS),
    ],
)
def test_verdicts(text, demonic, classical):
    found = answer(text)
    assert (found.demonic, found.classical, found.reason) == (demonic, classical, None)
    assert (found.witness is not None) == (demonic is FAILS)


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("1 + 2 * 3", "7"),
        ("-1 % 3", "2"),
        ("7 // 2 - 7 / 2", "-1/2"),
        ("1 xor 3 xor 4 / 2", "0"),
        ("(not 1 < 2 or 2 >= 2 and 1 != 1)", "0"),
        ('(if 0 and 1 / 0 then 1 else "no")', '"no"'),
    ],
)
def test_expressions(expression, value):
    assert run(parse(""), f"l:'o<{expression}>", "l").traces == {(f"'o<{value}>",): 1}


def test_replication_relabels_each_copy():
    found = run(parse("S = !l:a.m:b;"), "S", "l.l.l.m^10.if m^10 then l else m^110.m^0")
    assert found.traces == {tuple("aaabbb"): 1}
    assert found.stalled == 1


def test_a_pair_may_be_written_in_either_order():
    program = parse("P = (new c) (1:c.3:a | 2:'c);")
    assert run(program, "P", "(1,2).3") == run(program, "P", "(2,1).3.0")
    assert run(program, "P", "(2,1).3").traces_with_tau == {("tau", "a"): 1}


def test_a_run_that_blocks_keeps_its_probability():
    found = run(parse(""), "t:{1/3: 1:a, 2/3: 2:b}", "t.1")
    assert (found.traces, found.stalled) == ({(): Fraction(2, 3), ("a",): Fraction(1, 3)}, Fraction(2, 3))


def test_a_difference_that_no_single_scheduler_shows():
    found = answer(
        "B(p, q) = x:tau.m:o[p] + y:tau.m:o[q]; check t:(B(0, 0) +[1/2] B(1, 1)) ~ t:(B(0, 1) +[1/2] B(1, 0));"
    )
    assert found.witness.evidence is Evidence.BRANCHING
    assert found.witness.left == found.witness.right
    assert sorted(found.witness.probabilities) in ([0, Fraction(1, 2)], [Fraction(1, 2), 1])


def test_a_search_that_is_cut_short_does_not_claim_equal_traces(monkeypatch):
    monkeypatch.setattr("smtbisim.demonic.witness._PATH_FUEL", 1)
    witness = answer("check 1:a.2:b ~ 1:a.2:c;").witness
    assert (witness.evidence, str(witness.scheduler), witness.probabilities) == (Evidence.FORMULA, "1.0", (1, 0))


def test_a_hidden_difference_in_a_cycle_is_made_visible():
    witness = answer("X = 1:tau.2:a.X; Y = 3:tau.2:a.Y; check X ~ Y;").witness
    assert witness.evidence is Evidence.TRACES
    assert witness.left.traces != witness.right.traces


@pytest.mark.parametrize(
    ("process", "fragment"),
    [
        ("l:a + l:b", "l selects two"),
        ("l:a | l:a", "l selects two"),
        ("k:a.j:a.(l:a.m:b + l:a.m:c)", "after the scheduler k.j.0"),
        ("(new c) (1:c(x) | 2:'c<0> | 2:'c<1>)", "(1,2) selects two"),
        ("l:c(x)", "(new c)"),
    ],
)
def test_a_labelling_must_be_deterministic(process, fragment):
    with pytest.raises(InputError, match="not deterministic") as error:
        answer(f"check 0 ~ {process};")
    assert fragment in str(error.value)


def test_running_checks_the_labelling_too():
    with pytest.raises(InputError, match="not deterministic"):
        run(parse(""), "l:a + l:b", "l")


def test_the_papers_non_linear_labelling_is_deterministic():
    assert answer("P = l:(1:'a.4:b +[1/3] 1:'a.4:c) | 2:a | 3:a; check P ~ P;").demonic is HOLDS


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("check !l:a.m:b ~ !l:a.m:b;", "limit of 1,000 copies"),
        ("C = k:'a.C; P = (new a) (C | !l:a.m:b); check P ~ P;", "limit of"),
        ("X(n) = l:a.X(n + 1); check X(0) ~ X(1);", "limit of 3,000 states"),
        ("X = l:a.(new c) (m:0 | X); check X ~ X;", "100 deep"),
        ("P = par i in 1..2000: l[i]:a; check P ~ P;", "1,000 parallel components"),
    ],
)
def test_past_a_limit_the_answer_is_unknown(text, reason):
    found = answer(text, max_states=3000)
    assert (found.demonic, found.classical) == (UNKNOWN, UNKNOWN)
    assert reason in found.reason


def test_a_shallow_difference_between_infinite_processes_is_found():
    found = answer("check !l:a.m:b ~ !l:a.m:c;", max_states=200)
    assert (found.demonic, found.classical, found.states) == (FAILS, FAILS, None)
    assert found.witness.left.traces != found.witness.right.traces


def test_one_unknown_check_does_not_hide_another():
    endless = "X(n) = l:a.X(n + 1); check X(0) ~ X(1);"
    assert verify(parse(endless + "check 0 ~ 0;"), max_states=50).verdict is UNKNOWN
    assert verify(parse(endless + "check 0 ~ l:a;"), max_states=50).verdict is FAILS


def test_cyclic_processes_agree_with_a_plain_fixed_point():
    verdicts = Counter()
    for seed in range(60):
        rng = random.Random(seed)
        rows = [
            {label: (rng.randrange(5), rng.randrange(5)) for label in rng.choice(["l", "l", "l", "lm"])}
            for _ in range(5)
        ]
        blocks = [0] * 5
        for _ in rows:
            keys = [{label: sorted(blocks[t] for t in ends) for label, ends in row.items()} for row in rows]
            blocks = [keys.index(key) for key in keys]
        bodies = [
            " + ".join(f"{label}:(k:{label}.X{s} +[1/2] k:{label}.X{t})" for label, (s, t) in row.items())
            for row in rows
        ]
        found = answer("".join(f"X{i} = {body};" for i, body in enumerate(bodies)) + "check X0 ~ X1;")
        assert found.demonic is (HOLDS if blocks[0] == blocks[1] else FAILS)
        verdicts[found.demonic] += 1
    assert min(verdicts[HOLDS], verdicts[FAILS]) >= 3


def test_a_run_has_a_limit():
    with pytest.raises(LimitReached, match="100 states"):
        run(parse("X = t:(l:a.X +[1/2] l:b.X);"), "X", "t.l." * 20 + "0", max_states=100)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_dining_holds(n):
    report = verify(load(MODELS / "dining.ccs", {"n": n}))
    assert [comparison.demonic for comparison in report.comparisons] == [HOLDS] * (n - 1)


@pytest.mark.parametrize(
    ("old", "new"),
    [("1/2: Show(i, 0), 1/2", "1/3: Show(i, 0), 2/3"), ("x xor y xor pays", "pays"), ("say[i]", "say[i, pays]")],
)
def test_a_broken_dining_protocol_fails(old, new):
    report = verify(parse((MODELS / "dining.ccs").read_text().replace(old, new)))
    assert [comparison.witness.evidence for comparison in report.comparisons] == [Evidence.TRACES] * 2


def test_broadcast():
    assert verify(load(MODELS / "broadcast.ccs")).verdict is HOLDS
    [found] = verify(load(MODELS / "broadcast_distinct_labels.ccs")).comparisons
    assert (found.demonic, found.classical) == (FAILS, HOLDS)
    assert {*found.witness.left.traces, *found.witness.right.traces} == {("a", "b"), ("b", "a")}
    assert found.witness.left.stalled == found.witness.right.stalled == 0
