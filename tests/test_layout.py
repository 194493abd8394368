"""Imports point one way, and the trusted core is what the manual says."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import smtbisim
from smtbisim.compiler.python.library import MODULES

PACKAGE = Path(smtbisim.__file__).parent
MANUAL = (Path(__file__).parents[1] / "docs/how-it-works.md").read_text("utf-8")

COMPILER = {
    "protocol",
    "compiler",
    "compiler/lowering",
    "compiler/machine",
    "compiler/passes",
    "compiler/python",
    "compiler/words",
    "routes",
}
CORE = {"errors", "caching", "files", "memory", "limits", "parsing", "automata", "logic", "model", "checker", "loader"}
CORE |= COMPILER
CORE_LIBRARIES = {"lark", "psutil", "annotationlib"}  # the last is in the standard library from Python 3.14 on
FIRST_COLUMN = " ".join(re.findall(r"^\| `.*? \|", MANUAL.split("## The code")[1], re.MULTILINE))
ORDER = re.findall(r"`([\w/]+?)(?:\.py|/)`", FIRST_COLUMN)
"""The manual's table of the code. A part may import only those before it."""
APART = {
    "interpreter": {"compiler", "model", "automata", "loader"},
    "finite": {"automata"},
    "demonic": {"automata", "model"},
    "knowledge": {"automata", "model"},
    "leakage": {"synthesis", "sat", "runs"},
    "identification": {"synthesis"},
    "sat": {"model", "synthesis"},
}


def module_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


FILES = {module_of(path): path for path in sorted(PACKAGE.rglob("*.py")) if "bundled" not in path.parts}


def imports(text):
    """Yield every module that a text imports, in a function or for types alone too."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                yield name if name in FILES else node.module


IMPORTS = {module: set(imports(path.read_text("utf-8"))) for module, path in FILES.items()}


def part_of(module):
    if not module.startswith("smtbisim."):
        return None
    path = module.removeprefix("smtbisim.").replace(".", "/")
    return max((part for part in ORDER if f"{path}/".startswith(f"{part}/")), key=len, default=None)


def test_the_manual_lists_every_part():
    folders = {path.parent.relative_to(PACKAGE).as_posix() for path in FILES.values()} - {"."}
    assert sorted(ORDER) == sorted(folders | {path.stem for path in PACKAGE.glob("[a-z]*.py")})


@pytest.mark.parametrize("part", ORDER)
def test_imports_point_one_way(part):
    allowed = set(ORDER[: ORDER.index(part) + 1])
    allowed -= {other for other in ORDER if other.partition("/")[0] in APART.get(part, ())}
    for module in (module for module in IMPORTS if part_of(module) == part):
        assert {part_of(name) for name in IMPORTS[module] if name.startswith("smtbisim")} <= allowed, module


def test_no_import_runs_in_a_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) > len(IMPORTS)


def test_the_core_imports_only_itself():
    for module in (module for module in IMPORTS if part_of(module) in CORE):
        for name in IMPORTS[module]:
            library = name.partition(".")[0]
            assert part_of(name) in CORE or library in sys.stdlib_module_names | CORE_LIBRARIES, module
        # One module imports what a protocol's helper does, if that is in the list of pure modules.
        assert "import_module" not in FILES[module].read_text("utf-8") or module.endswith("python.constructs")
    assert {name.partition(".")[0] for name in MODULES} <= sys.stdlib_module_names


@pytest.mark.parametrize(("parts", "unit"), [(CORE - COMPILER, "lines"), (COMPILER, "more")])
def test_the_manual_states_the_size_of_the_core(parts, unit):
    lines = sum(FILES[module].read_text("utf-8").count("\n") for module in IMPORTS if part_of(module) in parts)
    stated = int(re.search(rf"about ([\d,]+) {unit}", MANUAL)[1].replace(",", ""))
    assert abs(lines - stated) <= 100, lines


def loaded_by(program):
    code = f"import sys; {program}; print(*sys.modules)"
    return set(subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split())


def test_checking_a_proof_loads_no_solver_and_no_finite_system():
    model, proof = (str(Path(__file__).parents[1] / name) for name in ("models/dining.py", "encodings/dining.json"))
    loaded = loaded_by(f"import smtbisim as s; assert s.check(s.load_model({model!r}), s.Proof.load({proof!r}))")
    assert {"checker"} == {"checker", "finite", "sat", "synthesis", "z3"} & {*loaded, *map(part_of, loaded)}


@pytest.mark.parametrize("statement", ["import smtbisim.cli.app", "from smtbisim import check, load_model"])
def test_no_heavy_library_is_loaded_early(statement):
    assert not loaded_by(statement) & {"z3", "pysmt", "aalpy", "networkx", "lark", "numpy", "rich", "psutil"}
