"""The variable order follows the script. A bad order would need about 2^30 nodes for each of these."""

from fractions import Fraction

import pytest

from smtbisim.knowledge import Verdict, check_system, order, parse_script

N = 30
LAYOUTS = {
    "aligned": lambda name, i: f"{name}[{i}]",
    "reversed": lambda name, i: f"{name}[{N - 1 - i if name == 'key' else i}]",
    "scattered": lambda name, i: f"{name}[{(7 * i + 3) % N if name == 'sent' else i}]",
    "scalars": lambda name, i: f"{name}{i}",
}


def one_time_pad(bit):
    """Eve sees a message under one of two keys, which `which` selects. Everything is written out bit by bit."""
    names = ["message", "key", "spare", "sent"]
    scalar = "[" not in bit("key", 0)
    parts = {name: [bit(name, i) for i in range(N)] if scalar else [name] for name in names}
    kind = "Bool" if scalar else f"Bool[{N}]"

    def send(key):
        return "; ".join(f"{bit('sent', i)} := {bit('message', i)} xor {bit(key, i)}" for i in range(N))

    blank = " /\\ ".join(f"neg {bit('message', i)}" for i in range(N))
    return parse_script(
        f"""
        {" ".join(f"{part} : {kind}" for name in names for part in parts[name])} which : Bool
        agent Eve "eve" ({", ".join(parts["sent"])})
        protocol "eve" ({", ".join(f"{part} : observable {kind}" for part in parts["sent"])}) begin skip end
        transitions begin if which -> {send("key")} [] otherwise -> {send("spare")} fi end
        spec = X Pr_Eve({blank}) = 1/2^{N}
        """
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_related_bits_are_interleaved(layout):
    assert check_system(one_time_pad(LAYOUTS[layout]), 50_000).verdict is Verdict.HOLDS


def test_the_order_of_declaration_would_not_do(monkeypatch):
    monkeypatch.setattr(order, "_best_order", lambda links, _: list(range(len(links))))
    assert check_system(one_time_pad(LAYOUTS["aligned"]), 50_000).verdict is Verdict.UNKNOWN


def test_unrelated_pairs_are_kept_apart():
    script = "a : Bool[10][10]  b : Bool[10][10]  init_cond = forall i in 0..9, j in 0..9: a[i][j] = b[j][i]"
    assert check_system(parse_script(script), 20_000).initial_states == 2**100


def test_a_long_run_is_ordered_by_time():
    script = """
        secret : Bool  a : Bool  b : Bool  unrelated : Bool[60]
        agent Eve "eve" (a, b)
        protocol "eve" (a : observable Bool, b : observable Bool) begin skip end
        transitions begin if 2 : True -> a := secret [] 1 : True -> a := neg secret fi; b := a end
        query = X^25 Pr_Eve(secret)
    """
    (query,) = check_system(parse_script(script), 200_000).queries
    assert query.greatest.value == Fraction(2**25, 2**25 + 1)
