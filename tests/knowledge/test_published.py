"""The bundled models and the printed script against Huang, Luo and van der Meyden's results."""

import itertools
import re
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from functools import cache

import pytest
from paths import ROOT

from smtbisim.knowledge import Verdict, check_system, parse_script, read_script, script

DINING = ROOT / "models" / "dining.mck"
TRANSFER = ROOT / "models" / "oblivious_transfer.mck"


def marks(report):
    return "".join({Verdict.HOLDS: "Y", Verdict.FAILS: "-"}[result.verdict] for result in report.specifications)


@pytest.fixture(scope="module", autouse=True)
def parse_each_text_once():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(script, "parse", cache(script.parse))
        yield


def dine(n=4, coin=1, prior=1):
    return report_on_dining(n, coin, prior)


@cache
def report_on_dining(n, coin, prior):
    return check_system(read_script(DINING, {"n": n, "coin": coin, "prior": prior}))


@pytest.mark.parametrize(
    ("coin", "prior", "row"),
    [
        (1, 1, "YYYY"),
        (2, 1, "Y---"),  # the paper has Y for (3), against its own Table 5: the posterior reaches 4/7
        (3, 1, "Y---"),
        (11, 1, "----"),
        (1, 2, "YY-Y"),
        (1, 3, "Y--Y"),
        (1, 19, "---Y"),
    ],
)
def test_table_4(coin, prior, row):
    assert marks(dine(coin=coin, prior=prior)) == "Y" + row


@pytest.mark.parametrize(
    ("coin", "prior", "row"),
    [
        (1, 1, "YYY"),
        (2, 1, "-YY"),
        (20, 1, "--Y"),
        (200, 1, "---"),
        (1, 2, "YYY"),  # the paper has -YY, against its own Table 4: 1/2 <= 1 - 0.5
        (1, 20, "-YY"),  # the paper has --Y, but 10/11 <= 1 - 0.05
        (1, 200, "--Y"),  # the paper has ---, but 100/101 <= 1 - 0.005
    ],
)
def test_table_5(coin, prior, row):
    # The script's formula (2) for each epsilon. The chain does not depend on that, so one serves all three.
    systems = [read_script(DINING, {"coin": coin, "prior": prior, "epsilon": e}) for e in ("0.5", "0.05", "0.005")]
    formulas = tuple(system.specifications[1] for system in systems)
    assert marks(check_system(replace(systems[0], specifications=formulas, queries=()))) == row


@pytest.mark.parametrize(
    ("coin", "prior", "greatest"),
    [
        *zip([1] * 6, [1, 2, 3, 19, 20, 200], ["1/3", "1/2", "3/5", "19/21", "10/11", "100/101"]),
        *zip([2, 3, 11, 20, 200], [1] * 5, ["4/7", "9/13", "121/133", "400/421", "40000/40201"]),
    ],
)
def test_greatest_posteriors(coin, prior, greatest):
    assert dine(coin=coin, prior=prior).queries[0].greatest.value == Fraction(greatest)


@pytest.mark.parametrize(
    ("n", "coin", "prior"), [(6, Fraction(3, 2), 5), (4, 2, 1), (4, 1, 2), (4, 1, 20), (4, 1, 200)]
)
def test_posteriors_against_a_direct_count(n, coin, prior):
    """All but the first are the rows in which we differ from the paper."""
    weights = defaultdict(lambda: defaultdict(Fraction))
    for payer, heads, j in itertools.product(range(n + 1), itertools.product((0, 1), repeat=n), range(n)):
        said = tuple(heads[i] ^ heads[(i + 1) % n] ^ (i == payer) for i in range(n))
        if payer != j:
            weights[j, heads[j], heads[(j + 1) % n], said][payer] += coin ** sum(heads) * (prior if payer == 0 else 1)
    posteriors = [w / sum(row.values()) for row in weights.values() for payer, w in row.items() if payer < n]
    (query,) = dine(n=n, coin=coin, prior=prior).queries
    assert (query.least.value, query.greatest.value) == (min(posteriors), max(posteriors))


def test_a_coin_that_never_shows_heads_gives_the_payer_away():
    report = dine(coin=0)
    assert marks(report) == "-----"
    assert report.queries[0].least.value == 1


def test_ten_cryptographers():
    report = dine(n=10)
    assert marks(report) == "YYYYY"
    assert report.queries[0].greatest.value == Fraction(1, 9)


@pytest.mark.parametrize("bits", [1, 2, 35])
def test_table_2(bits):
    other = "X^3 Pr_Bob(m0 = 0) when c /\\ m1 /= 0"
    assert marks(check_system(read_script(TRANSFER, {"bits": bits}), 300_000)) == "YYY"
    (query,) = check_system(read_script(TRANSFER, {"bits": bits}, queries=[other])).queries
    assert query.least.value == query.greatest.value == Fraction(1, 2**bits - 1)


@pytest.mark.parametrize(
    ("right", "wrong", "row"),
    [
        ("mc := f1 xor rd", "mc := f0 xor rd", "-YY"),
        ("/\\ neg e /\\ f0 = 0", "/\\ (c => d) /\\ neg e /\\ f0 = 0", "Y-Y"),
        ("/\\ neg e /\\ f0 = 0", "/\\ r0 = r1 /\\ neg e /\\ f0 = 0", "YY-"),
        ("/\\ neg e /\\ f0 = 0", "/\\ (r0[1] <=> r1[1]) /\\ neg e /\\ f0 = 0", "YY-"),
        ("mc := f0 xor rd", "mc := f0 xor rd; f1[1] := m1[1]", "Y--"),
        ("/\\ neg e /\\ f0 = 0", "/\\ (r0[0] xor r0[1] <=> r1[0] xor r1[1]) /\\ neg e /\\ f0 = 0", "YY-"),
    ],
)
def test_each_property_of_table_2_can_fail(right, wrong, row):
    assert marks(check_system(parse_script(TRANSFER.read_text().replace(right, wrong), {"bits": 2}))) == row


@pytest.fixture
def printed_script(tmp_path):
    paper = ROOT.parent / "shared" / "papers" / "probabilistic-knowledge.txt"
    if not paper.is_file():
        pytest.skip("the paper is not here")
    path = tmp_path / "printed.mck"
    path.write_text("".join(re.findall(r"```\n(.*?)```", paper.read_text(encoding="utf-8"), re.DOTALL)))
    return path


def test_the_printed_script_runs_as_it_stands(program, printed_script):
    run = program("knowledge", printed_script)
    assert run.returncode == 0
    assert run.stdout == "2 agents, 19 bits, 32,768 initial states\n"  # rd and m1 are fixed by the other 15 bits
    assert "asks nothing" in run.stderr


def test_the_printed_initial_condition_breaks_property_3(printed_script):
    table_2 = [
        "X^3 ((c = 0 => Pr_Bob(mc = m0) = 1) /\\ (c = 1 => Pr_Bob(mc = m1) = 1))",
        "X^3 (Pr_Alice(c = 0) = Pr_Alice(c = 1))",
        "X^3 (c = 1 /\\ m1 /= 0 /\\ m1 /= 1 => Pr_Bob(m0 = 0) = Pr_Bob(m0 = 1))",
        "X^2 (c = 0 => K_Bob(mc = m0))",  # one step too early
    ]
    assert marks(check_system(read_script(printed_script, specifications=table_2))) == "YY--"
