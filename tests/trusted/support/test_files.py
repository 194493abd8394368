"""Outputs are refused before the work, and nothing is lost after it."""

import errno
import os
import subprocess
import sys

import pytest
from paths import ROOT

from smtbisim import InputError, Model, Proof, load_model
from smtbisim.trusted.support import files

DINING = ROOT / "models/dining.py"


def test_a_writable_file_in_a_read_only_folder_is_refused_first(program, tmp_path, monkeypatch):
    def guarded(path, mode):  # the tests may run as root, whom no permission stops
        if "x" in mode:
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        return open(path, mode)

    (tmp_path / "p.json").write_text("old")
    monkeypatch.setattr(files, "open", guarded, raising=False)
    run = program("synth", DINING, "-o", tmp_path / "p.json")
    assert (run.returncode, run.stdout, (tmp_path / "p.json").read_text()) == (2, "", "old")
    assert "folder must be writable" in run.stderr
    files.check_writable(tmp_path / "p.json", appending=True)


def test_other_hopeless_outputs_are_refused_and_leave_nothing(tmp_path):
    (tmp_path / "dangling").symlink_to(tmp_path / "gone/p.json")
    (tmp_path / "loop").symlink_to(tmp_path / "loop")
    for name in ("dangling", "loop", "n" * 300):
        with pytest.raises(InputError, match="cannot write"):
            files.check_writable(tmp_path / name)
    files.check_writable(tmp_path / "new.json")
    files.check_writable(os.devnull)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["dangling", "loop"]


def test_a_proof_survives_the_loss_of_its_folder(program, tmp_path, monkeypatch):
    (tmp_path / "out").mkdir()
    (tmp_path / "m.py").write_text(f"{DINING.read_text()}\nimport os\nos.rmdir({str(tmp_path / 'out')!r})")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    run = program("synth", tmp_path / "m.py", "-o", tmp_path / "out/p.json")
    (spare,) = tmp_path.glob("*/proof.json")
    assert (run.returncode, str(spare) in run.stderr, Proof.load(spare).states) == (2, True, 4)


def test_what_no_file_can_hold_is_bad_input(tmp_path):
    (tmp_path / "m.py").write_text('from smtbisim import Model\nmodel = Model(["a", "\\udc80"], ".")')
    with pytest.raises(InputError, match=r"m\.py:2: .* cannot be a letter"):
        load_model(tmp_path / "m.py")
    with pytest.raises(InputError, match="cannot be an action's name"):
        Model("a").rule("\ud800", "a")


@pytest.mark.skipif(sys.platform != "linux", reason="it needs a limit on the address space")
def test_a_generous_size_limit_takes_no_memory():
    program = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (2**29, 2**29))\n"
        f"from smtbisim.trusted.support.files import read_text; read_text({str(DINING)!r}, 2**31)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
