"""The package works from a wheel, outside the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from importlib.util import cache_from_source
from pathlib import Path

from hatchling.build import build_wheel
from paths import ROOT


def reuse_bytecode(site):
    """Save the compilation of the installed modules. Python trusts bytecode if the source has the same time stamp."""
    for module in site.rglob("*.py"):
        original = ROOT / module.relative_to(site)
        if os.path.exists(cache_from_source(original)) and module.read_bytes() == original.read_bytes():
            shutil.copystat(original, module)
            bytecode = Path(cache_from_source(module))
            bytecode.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(cache_from_source(original), bytecode)


def test_wheel_holds_all_that_the_commands_need(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    with zipfile.ZipFile(tmp_path / build_wheel(str(tmp_path))) as wheel:
        assert not any(name.startswith(("encodings", "tests")) or name.endswith(".pyc") for name in wheel.namelist())
        wheel.extractall(tmp_path / "site")
    reuse_bytecode(tmp_path / "site")

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        command = [sys.executable, *arguments]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True).stdout

    assert python("-c", "import smtbisim; print(smtbisim.__file__)").startswith(str(tmp_path))
    examples = {
        "protocols/dining": "synth",
        "dining": "validate",
        "broadcast.ccs": "demonic",
        "dining.mck": "knowledge",
    }
    for name, command in examples.items():
        (tmp_path / "example").write_text(python("-m", "smtbisim", "examples", name))
        assert python("-m", "smtbisim", command, "example")
    assert python("-m", "smtbisim", "decide", "forall x. x = x").startswith("true")
