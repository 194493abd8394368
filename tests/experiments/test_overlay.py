"""A row's hash describes what ran, or else the row says that it does not."""

import os
import py_compile
import sqlite3
from contextlib import closing

import pytest
from experiments.lab import TINY

from smtbisim.experiments import compare, sweep

WAYS = [
    "(HERE / 'data/p').read_text()",
    "(HERE.resolve() / 'data/../data/p').read_bytes().decode()",
    "open('home/data/p').read()",
    "open(file=os.fsencode(os.path.abspath('home/data/p')), mode='r').read()",
    "os.read(os.open('home/data/p', os.O_RDONLY), 9).decode()",
    "Path('link/p').read_text()",
    "Path(shutil.copy(HERE / 'data/p', tempfile.mkdtemp())).read_text()",
    "linecache.getline('home/data/p', 1).strip()",
    "(HERE / 'gone').read_text() if (HERE / 'gone').exists() else 'missing'",
    "helper.P",
    "Path(helper.__file__).with_name('gone').read_text()",
    "runpy.run_path(str(HERE / 'data/more.py'))['P']",
    "importlib.machinery.SourceFileLoader('more', 'home/data/more.py').load_module().P",
]


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "home/data").mkdir(parents=True)
    return tmp_path / "home"


def model_with(home, *lines):
    """Write a model whose claim holds if these lines leave `P` at 1/2."""
    text = TINY.replace("exec(act)", "exec(act, globals()); p = Fraction(P)")
    imports = "import importlib, io, linecache, runpy, shutil, sqlite3, tempfile", "HERE = Path(__file__).parent"
    (home / "m.py").write_text("\n".join([text, *imports, *lines]))
    return "home/m.py"


def test_a_run_reads_the_snapshot_however_it_names_a_file(home):
    def write(p):
        for name in ("data/p", "gone"):
            (home / name).write_text(p)
        for name in ("helper.py", "data/more.py"):
            (home / name).write_text(f"P = '{p}'")
            py_compile.compile(home / name)

    def edit(now):
        if now.row is None:
            write("1/2")
            (home / "gone").unlink()

    write("1/3")
    os.symlink("home/data", "link")
    lines = "sys.path.insert(0, str(HERE))", "import helper", f"READ = [{', '.join(WAYS)}]"
    path = model_with(home, *lines, "assert set(READ) == {'1/3'}, READ", "P = READ[0]")
    spec = {"model": {"path": path, "files": ["data/p", "gone", "data/more.py"]}, "learner": "lstar"}
    (row,) = sweep(spec, "r.jsonl", progress=edit)
    assert (row.reason, row.verdict, row.warnings) == (None, "refuted", ())


def test_a_reader_that_cannot_be_redirected_gets_no_verdict_from_an_edited_file(home):
    def write(p):
        (home / "p").write_text(p)
        with closing(sqlite3.connect(home / "db")) as database:
            database.execute(f"pragma user_version = {p[-1]}")

    write("1/3")
    for name in ("same", "gone"):
        (home / name).write_text("1/3")
    endings = {
        "P = io.FileIO(HERE / 'p').read().decode()": "error",
        "open(HERE / 'p'); P = subprocess.check_output(['cat', HERE / 'p'], text=True)": "error",
        "P = Fraction(1, *sqlite3.connect(HERE / 'db').execute('pragma user_version').fetchone())": "error",
        "P = '1/3' if list(HERE.glob('go*')) else '1/2'": "error",
        "P = io.FileIO(HERE / 'same').read().decode()": "done",
    }
    model = {"path": model_with(home), "files": ["p", "db", "same", "gone"]}
    spec = {"model": model, "learner": "lstar", "param": {"act": list(endings)}}
    results = sweep(spec, jobs=2, progress=lambda now: now.row or (write("1/2"), (home / "gone").unlink()))
    assert [row.status for row in results] == list(endings.values())
    assert [row.verdict for row in results] == ["unknown"] * 4 + ["refuted"]
    assert 'home/m.py: the file "p" changed during the sweep' in results.rows[0].reason


def test_a_file_outside_the_snapshot_is_read_with_a_warning_if_rows_are_stored(home):
    (home / "helper.py").write_text("from pathlib import Path\nP = Path(__file__).with_name('p').read_text()")
    (home / "dynamic.py").write_text("")
    (home / "p").write_text("1/2")
    py_compile.compile(home / "dynamic.py")
    lines = "from helper import P", "importlib.import_module('dynamic')", "(HERE / 'log').write_text('ran')"
    path = model_with(home, *lines, "import csv, lark")
    (stored,), (shown,) = sweep({"model": path, "learner": "lstar"}, "r.jsonl"), compare(path, ["lstar"])
    assert (stored.verdict, shown.verdict, shown.warnings) == ("proved", "proved", ())
    assert 'home/m.py: the hash of the rows does not cover the files "dynamic.py" and "p",' in stored.warnings[0]
    assert (home / "log").read_text() == "ran"


def test_a_message_names_the_user_s_path_and_not_the_copy_s(home):
    (home / "helper.py").write_text("open(__file__ + '.missing')")
    (row,) = compare(model_with(home, "import helper"), ["lstar"])
    assert row.reason.startswith("home/m.py:") and row.reason.endswith(f"'{home}/helper.py.missing'")
