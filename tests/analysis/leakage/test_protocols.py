from textwrap import indent

import pytest
from paths import ROOT

PROTOCOLS = ROOT / "models/protocols"


@pytest.fixture
def leak(program, tmp_path):
    def run(body, *options, n=2):
        head = "from smtbisim.protocol import *\ndef protocol():\n    n = size()\n"
        (tmp_path / "p.py").write_text(head + indent(body, "    "))
        return program("leak", tmp_path / "p.py", "--length", n, *options)

    return run


def test_biased_dining(program):
    """The two inputs of a group differ in the hidden coin that explains what is seen: 2/3 against 1/3."""
    found = program("leak", PROTOCOLS / "dining.py", "--length", 3, "--param", "heads=1/3", "--json").json
    assert (found["prior"], found["posterior"], found["exact"], found["refused"]) == ("1/2", "2/3", True, None)
    paid, (first, _, _, second) = found["protocol"]["inputs"]["paid"], found["protocol"]["seen"]
    assert (found["suspect"], paid[1] ^ first ^ second, len(found["trace"])) == (f"paid = {paid}", 0, 4)


@pytest.mark.parametrize(
    "body",
    [
        "a = secret(range(2), n)\nfor x in a:\n    if x:\n        break\n    a[0] ^= sample(range(2))\nreveal(0)",
        "s = secret(range(2))\nreveal(1 if s else True)",
        "s = secret(range(2))\nwhile s:\n    sample(range(2))\nwhile True:\n    pass",
        "s = secret(range(2))\nchoose(sample(('ab', 'cd') if s else ('ac', 'bd')))",
        "s = secret(range(2))\nmask = sample(range(2))\nreveal(mask ^ s)\nuniform(sample(range(3)), range(3))",
    ],
    ids=["early exit", "equal values", "two ways to hang", "options are not seen", "uniform beside secrecy"],
)
def test_secure_protocols_do_not_leak(leak, body):
    done = leak(body)
    assert (done.returncode, done.stdout[:17]) == (0, "no leak at n = 2:")


@pytest.mark.parametrize(("options", "warns"), [("('ab', 'ac')", True), ("('ab', 'cd')", False)])
def test_options_that_the_choice_does_not_tell_give_a_warning(leak, options, warns):
    found = leak(f"s = secret(range(2))\nchoose(sample({options}))", "--json").json
    assert any("the options of `choose` vary" in warning for warning in found["warnings"]) == warns


def test_a_hang_is_seen(leak):
    found = leak("s = secret(range(2))\nif s and sample(range(2)):\n    while True:\n        pass", "--json").json
    assert (found["suspect"], found["posterior"], found["protocol"]["ending"]) == ("s = 1", "1", "hang")


def test_the_observer_chooses_well(leak):
    done = leak("s = secret(range(2))\nif choose('ab') == 'b':\n    reveal(s ^ sample((0, 0, 0, 1)))")
    assert done.returncode == 1
    assert "from 1/2 to 3/4" in done.stdout and "chose 'b', " in done.stdout


def test_a_uniform_that_is_partly_seen(leak):
    found = leak("key = [sample(range(2)) for i in range(n)]\nreveal(key[0])\nuniform(key, range(2))", "--json").json
    assert (found["verdict"], found["prior"], found["posterior"]) == ("leak", "1/4", "1/2")
    assert found["protocol"]["seen"] == found["protocol"]["uniform"]["value"][:1]


def test_a_wrong_guess_is_no_observation(leak):
    done = leak("x = sample((0, 0, 1, 1, 2))\nuniform(x, range(3))")
    assert "`x` on line 5 is not uniform" in done.stdout and "with probability 2/5, not 1/3" in done.stdout


def test_a_value_outside(leak):
    found = leak("uniform(sample(range(3)), range(2))", "--json").json
    assert (found["verdict"], found["prior"], found["posterior"]) == ("leak", "0", "1/3")
    assert (found["protocol"]["uniform"]["value"], found["protocol"]["uniform"]["outside"]) == (2, True)


def test_a_uniform_that_fails_on_endless_runs_is_not_called_secure(leak):
    assert leak("x = sample(range(2))\nuniform(x, range(2))\nreveal(x)\nwhile True:\n    pass").returncode == 3


@pytest.mark.parametrize(("n", "cause"), [(0, "must be from 1"), (1, "nothing is claimed")])
def test_sizes_with_no_claim(leak, n, cause):
    done = leak("at = secret(range(n))\nreveal(at == 0)", n=n)
    assert done.returncode == 2 and cause in done.stderr


def test_the_greatest_size_is_the_one_in_the_manual(leak):
    body = "bit = secret(range(2))\nreveal(bit)"
    greatest = leak(body, "--json", n=1000)
    assert (greatest.returncode, greatest.json["verdict"], greatest.json["length"]) == (1, "leak", 1000)
    beyond = leak(body, n=1001)
    assert beyond.returncode == 2
    assert "from 1 to 1,000, not 1001" in beyond.stderr
