"""Each load sees its own folder's current files, and leaves the process as it was."""

import copy
import os
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from smtbisim import InputError, LimitReached, Verdict, load_model, synthesize
from smtbisim.trusted.support.limits import limits

PAD = """
from smtbisim import Model
def build():
    model = Model("0 1 0' 1'", ".")
    for bit in (0, 1):
        model.rule("mask", f"{{{bit}}}", {f"{bit}'": f"{12 - odds()}/12", f"{1 - bit}'": f"{odds()}/12"})
        model.rule(f"send{bit}", f"{bit}'")
    model.claim("0/1")
    return model
"""
WAYS = {
    "plainly": ("settings.py", "from settings import ODDS\ndef odds(): return ODDS"),
    "late": ("settings.py", "def odds():\n    import settings\n    return settings.ODDS"),
    "by name": ("settings.py", "import importlib\ndef odds(): return importlib.import_module('settings').ODDS"),
    "from a folder": ("parts/settings.py", "from parts.settings import ODDS\ndef odds(): return ODDS"),
    "by the path": (
        "lib/settings.py",
        "import os, sys\nsys.path.insert(0, os.path.join(os.path.dirname(__file__), 'lib'))\n"
        "def odds():\n    import settings\n    return settings.ODDS",
    ),
}


def write(folder, way, odds):
    helper, head = WAYS[way]
    (folder / helper).parent.mkdir(parents=True, exist_ok=True)
    (folder / helper).write_text(f"ODDS = {odds}\n")
    os.utime(folder / helper, (1e9, 1e9))  # so that bytecode would look current after an edit
    (folder / "pad.py").write_text(head + PAD)
    return folder / "pad.py"


def verdict(path):
    return synthesize(load_model(path)).verdict


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("second", ["fair", "biased"], ids=["edited", "elsewhere"])
def test_a_second_load_reads_its_own_helper(tmp_path, monkeypatch, way, second):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    before = sys.path[:], sys.meta_path[:]
    assert verdict(write(tmp_path / "fair", way, 6)) is Verdict.PROVED
    assert verdict(write(tmp_path / second, way, 4)) is Verdict.REFUTED
    assert (sys.path, sys.meta_path) == before
    assert not {"settings", "parts", "parts.settings", "__model__"} & set(sys.modules)


def test_the_caller_keeps_its_module_of_the_same_name(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(write(tmp_path / "fair", "plainly", 6).parent)
    ours = __import__("settings")
    try:
        assert verdict(write(tmp_path / "biased", "plainly", 4)) is Verdict.REFUTED
        assert sys.modules["settings"] is ours
    finally:
        del sys.modules["settings"]


def test_a_missing_helper_is_not_borrowed(tmp_path):
    load_model(write(tmp_path / "fair", "plainly", 6))
    (write(tmp_path / "other", "plainly", 6).parent / "settings.py").unlink()
    with pytest.raises(InputError, match="No module named 'settings'"):
        load_model(tmp_path / "other/pad.py")


def test_a_package_is_imported_once_for_each_load_and_libraries_are_shared(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/__init__.py").write_text("from .inner import calls")
    (tmp_path / "parts/inner.py").write_text("calls = []")
    for name in ("fractions", "pytest", "smtbisim"):
        (tmp_path / f"{name}.py").write_text("1 / 0")
    (tmp_path / "m.py").write_text(
        "import dataclasses, fractions, pickle, pytest, parts, smtbisim\nparts.calls.append(1)\n"
        "@dataclasses.dataclass\nclass Cell:\n    bit: 'int'\n"
        "def build():\n    from parts.inner import calls\n    pickle.dumps(Cell(0))\n"
        "    return smtbisim.Model('a', name=len(calls))"
    )
    assert [load_model(tmp_path / "m.py").name for _ in range(2)] == ["1", "1"]


def test_a_quotienting_function_can_import_a_helper(tmp_path):
    (tmp_path / "settings.py").write_text("KIND = 0")
    (tmp_path / "m.py").write_text(
        "from smtbisim import Model\nmodel = Model('a b', '.')\nmodel.claim('a/b')\n"
        "model.quotient(lambda letters: __import__('settings').KIND)"
    )
    assert synthesize(load_model(tmp_path / "m.py"), learner="lstar")


def test_a_loaded_model_can_be_copied_and_pickled(tmp_path):
    model = load_model(write(tmp_path, "plainly", 6))
    assert synthesize(copy.deepcopy(model))
    assert synthesize(pickle.loads(pickle.dumps(model)))


def test_threads_leave_standard_output_alone(tmp_path, capsys):
    (tmp_path / "m.py").write_text(
        "import smtbisim\ndef build(inside, go):\n    print('model')\n    inside.set()\n    go.wait()\n"
        "    return smtbisim.Model('a')"
    )
    stdout, inside, go = sys.stdout, threading.Event(), threading.Event()
    with ThreadPoolExecutor(4) as pool:
        loads = [pool.submit(load_model, tmp_path / "m.py", inside=inside, go=go) for _ in range(4)]
        inside.wait()
        print("caller")
        go.set()
        assert all(load.result() for load in loads)
    assert sys.stdout is stdout
    assert capsys.readouterr() == ("caller\n", "model\n" * 4)


@pytest.mark.parametrize("body", ["time.sleep(1)", "Model('a')"])
def test_a_model_cannot_catch_the_time_limit(tmp_path, body):
    loop = f"for _ in range(10**9):\n    try: {body}\n    except Exception: pass"
    (tmp_path / "m.py").write_text(f"import time\nfrom smtbisim import Model\n{loop}")
    with pytest.raises(LimitReached, match="time limit"), limits(timeout=0.1):
        load_model(tmp_path / "m.py")
