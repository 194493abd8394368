"""Small models and rows for the tests of experiments."""

import runpy
from dataclasses import replace
from pathlib import Path

import psutil
from paths import ROOT

from smtbisim.experiments import Results

FIXTURE = Path(__file__).with_name("version1.jsonl")
SCRIPT = ROOT / "scripts" / "bench_sweep.py"

_script = runpy.run_path(str(SCRIPT))
cluster, started, wait_for = _script["cluster"], _script["started"], _script["wait_for"]

TINY = """
import os, subprocess, sys, time
from fractions import Fraction
from pathlib import Path
from smtbisim import Model

def build(p: Fraction = Fraction(1, 2), act: str = "", card: str = ""):
    if card:
        child = subprocess.Popen(["sleep", "200"], start_new_session=True)
        Path(card).write_text(f"{os.getppid()} {os.getpid()} {child.pid}.")
    exec(act)
    model = Model("a b c d", "[a b c d]")
    model.rule("go", "{a}", {"c": "1/2", "d": "1/2"})
    model.rule("go", "{b}", {"c": p, "d": 1 - p})
    model.rule("ring", "c")
    model.claim("a/b")
    return model
"""
"""A claim that holds for p = 1/2 only. `act` is code to run first, and `card` a file for the run's process ids."""


def processes_on(card):
    """Return the ids of a run's guard, of the run, and of a process that it has started."""
    wait_for(lambda: card.exists() and card.read_text().endswith("."), "the run to start")
    return [int(pid) for pid in card.read_text()[:-1].split()]


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def row(**changes):
    return replace(Results.load(FIXTURE).rows[0], **{"key": repr(changes), **changes})
