"""Imports point down the layout, and the public interface is what it says."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import smtbisim

PACKAGE = Path(smtbisim.__file__).parent
BASE = {"errors", "files", "limits", "__version__"}
CORE = {"automata", "logic", "finite", "model", "proof"}
MAY_IMPORT = {
    "automata": set(),
    "logic": {"automata"},
    "finite": set(),
    "model": {"automata", "logic", "finite"},
    "proof": CORE,
    "export": CORE,
    "synthesis": CORE | {"export"},
    "leakage": CORE | {"synthesis"},
    "demonic": {"finite"},
    "knowledge": set(),
    "experiments": CORE | {"export", "synthesis"},
}
UPWARD = {("proof/proof.py", "export")}  # a notebook asks a proof to draw itself


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_package_has_a_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == {*MAY_IMPORT, "cli"}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_point_down(package):
    for path in (PACKAGE / package).rglob("*.py"):
        names = [name.split(".") for name in imports(path)]
        inner = {name[1] for name in names if name[0] == "smtbisim"} - BASE - {package} - MAY_IMPORT[package]
        assert {(path.relative_to(PACKAGE).as_posix(), name) for name in inner} <= UPWARD
        assert package not in CORE or not {name[0] for name in names} & {"z3", "pysmt", "aalpy"}


def test_every_exported_name_exists():
    assert all(callable(getattr(smtbisim, name)) for name in smtbisim.__all__)


@pytest.mark.parametrize("statement", ["import smtbisim.cli.app", "from smtbisim import check, load_model"])
def test_no_heavy_library_is_loaded_early(statement):
    heavy = "{'z3', 'pysmt', 'aalpy', 'networkx', 'lark', 'numpy', 'rich'}"
    code = f"import sys; {statement}; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
