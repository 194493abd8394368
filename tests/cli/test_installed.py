"""The package works from a wheel, outside the checkout."""

import os
import subprocess
import sys
import zipfile

from hatchling.build import build_wheel
from paths import ROOT


def test_wheel_holds_all_that_the_commands_need(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    with zipfile.ZipFile(tmp_path / build_wheel(str(tmp_path))) as wheel:
        assert not any(name.startswith(("encodings", "tests")) or name.endswith(".pyc") for name in wheel.namelist())
        wheel.extractall(tmp_path / "site")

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
