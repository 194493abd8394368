"""What is loaded at run time. The layers themselves are held by import-linter, as `pyproject.toml` says."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from paths import ROOT

from smtbisim.trusted.compiler.python.library import MODULES

FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted((ROOT / "smtbisim").rglob("*.py"))
}
TRUSTED = [module for module in FILES if module.startswith(("smtbisim.trusted", "smtbisim.protocol"))]
TRUSTED_LIBRARIES = {"lark", "psutil", "annotationlib"}  # the last is in the standard library from Python 3.14 on


def imports(module):
    """Yield every module that a module imports, in a function or for types alone too."""
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                yield name if name in FILES else node.module


def test_no_import_runs_in_a_circle():
    graph = {module: set(imports(module)) for module in FILES}
    assert len(list(TopologicalSorter(graph).static_order())) > len(graph)


def test_the_trusted_code_imports_no_other_library_by_any_means():
    for module in TRUSTED:
        libraries = {name.partition(".")[0] for name in imports(module) if name not in TRUSTED}
        assert libraries <= sys.stdlib_module_names | TRUSTED_LIBRARIES, module
        # One module imports what a protocol's helper does, if that is in the list of pure modules.
        assert "import_module" not in FILES[module].read_text("utf-8") or module.endswith("python.constructs")
    assert {name.partition(".")[0] for name in MODULES} <= sys.stdlib_module_names


def loaded_by(program):
    code = f"import sys; {program}; print(*sys.modules)"
    return set(subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split())


def test_checking_a_proof_loads_no_solver_and_no_finite_system():
    model, proof = str(ROOT / "models/dining.py"), str(ROOT / "encodings/dining.json")
    loaded = loaded_by(f"import smtbisim as s; assert s.check(s.load_model({model!r}), s.Proof.load({proof!r}))")
    assert "smtbisim.trusted.checker" in loaded
    assert not loaded & {"smtbisim.finite.system", "smtbisim.finite.refine", "smtbisim.engines", "z3"}


@pytest.mark.parametrize("statement", ["import smtbisim.cli.app", "from smtbisim import check, load_model"])
def test_no_heavy_library_is_loaded_early(statement):
    assert not loaded_by(statement) & {"z3", "pysmt", "aalpy", "networkx", "lark", "numpy", "rich", "psutil"}
